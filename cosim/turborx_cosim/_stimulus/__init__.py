"""What the model says goes into each block, and should come out of it."""
