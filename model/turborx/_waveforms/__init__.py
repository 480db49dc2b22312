"""Packets as samples: their fields and headers, the transmitter, and a simulated radio path."""
