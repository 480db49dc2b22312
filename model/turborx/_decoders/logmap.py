"""The exact BCJR decoder, in float."""

from .maxlog import MaxLogDecoder


class LogMapDecoder(MaxLogDecoder):
    exact = True
