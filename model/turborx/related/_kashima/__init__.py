"""Kashima, Fukawa and Suzuki, "Adaptive MAP Detection via the EM Algorithm for LDPC-Coded MIMO-OFDM"."""
