// IT++'s LDPC decoder, as a yardstick for speed and for error rates.
// Usage: itpp_ldpc ITERATIONS STOPS_EARLY < text
// The text has the block size, the base matrix's rows and its entries, and then each codeword's LLRs,
// ln P(1) / P(0). It prints a line of bits for each codeword, and then the CPU seconds of the decoding.
#include <itpp/itcomm.h>

#include <cstdlib>
#include <ctime>
#include <iostream>

int main(int count, char** arguments) {
  if (count != 3) return 2;
  constexpr int kColumns = 24;
  int size = 0, rows = 0;
  std::cin >> size >> rows;
  itpp::imat base(rows, kColumns);
  for (int entry = 0; entry < rows * kColumns; ++entry) std::cin >> base(entry / kColumns, entry % kColumns);

  const itpp::BLDPC_Parity parity(base, size);
  itpp::LDPC_Code code(&parity);
  code.set_exit_conditions(std::atoi(arguments[1]), std::atoi(arguments[2]), false);

  itpp::vec llrs(kColumns * size);
  itpp::QLLRvec totals;
  std::clock_t spent = 0;
  while (true) {
    for (int bit = 0; bit < llrs.size(); ++bit) std::cin >> llrs(bit);
    if (!std::cin) break;
    const itpp::QLLRvec given = code.get_llrcalc().to_qllr(-llrs);
    const std::clock_t started = std::clock();
    code.bp_decode(given, totals);
    spent += std::clock() - started;
    for (int bit = 0; bit < totals.size(); ++bit) std::cout << (totals(bit) < 0);
    std::cout << '\n';
  }
  std::cout << static_cast<double>(spent) / CLOCKS_PER_SEC << '\n';
}
