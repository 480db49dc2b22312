"""The exact BCJR decoder, in float."""

from ._maxlog import MaxLogDecoder


class LogMapDecoder(MaxLogDecoder):
    exact = True
