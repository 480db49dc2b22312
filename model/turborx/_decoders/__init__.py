"""Decoders: from the LLRs of a stretch of trellis to coded-bit extrinsics and decisions.

A decoder is a class built from a `Design` and an `Arithmetic`. One object serves every iteration:

- `start()` gives the state that an iteration carries from symbol to symbol, at the start of a packet.
- `open_edge()` gives an edge that knows nothing. An edge tells a decoder about the symbols after its own.
- `look_ahead(llrs, edge, tail)` gives the edge that these LLRs make for the symbol before them.
- Calling it with `(llrs, state, edge, tail)` advances the state and gives a `Decoded`.

`llrs` is [2 x steps], A0 B0 A1 B1 ... `tail` is the step count after which the encoder is in state 0,
or 0 if that is not within these steps.
"""

from typing import NamedTuple

from .._lanes.arithmetic import Lanes


class Decoded(NamedTuple):
    #: Extrinsic LLRs, shaped like the input.
    llrs: Lanes
    #: One bit for each step.
    decisions: Lanes
    #: The edge for the symbol before this one.
    edge: Lanes
