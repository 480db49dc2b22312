"""The pace of the fixed-point LDPC decoder alone, on the longest code at rate 1/2."""

import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from .._settings import Design, Link, Receiver
from ..decoders._min_sum import MinSumDecoder
from ..kernels import LANES, Arithmetic
from ..phy.ldpc import Code, find_code
from .itpp import run_ldpc_driver
from .stages import limit_seconds

PASSES = 10
_ROUNDS, _BATCHES, _EB_N0_DB = 5, 50, 2.0


@dataclass(frozen=True, kw_only=True)
class LdpcSpeed:
    """Data bits on one core, in Mb/s, with 10 passes and no early stop. Each is the best of its rounds."""

    mbps: float
    #: If the decoder's vector operations ran at this core's peak rate.
    limit_mbps: float
    #: None if IT++ is not installed.
    itpp_mbps: float | None


def noisy_codewords(
    code: Code, count: int, eb_n0_db: float, random: np.random.Generator
) -> tuple[NDArray[np.uint8], NDArray[np.float64]]:
    """Random codewords, and their LLRs after BPSK on AWGN."""
    words = code.encode(random.integers(0, 2, (count, code.data_bits), np.uint8))
    variance = 1 / (2 * float(code.rate) * 10 ** (eb_n0_db / 10))
    return words, 2 / variance * random.normal(2.0 * words - 1, np.sqrt(variance))


def ldpc_speed(itpp: Path | None) -> LdpcSpeed:
    code = find_code(1944, "1/2")
    design = Design.resolve(Link(code="ldpc"), Receiver(arith="fixed", ldpc_iterations=PASSES))
    _, llrs = noisy_codewords(code, LANES, _EB_N0_DB, np.random.default_rng(0))

    def seconds(batches: int) -> float:
        arithmetic = Arithmetic(design.formats)
        decoder, lanes = MinSumDecoder(design, arithmetic), arithmetic.pack(llrs, "demapper_llr")
        decoder.stops_early, started = False, time.thread_time()
        for _ in range(batches):
            decoder.decode(lanes, code, 0)
        return (time.thread_time() - started) / batches

    megabits, ours, theirs = LANES * code.data_bits / 1e6, [], []
    for _ in range(_ROUNDS):
        ours.append(seconds(_BATCHES))
        if itpp:
            theirs.append(run_ldpc_driver(itpp, code, llrs, PASSES, False)[1])
    return LdpcSpeed(
        mbps=megabits / min(ours),
        limit_mbps=megabits / limit_seconds(lambda: seconds(1)),
        itpp_mbps=megabits / min(theirs) if theirs else None,
    )
