"""The radio: a causal receiver from converter samples to frames, with one model for float and fixed point."""
