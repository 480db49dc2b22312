def verilog(): pass
