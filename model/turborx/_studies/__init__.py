"""Error-rate studies, their files, and the benchmark."""
