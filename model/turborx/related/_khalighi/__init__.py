"""Khalighi and Boutros, "Channel Estimation in Turbo-BLAST Detectors Using EM Algorithm"."""
