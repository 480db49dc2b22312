"""Channels, and the packets that pass through them."""
