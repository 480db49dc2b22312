// Checks turborx_descrambler against the vectors in this folder. Run it from here, or set FOLDER.
// Define DUT to check a module of another name. +stall=N idles each port on N% of the clocks.
// It prints PASS, or prints the first fault and ends with $fatal.
`ifndef DUT
`define DUT turborx_descrambler
`endif

module testbench;
  parameter FOLDER = ".";
  // The test ends after this many clocks in which no word moves.
  parameter QUIET = 15312;

  reg clk = 0, resetting = 1;
  integer clock = 0, quiet = 0, stall = 0, seed = 1;
  initial forever #5 clk = !clk;

  function is_awake(input unused);
    is_awake = $unsigned($random(seed)) % 100 >= stall;
  endfunction

  reg header__valid = 0;
  wire header__ready;
  localparam header_words = 2;
  reg [15:0] header_word [0:1];
  integer header_count = 0;
  wire header_moves = header__valid && header__ready;
  wire [15:0] header__payload = header_word[header_count];

  reg i__valid = 0;
  wire i__ready;
  localparam i_words = 208;
  reg [1:0] i_word [0:207];
  integer i_count = 0;
  wire i_moves = i__valid && i__ready;
  wire [1:0] i__payload = i_word[i_count];

  wire o__valid;
  reg o__ready = 0;
  localparam o_words = 40;
  reg [8:0] o_word [0:39];
  integer o_count = 0;
  wire o_moves = o__valid && o__ready;
  reg [8:0] o_mask [0:39];
  wire [8:0] o__payload;
  reg [8:0] o_got;

  `DUT dut (
    .clk(clk),
    .rst(resetting),
    .header__payload(header__payload[0 +: 16]),
    .header__valid(header__valid),
    .header__ready(header__ready),
    .i__payload(i__payload[0 +: 2]),
    .i__valid(i__valid),
    .i__ready(i__ready),
    .o__payload(o__payload[0 +: 9]),
    .o__valid(o__valid),
    .o__ready(o__ready)
  );

  initial begin
    if ($value$plusargs("stall=%d", stall) && (stall < 0 || stall > 95))
      $fatal(1, "FAIL: +stall must be from 0 to 95");
    $readmemh({FOLDER, "/header.hex"}, header_word);
    if (^header_word[header_words - 1] === 1'bx) $fatal(1, "FAIL: header.hex is missing or short");
    $readmemh({FOLDER, "/i.hex"}, i_word);
    if (^i_word[i_words - 1] === 1'bx) $fatal(1, "FAIL: i.hex is missing or short");
    $readmemh({FOLDER, "/o.hex"}, o_word);
    $readmemh({FOLDER, "/o.mask.hex"}, o_mask);
    if (^o_word[o_words - 1] === 1'bx) $fatal(1, "FAIL: o.hex is missing or short");
  end

  integer entry;
  always @(posedge clk) begin
    clock <= clock + 1;
    resetting <= clock < 2;
    quiet <= header_moves || i_moves || o_moves ? 0 : quiet + 1;
    if (resetting) quiet <= 0;
    else begin
      if (^{header__valid, header__ready} === 1'bx) $fatal(1, "FAIL: header has an X on valid or ready");
      if (header_moves) header_count <= header_count + 1;
      if (^{i__valid, i__ready} === 1'bx) $fatal(1, "FAIL: i has an X on valid or ready");
      if (i_moves) i_count <= i_count + 1;
      if (^{o__valid, o__ready} === 1'bx) $fatal(1, "FAIL: o has an X on valid or ready");
      if (o_moves) o_count <= o_count + 1;
      if (header_moves || !header__valid)
        header__valid <= header_count + (header_moves ? 1 : 0) < header_words && is_awake(0);
      if (i_moves || !i__valid)
        i__valid <= i_count + (i_moves ? 1 : 0) < i_words && is_awake(0);

      o__ready <= is_awake(0);
      if (o_moves) begin
        if (o_count == o_words) $fatal(1, "FAIL: o gave more than its %0d words", o_words);
        o_got = o__payload;
        if (((o_got ^ o_word[o_count]) & o_mask[o_count]) !== 0)
          $fatal(1, "FAIL: o word %0d is %h, not %h", o_count, o_got, o_word[o_count]);
      end

      if (quiet == QUIET) begin
        if (o_count != o_words)
          $fatal(1, "FAIL: o stopped after %0d of %0d words", o_count, o_words);
        if (header_count != header_words)
          $fatal(1, "FAIL: header stopped after %0d of %0d words", header_count, header_words);
        if (i_count != i_words)
          $fatal(1, "FAIL: i stopped after %0d of %0d words", i_count, i_words);
        $display("PASS: %0d output words in %0d clocks", o_count, clock - QUIET);
        $finish;
      end
    end
  end
endmodule
