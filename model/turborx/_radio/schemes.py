"""Every scheme that the radio takes, by the number that its hardware knows it by."""

from ..phy._mcs import LEGACY_RATES, mcs_table

#: MCS 0 to 15, the legacy rates from the slowest up, and MCS 0 to 7 with STBC. The code is given apart.
SCHEMES = (*map(mcs_table, range(16)), *LEGACY_RATES.values(), *(mcs_table(mcs, stbc=1) for mcs in range(8)))
FIRST_LEGACY, FIRST_STBC = 16, 24
#: The most passes over an LDPC codeword that keep up with every rate.
LDPC_PASSES = 7
#: The packet formats that it reports.
FORMATS = ("legacy", "ht_mixed", "ht_greenfield", "vht", "unknown")
