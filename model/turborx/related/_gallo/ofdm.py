"""Alamouti's code with QPSK on each of 192 tones, uncoded and coded: the paper's figures 9 to 11."""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._reproduce.claims import Claim, judge
from ..._reproduce.run import Run
from ...channels._doppler import fading
from ...studies._trials import Series
from .._arrays import Complex, Real, adjoint
from .._figures import EB_N0, by_frame, gaussian, n0_for, write_panels
from .._labels import Bits, extrinsic, label_bits, label_metrics, probabilities, qpsk, random_bits
from .._ldpc import regular_code
from .._trellis import Code
from .estimators import alamouti, along_blocks, codeword_metrics, matched, stbc_steps, wiener
from .stbc import PILOT_LOSS_DB

_CODEWORDS, _CODE = alamouti(qpsk(label_bits(4))), Code((0o5, 0o7))
_FRAMES, _WORDS, _PASSES, _LDPC_ITERATIONS = 16, 9, 3, 10
_SAMPLE_SECONDS, _DELAY_SECONDS, _DOPPLER_HZ = 0.125e-6, 1.56e-6, 200
_TONES = np.setdiff1d(np.arange(-100, 101), (0, -84, -60, -36, -12, 12, 36, 60, 84))
#: Each tone's frequency times the delay spread, in radians.
_ANGLES = 2 * np.pi * _TONES / (256 * _SAMPLE_SECONDS) * _DELAY_SECONDS
_LENGTH = 4 * len(_TONES)


@lru_cache(maxsize=4)
def _smoother(n0: float) -> Complex:
    return wiener(1 / (1 + 1j * np.subtract.outer(_ANGLES, _ANGLES)), n0)


def _spectrum(shifts: Real) -> Real:
    """The paper's Doppler spectrum, over Jakes's."""
    return (1 - 1.72 * shifts**2 + 0.785 * shifts**4) * np.sqrt(1 - shifts**2)


def _channel(random: np.random.Generator) -> Complex:
    """[1 + words, frames, tones, 2, 1], from the exponential profile's Gauss-Laguerre rule of three taps."""
    delays, powers = np.polynomial.laguerre.laggauss(3)
    cycles = _DOPPLER_HZ * 2 * (256 + 64) * _SAMPLE_SECONDS * np.arange(1 + _WORDS)
    taps = fading(random, cycles, _FRAMES, 3, 2, spectrum=_spectrum)
    return np.asarray(np.exp(-1j * np.outer(_ANGLES, delays)) * np.sqrt(powers) @ taps)[..., None]


def _data_bits(code: str) -> int:
    if code == "LDPC":
        return len(regular_code(_LENGTH, 3, 6).data_places)
    return _LENGTH if code == "uncoded" else _CODE.data_bits(_LENGTH)


@dataclass(frozen=True)
class Trial:
    """Gives each receiver's bit errors. All but the genie pay for the pilot word's energy."""

    #: `uncoded`, `convolutional` or `LDPC`.
    code: str
    eb_n0_db: float

    def _encode(self, bits: Bits, order: NDArray[np.int64]) -> Bits:
        if self.code == "LDPC":
            return regular_code(_LENGTH, 3, 6).encode(bits)
        return bits if self.code == "uncoded" else _CODE.encode(bits)[:, order]

    def _decode(self, llrs: Real, order: NDArray[np.int64]) -> tuple[Real, NDArray[Any]]:
        """[frames, tones, 4] LLRs to extrinsics of the same shape, and the data bits."""
        flat = llrs.reshape(len(llrs), -1)
        if self.code == "convolutional":
            found, bits = _CODE.decode(flat[:, np.argsort(order)])
            return found[:, order].reshape(llrs.shape), bits
        if self.code == "LDPC":
            code = regular_code(_LENGTH, 3, 6)
            flat = code.decode(flat, _LDPC_ITERATIONS)[:, code.data_places]
        return np.zeros_like(llrs), flat > 0

    def __call__(self, random: np.random.Generator) -> Series:
        # A codeword brings the antenna two units of energy on each tone.
        genie_n0 = n0_for(self.eb_n0_db, 2 * len(_TONES) / _data_bits(self.code))
        n0, order = genie_n0 * 10 ** (PILOT_LOSS_DB / 10), random.permutation(_LENGTH)
        bits, channel = random_bits(random, _WORDS, _FRAMES, _data_bits(self.code)), _channel(random)
        labels = self._encode(bits.reshape(_WORDS * _FRAMES, -1), order).reshape(_WORDS, _FRAMES, -1, 4) @ (
            8,
            4,
            2,
            1,
        )
        clean = _CODEWORDS[np.pad(labels, ((1, 0), (0, 0), (0, 0)))] @ channel
        noise = gaussian(random, 1, *channel.shape)
        received, smoother = clean + np.sqrt(n0) * noise, _smoother(n0)
        trained = along_blocks(smoother, adjoint(_CODEWORDS[0]) @ received[0])

        def coherent(samples: Complex, known: Complex, noise: float) -> NDArray[Any]:
            return self._decode(
                extrinsic(probabilities(codeword_metrics(samples, known, _CODEWORDS, noise))), order
            )[1]

        def bem(iterations: int) -> list[NDArray[Any]]:
            estimate, decided = trained, []
            for samples in received[1:]:
                priors = np.zeros((_FRAMES, len(_TONES), 4))
                for iteration in range(1 + iterations):
                    estimate, posteriors = stbc_steps(
                        samples, _CODEWORDS, smoother, n0, estimate, label_metrics(priors), _PASSES
                    )
                    llrs = extrinsic(posteriors, priors)
                    priors, found = self._decode(llrs, order)
                    if iteration < iterations:
                        decoded = probabilities(label_metrics(llrs + priors))
                        estimate = along_blocks(smoother, matched(samples, decoded, _CODEWORDS))
                decided.append(found)
            return decided

        genie = clean + np.sqrt(genie_n0) * noise
        decided = {
            "genie": [coherent(*pair, genie_n0) for pair in zip(genie[1:], channel[1:], strict=True)],
            "ML, pilots": [coherent(samples, trained, n0) for samples in received[1:]],
            "BEM": bem(0),
        }
        if self.code == "convolutional":
            decided |= {f"BEM, {count} more": bem(count) for count in (1, 2)}
        return {name: by_frame((np.array(found) != bits).swapaxes(0, 1)) for name, found in decided.items()}


def ofdm(run: Run) -> list[Claim]:
    codes = {"uncoded": range(4, 21, 2), "convolutional": range(4, 13, 2), "LDPC": range(4, 13, 2)}
    rates = {
        code: run.rates({x: Trial(code, x) for x in snrs_db}, run.size(64, 4), 200, _WORDS * _data_bits(code))
        for code, snrs_db in codes.items()
    }
    write_panels(run, [(each, code, EB_N0, "BER") for code, each in rates.items()])
    rate = 0.01
    turbo, pilots = "BEM, 2 more", PILOT_LOSS_DB
    cases = (
        (
            "convolutional",
            "BEM gains over 1 dB on ML with pilots",
            "substantially",
            "ML, pilots",
            "BEM",
            (1, math.inf),
        ),
        (
            "LDPC",
            "BEM gains over 1 dB on ML with pilots",
            "substantially",
            "ML, pilots",
            "BEM",
            (1, math.inf),
        ),
        (
            "uncoded",
            "BEM is 1 to 2 dB from the genie, pilots aside",
            "about 1.5 dB",
            "BEM",
            "genie",
            (1 + pilots, 2 + pilots),
        ),
        (
            "convolutional",
            "BEM is within 1 dB of the genie, pilots aside",
            "closely",
            turbo,
            "genie",
            (-math.inf, 1 + pilots),
        ),
        (
            "convolutional",
            "two more turbo iterations gain under 0.3 dB",
            "very small",
            "BEM",
            turbo,
            (-math.inf, 0.3),
        ),
    )
    # Uncoded, the pilots' estimate ages into an error floor above that rate.
    gain = rates["uncoded"].gain_db("BEM", "ML, pilots", 12)
    return [
        judge(
            "At 12 dB, uncoded: BEM has under half the BER of ML with pilots",
            "substantially",
            gain,
            (3.01, math.inf),
            " dB",
        ),
        *(
            judge(
                f"At a BER of {rate}, {code}: {text}",
                paper,
                rates[code].excess(rate, worse, better),
                agrees,
                " dB",
            )
            for code, text, paper, worse, better, agrees in cases
        ),
    ]
