"""The radio's benches."""
