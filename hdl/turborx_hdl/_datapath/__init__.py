"""What the blocks are built from: timed fixed-point arithmetic, streams and modules."""
