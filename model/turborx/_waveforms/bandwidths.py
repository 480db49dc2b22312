"""Channel widths. A narrower channel, as in 802.11p, carries the same samples on a slower clock."""

from .._errors import InputError

BANDWIDTHS_MHZ = (5, 10, 20)


def check_bandwidth(value: object) -> int:
    """The width in MHz, which is also the sample rate in MS/s."""
    for width in BANDWIDTHS_MHZ:
        if value == width:
            return width
    raise InputError(f"bandwidth must be 5, 10 or 20 (MHz), not {value!r}")
