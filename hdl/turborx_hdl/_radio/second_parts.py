"""What the second pass's decoder and search share: its schemes and its narrow signals."""

from dataclasses import replace

from turborx.toolkit.radio import SCHEMES, takes_two_passes

from .._datapath.net import Net
from .._datapath.path import Path

#: The schemes that take two passes, by their `kind`. That is the low bits of their place in `SCHEMES`.
KINDS = [scheme for scheme in SCHEMES if takes_two_passes(scheme)]
KIND = range(len(KINDS))
assert all(SCHEMES.index(scheme) % len(KINDS) == kind for kind, scheme in enumerate(KINDS))
TONES = KINDS[0].numerology.data_tones
MOST_STEPS = max(scheme.steps for scheme in KINDS)
#: A tone's LLRs are kept by stream, axis and bit, with room for this many bits on an axis.
BITS = 2
PLACES = 2 * 2 * BITS
#: The memories of LLRs hold this many symbols, which take them in turn.
BANKS = 4


def places(kind: int) -> list[int]:
    """Where each of a tone's coded bits is kept."""
    axis_bits = KINDS[kind].axis_bits * 2
    return [axis * BITS + bit for axis, bits in enumerate(axis_bits) for bit in range(bits)]


def halved(net: Net, times: int = 1) -> Net:
    """The same wires, with the binary point moved."""
    return replace(net, fraction=net.fraction + times)


def narrowed(path: Path, net: Net, narrow: str, signal: str) -> Net:
    """Rounded to `narrow`. The model keeps that as `signal`, which rounds again if it cannot hold it."""
    net, form = path.quantise(net, narrow), path.formats[signal]
    shift = form.fraction - net.fraction
    fits = shift >= 0 and form.low <= net.low << shift and net.high << shift <= form.high
    return net if fits else path.quantise(net, signal)
