"""A block's logic as a flat graph of words, which is written as Verilog and counted for area."""
