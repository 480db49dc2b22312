// A max-log demapper for 16-QAM with one stream and one antenna (MCS 3), in turborx's built-in formats.
// It takes a tone on each clock, and gives its four extrinsic LLRs two clocks later.
// sW.F is a signed code of W bits that stands for code x 2^-F, and uW.F an unsigned one.
module qam16_demapper (
    input  logic               clock,
    input  logic               reset_n,
    input  logic               tone_valid,
    output logic               tone_ready,
    input  logic signed [11:0] y_re, y_im,  // s12.9
    input  logic signed [12:0] h_re, h_im,  // s13.10
    input  logic        [16:0] variance,    // u17.15
    input  logic        [23:0] priors,      // 4 x s6.1, the first bit lowest
    output logic               llr_valid,
    input  logic               llr_ready,
    output logic        [23:0] llrs         // 4 x s6.2
);
  localparam int GRID = 648;  // 1 / sqrt(10) as u12.11, which makes the levels -3, -1, 1 and 3

  function automatic int larger(input int a, input int b);
    larger = a > b ? a : b;
  endfunction

  // Drops bits, rounding half up, and saturates to a signed code of `width` bits.
  function automatic int rounded(input int code, input int dropped, input int width);
    rounded = larger(-(1 << width - 1), -larger(1 - (1 << width - 1), -(code + (1 << dropped - 1) >>> dropped)));
  endfunction

  // 1 / sqrt(m) and then 1 / sqrt(2m), with 9 fraction bits, at the middles of 128 steps of m from 1 to 2.
  logic [9:0] inverse_roots[256];
  initial
    for (int n = 0; n < 256; n++)
      inverse_roots[n] = $rtoi(512.0 / $sqrt((1.0 + (n % 128 + 0.5) / 128.0) * (1 + n / 128)) + 0.5);

  // 1 / sqrt(noise) as u14.9. The table is addressed by the 7 bits after the leading one.
  function automatic int whitening(input logic [16:0] noise);
    int top, address;
    top = 0;
    for (int n = 1; n < 17; n++) if (noise[n]) top = n;
    address = ({noise, 7'b0} >> top & 127) + (top % 2 == 0 ? 128 : 0);
    whitening = -larger(-16383, -(int'(inverse_roots[address]) << 8 - (top + 1) / 2));
  endfunction

  // The two LLRs of one axis. The levels -3, -1, 1 and 3 carry the bits 00, 01, 11 and 10.
  function automatic logic [11:0] axis_llrs(input int matched, input int energy, input logic [11:0] prior);
    int first, second, m00, m01, m11, m10;  // all with 6 fraction bits
    first = 32 * $signed(prior[5:0]);
    second = 32 * $signed(prior[11:6]);
    m00 = -12 * matched - 9 * energy;
    m01 = -4 * matched - energy + second;
    m11 = 4 * matched - energy + first + second;
    m10 = 12 * matched - 9 * energy + first;
    axis_llrs = {
      6'(rounded(larger(m01, m11) - larger(m00, m10) - second, 4, 6)),
      6'(rounded(larger(m10, m11) - larger(m00, m01) - first, 4, 6))
    };
  endfunction

  int gain, grid_gain;  // u14.9, u15.11
  int z_re, z_im, g_re, g_im;  // the whitened sample, s13.5, and channel, s13.6
  int energy, matched_re, matched_im;  // s18.6, s19.5
  logic [23:0] held_priors;
  logic whitened;

  assign gain = whitening(variance);
  assign grid_gain = rounded(gain * GRID, 9, 16);
  assign energy = rounded(g_re * g_re + g_im * g_im, 6, 18);
  assign matched_re = rounded(g_re * z_re + g_im * z_im, 6, 19);
  assign matched_im = rounded(g_re * z_im - g_im * z_re, 6, 19);
  assign tone_ready = llr_ready || !llr_valid;

  always_ff @(posedge clock)
    if (!reset_n) {whitened, llr_valid} <= 0;
    else if (tone_ready) begin
      whitened <= tone_valid;
      z_re <= rounded(y_re * gain, 13, 13);
      z_im <= rounded(y_im * gain, 13, 13);
      g_re <= rounded(h_re * grid_gain, 15, 13);
      g_im <= rounded(h_im * grid_gain, 15, 13);
      held_priors <= priors;

      llr_valid <= whitened;
      llrs <= {axis_llrs(matched_im, energy, held_priors[23:12]), axis_llrs(matched_re, energy, held_priors[11:0])};
    end
endmodule
