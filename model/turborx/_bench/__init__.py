"""The benchmark: whole studies, their stages and kernels, and an IT++ receiver beside them."""
