"""The kinds of recording. Each module turns one into a `Source`."""
