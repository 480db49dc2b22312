"""Error-rate studies and their files."""
