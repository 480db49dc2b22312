"""How large a channel file may be. Within these limits it loads in 2 GB of address space."""

from .._errors import InputError
from ..phy._numerology import HT20

#: For a log, and for `H` once it is unpacked.
MAX_BYTES = 512 << 20
#: For the matrices that a link keeps, which are complex128 on the used tones.
MAX_VALUES = 1 << 25
MAX_TONES = 1 << 16
#: For a log's records of every kind, since even those that are skipped take time.
MAX_RECORDS = 2_000_000
#: An axis that is longer than this holds tones or entries.
MAX_ANTENNAS = 16


def check_bytes(what: str, size: int) -> None:
    if size > MAX_BYTES:
        raise InputError(
            f"{what} takes {size / 2**20:,.0f} MiB, and the limit is {MAX_BYTES >> 20} MiB; use a part of it"
        )


def check_entries(count: int, rx: int, streams: int) -> None:
    most = MAX_VALUES // (HT20.tones * rx * streams)
    if count > most:
        raise InputError(
            f"it has more than the limit of {most:,} entries for {rx} rx and {streams} tx antennas; "
            "use a part of it"
        )
