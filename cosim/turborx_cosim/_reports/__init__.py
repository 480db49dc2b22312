"""A co-simulation's result, and the files that hold it."""
