// The benchmark's yardstick: an iterative receiver for 2x2 16-QAM at rate 1/2, from IT++'s own blocks.
// It is told the channel, so it has less to do than turborx's.
// Usage: itpp_driver SNR_DB PACKETS
#include <itpp/itcomm.h>

#include <cstdlib>
#include <ctime>
#include <iostream>

namespace {

using namespace itpp;

constexpr int kPayloadBits = 8 * 1000, kMemory = 6, kIterations = 7;
constexpr int kAntennas = 2, kPoints = 16, kToneBits = 8, kTones = 39 * 52;
constexpr int kCodedBits = 2 * (kPayloadBits + kMemory), kSentBits = kTones * kToneBits;
constexpr double kLargestLlr = 50;

class Link {
 public:
  explicit Link(double snr_db)
      : n0_(kAntennas / inv_dB(snr_db)), modem_(kAntennas, kPoints), order_(kSentBits), channels_(kTones),
        samples_(kTones) {
    ivec generators = "0133 0171";
    encoder_.set_generator_polynomials(generators, kMemory + 1);
    decoder_.set_generators(generators, kMemory + 1);
    decoder_.set_map_metric("maxlogMAP");
    order_.randomize_interleaver_sequence();
    bit_order_.set_interleaver_depth(kSentBits);
    bit_order_.set_interleaver_sequence(order_.get_interleaver_sequence());
  }

  void Send(const bvec& payload) {
    const bvec sent = bit_order_.interleave(concat(encoder_.encode_tail(payload), randb(kSentBits - kCodedBits)));
    for (int tone = 0; tone < kTones; ++tone) {
      channels_(tone) = randn_c(kAntennas, kAntennas);
      samples_(tone) = channels_(tone) * modem_.modulate_bits(sent.mid(tone * kToneBits, kToneBits));
      samples_(tone) += std::sqrt(n0_) * randn_c(kAntennas);
    }
  }

  bvec Receive() {
    vec coded = zeros(kCodedBits), data;
    for (int iteration = 0; iteration < kIterations; ++iteration) {
      const vec priors = order_.interleave(concat(SISO::threshold(coded, kLargestLlr), zeros(kSentBits - kCodedBits)));
      const vec demapped = order_.deinterleave(Demap(priors));
      decoder_.nsc(coded, data, demapped.left(kCodedBits), zeros(kPayloadBits + kMemory), true);
    }
    return data.left(kPayloadBits) > 0.0;
  }

 private:
  // The decoder's LLRs favour 1 and the modem's favour 0, hence the two changes of sign.
  vec Demap(const vec& priors) {
    const LLR_calc_unit scale = modem_.get_llrcalc();
    vec extrinsics(kSentBits);
    QLLRvec posterior;
    for (int tone = 0; tone < kTones; ++tone) {
      const QLLRvec prior = scale.to_qllr(vec(-priors.mid(tone * kToneBits, kToneBits)));
      modem_.demodulate_soft_bits(samples_(tone), channels_(tone), n0_, prior, posterior,
                                  Modulator_ND::FULL_ENUM_MAXLOG);
      extrinsics.set_subvector(tone * kToneBits, scale.to_double(QLLRvec(prior - posterior)));
    }
    return extrinsics;
  }

  double n0_;
  Convolutional_Code encoder_;
  SISO decoder_;
  ND_UQAM modem_;
  Sequence_Interleaver<double> order_;
  Sequence_Interleaver<bin> bit_order_;
  Array<cmat> channels_;
  Array<cvec> samples_;
};

}  // namespace

int main(int argc, char** argv) {
  if (argc != 3) {
    std::cerr << "usage: itpp_driver SNR_DB PACKETS\n";
    return 2;
  }
  const int packets = std::atoi(argv[2]);
  RNG_reset(0);
  Link link(std::atof(argv[1]));
  int failures = 0;
  const std::clock_t started = std::clock();
  for (int packet = 0; packet < packets; ++packet) {
    const bvec payload = randb(kPayloadBits);
    link.Send(payload);
    failures += link.Receive() != payload;
  }
  const double milliseconds = 1e3 * (std::clock() - started) / CLOCKS_PER_SEC;
  std::cout << "ms/packet total " << milliseconds / packets << "; failed packets " << failures << "\n";
}
