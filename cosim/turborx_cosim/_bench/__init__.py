"""What runs inside the simulator: driving streams, watching them, and judging what they gave."""
