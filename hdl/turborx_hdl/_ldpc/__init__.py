"""The LDPC decoder, and the blocks that put it into the pipeline."""
