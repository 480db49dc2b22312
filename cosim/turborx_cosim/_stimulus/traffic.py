"""The packets of a co-simulation or of a set of vectors, and their way through the model."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from turborx import Design, InputError, Link, make_packets, receive
from turborx.toolkit import check_integer, check_snr

from .model import Model

#: Every stage's values are held in memory, so the symbols of one call are limited.
MAX_SYMBOLS = 30_000


@dataclass(frozen=True)
class Traffic:
    link: Link
    design: Design
    #: One for each packet.
    snrs_db: list[float]
    payloads: NDArray[np.uint8]
    seed: int

    @classmethod
    def checked(
        cls,
        link: Link,
        design: Design,
        snr_db: float | Iterable[float],
        packets: int,
        seed: int,
        psdu: ArrayLike | bytes | None,
    ) -> "Traffic":
        """The packets take the SNRs in turn."""
        snrs = [check_snr(snr) for snr in (snr_db if isinstance(snr_db, Iterable) else [snr_db])]
        most = max(
            MAX_SYMBOLS
            // (design.mcs.symbols(link.bytes) + design.stage_delay * design.span * design.stages),
            1,
        )
        packets = check_integer(f"packets of {link.bytes} bytes", packets, 1, most)
        if not snrs:
            raise InputError("snr is empty")
        payloads = make_packets(link, 0, packets, seed=seed, psdu=psdu).psdu
        return cls(link, design, [snrs[index % len(snrs)] for index in range(packets)], payloads, seed)

    def model(self) -> Model:
        sent = [
            make_packets(self.link, snr_db, seed=self.seed, first=index, psdu=self.payloads[index])
            for index, snr_db in enumerate(self.snrs_db)
        ]
        received, n0 = np.concatenate([packet.received for packet in sent]), [packet.n0 for packet in sent]
        trace = receive(received, n0, self.link, self.design.options, trace=True).trace
        return Model(self.design, self.link.bytes, trace)
