"""Channel widths. One below 20 MHz, as in 802.11p, carries the samples of 20 MHz on a slower clock."""

from .._errors import InputError

BANDWIDTHS_MHZ = (5, 10, 20, 40)


def check_bandwidth(value: object) -> int:
    """The width in MHz, which is also the sample rate in MS/s."""
    for width in BANDWIDTHS_MHZ:
        if value == width:
            return width
    raise InputError(f"bandwidth must be 5, 10, 20 or 40 (MHz), not {value!r}")
