"""Demappers."""
