"""The exact BCJR decoder, in float."""

from ._maxlog import MaxLogDecoder


class LogMapDecoder(MaxLogDecoder):
    """`logmap`: as `MaxLogDecoder`, with ln(the sum of exp(c . llrs)) for each best word, in float."""

    exact = True
