"""Every scheme that the radio takes, by the number that its hardware knows it by."""

from ..phy._mcs import LEGACY_RATES, mcs_table

#: MCS 0 to 15, and then the legacy rates from the slowest up.
SCHEMES = (*map(mcs_table, range(16)), *LEGACY_RATES.values())
FIRST_LEGACY = 16
#: The packet formats that it reports.
FORMATS = ("legacy", "ht_mixed", "ht_greenfield", "vht", "unknown")
