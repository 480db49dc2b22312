// Signals of several shapes, for wiring_bench.py.
module wiring (input logic clock, valid, ready, input logic [31:0] h0, h1, input logic [45:0] rest);
  logic [11:0] samples[4];
  wire [11:0] last_sample = samples[3];
endmodule
