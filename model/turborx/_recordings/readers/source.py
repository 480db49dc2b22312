"""What every reader gives: samples that are read a block at a time, and what is known about them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._errors import InputError
from ...phy._mcs import MAX_ANTENNAS

# Two radios that are tuned alike may still report frequencies this far apart.
_SAME_CARRIER_HZ = 100e3


@dataclass(frozen=True)
class Capture:
    """A stretch of a recording with one tuning and no gap. It lasts until the next one."""

    start: int = 0
    carrier_hz: float | None = None
    #: When its first sample was taken, in nanoseconds since 1970.
    time_ns: int | None = None
    #: How many samples the radio dropped just before it.
    lost: int = 0


@dataclass(frozen=True)
class Source:
    name: str
    antennas: int
    samples: int
    #: From a first sample and a count to [antennas, count].
    read: Callable[[int, int], NDArray[Any]]
    #: None if the recording does not say.
    sample_rate: float | None = None
    #: In rising order, from sample 0.
    captures: tuple[Capture, ...] = (Capture(),)
    #: Whole sentences on what is wrong with it, although it can be read.
    damage: Sequence[str] = ()
    #: The files that it is read from.
    paths: tuple[Path, ...] = ()
    #: It has no known end, and can be read only onwards. A read at its end gives fewer samples.
    is_piped: bool = False

    def part(self, first: int, count: int) -> "Source":
        """Up to `count` samples from `first` on, as a recording of their own."""
        if self.is_piped:
            return self.held(first, count)
        count = min(count, self.samples - first)
        return Source(self.name, self.antennas, count, partial(_later, self.read, first), self.sample_rate)

    def held(self, first: int, count: int) -> "Source":
        """As `part`, but in memory, so that it can be sent to a worker."""
        samples = self.read(first, min(count, self.samples - first))
        return Source(self.name, self.antennas, samples.shape[1], partial(_among, samples), self.sample_rate)


def _later(read: Callable[[int, int], NDArray[Any]], offset: int, first: int, count: int) -> NDArray[Any]:
    return read(offset + first, count)


def _among(samples: NDArray[Any], first: int, count: int) -> NDArray[Any]:
    return samples[:, first : first + count]


def mismatch(sources: Sequence[Source]) -> str | None:
    """Why these cannot be the antennas of one radio, if they cannot."""
    rates = [source.sample_rate for source in sources if source.sample_rate]
    carriers = [source.captures[0].carrier_hz for source in sources if source.captures[0].carrier_hz]
    if (antennas := sum(source.antennas for source in sources)) > MAX_ANTENNAS:
        return f"they have {antennas} antennas, and the limit is {MAX_ANTENNAS}"
    if len(set(rates)) > 1:
        return f"their sample rates differ: {min(rates):.10g} and {max(rates):.10g} Hz"
    if carriers and max(carriers) - min(carriers) > _SAME_CARRIER_HZ:
        return f"their frequencies differ: {min(carriers):.10g} and {max(carriers):.10g} Hz"
    return None


def as_antennas(sources: Sequence[Source]) -> Source:
    """One recording from several that began together. One that ends early goes on as zeros."""
    name = " + ".join(source.name for source in sources)
    if cause := mismatch(sources):
        raise InputError(f"{name} cannot be the antennas of one recording, because {cause}")
    samples = max(source.samples for source in sources)

    def padded(source: Source, first: int, count: int) -> NDArray[Any]:
        present = min(source.samples - first, count)
        values = source.read(first, present) if present > 0 else np.zeros((source.antennas, 0))
        return np.pad(values, ((0, 0), (0, count - values.shape[1])))

    shorter = (
        f"{source.name} has {source.samples:,} samples, and another antenna of the same recording has "
        f"{samples:,}; they are taken to begin together, and its missing samples as zero"
        for source in sources
        if source.samples < samples
    )
    described = next((source for source in sources if source.captures != (Capture(),)), sources[0])
    return replace(
        described,
        name=name,
        antennas=sum(source.antennas for source in sources),
        samples=samples,
        read=lambda first, count: np.concatenate([padded(source, first, count) for source in sources]),
        sample_rate=next((source.sample_rate for source in sources if source.sample_rate), None),
        damage=(*(line for source in sources for line in source.damage), *shorter),
        paths=tuple(path for source in sources for path in source.paths),
    )
