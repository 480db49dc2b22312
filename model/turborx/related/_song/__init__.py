"""Song, Singer and Sung, "Soft Input Channel Estimation for Turbo Equalization"."""
