"""Packets as samples at 20 MS/s: their fields and headers, the transmitter, and a simulated radio path."""
