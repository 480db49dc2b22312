"""The receiver: its stages, the order in which they run, and a record of what they saw."""
