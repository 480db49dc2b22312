"""The 802.11n HT physical layer at 20 MHz with the convolutional code."""
