"""Kashima, Fukawa and Suzuki: an iterative MAP receiver by EM, for LDPC-coded MIMO-OFDM."""
