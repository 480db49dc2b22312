"""The single-carrier link: RSC 23/35, QPSK, and a log-MAP turbo equaliser."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy.special import j0

from ...channels._doppler import fading
from ...studies._trials import Series
from .._arrays import Complex, Real, energy
from .._figures import by_frame, gaussian, n0_for
from .._labels import CERTAIN, QPSK_POINTS, extrinsic, label_bits, label_metrics, qpsk, random_bits, soft_qpsk
from .._trellis import Code, label_posteriors
from .estimators import soft_kalman, soft_wrls

CODE, ITERATIONS, FRAMES = Code((0o23, 0o35), is_recursive=True), 5, 8
#: The estimators' derivation needs extrinsic LLRs, whose errors are independent of the noise.
RECEIVERS = ("perfect", "SKTE", "HKTE", "SWRLS", "HRLS", "SKTE, posterior", "HKTE, posterior")
_FIXED_TAPS = np.array([-0.691 - 0.501j, 0.361 + 0.506j, -0.528 - 0.408j])
_DOPPLER, _MATCHED_LAG = 0.002, 20


@dataclass(frozen=True)
class Setting:
    """A frame is some bursts, each of training symbols and then data."""

    bursts: int
    training: int
    data: int
    taps: int
    transition: float
    forgetting: float


SETTINGS = {
    "fixed": Setting(1, 10, 500, 3, 1.0, 0.99),
    "AR(1)": Setting(10, 26, 114, 2, 0.999**0.5, 0.95),
    "Rayleigh": Setting(10, 26, 114, 2, j0(2 * np.pi * _DOPPLER * _MATCHED_LAG) ** (1 / _MATCHED_LAG), 0.92),
}


def delay_line(symbols: NDArray[Any], taps: int) -> NDArray[Any]:
    """[..., n] to [..., n, taps], the newest first."""
    padded = np.concatenate([np.zeros((*symbols.shape[:-1], taps - 1)), symbols], axis=-1)
    return sliding_window_view(padded, taps, axis=-1)[..., ::-1]


def equalise(received: Complex, channel: Complex, n0: float, priors: Real) -> Real:
    """Extrinsic LLRs, [frames, 2n], for taps shaped [frames, n or 1, taps]. A label is their symbols."""
    taps, by_symbol = channel.shape[-1], priors.reshape(len(priors), -1, 2)
    labels = np.arange(4**taps).reshape(4, -1).T.copy()
    metrics = -energy(received[..., None] - channel @ qpsk(label_bits(2 * taps)).T) / n0
    # The first samples hold the silence before the frame, which no state stands for.
    metrics[:, : taps - 1] = 0
    metrics += label_metrics(by_symbol).repeat(len(labels), axis=-1)
    posteriors = label_posteriors(labels // 4, labels, metrics, is_terminated=False)
    newest = posteriors.reshape(*received.shape, len(QPSK_POINTS), -1).sum(axis=-1)
    return extrinsic(newest, by_symbol).reshape(priors.shape)


def _channel(name: str, random: np.random.Generator, count: int) -> Complex:
    """[frames, count, taps], with unit mean power."""
    setting = SETTINGS[name]
    if name == "fixed":
        return np.broadcast_to(_FIXED_TAPS / np.linalg.norm(_FIXED_TAPS), (FRAMES, count, setting.taps))
    if name == "Rayleigh":
        return (
            np.stack([fading(random, _DOPPLER * np.arange(count), setting.taps) for _ in range(FRAMES)])
            / setting.taps**0.5
        )
    taps = gaussian(random, 1 / setting.taps, FRAMES, count, setting.taps)
    for n in range(1, count):
        taps[:, n] = setting.transition * taps[:, n - 1] + np.sqrt(1 - setting.transition**2) * taps[:, n]
    return taps


def _from_training(setting: Setting, received: Complex, training: Complex) -> Complex:
    """Least squares on each burst's training, held for that burst."""
    rows = delay_line(training, setting.taps)[setting.taps - 1 :]
    bursts = received.reshape(len(received), setting.bursts, -1)
    fitted = bursts[..., setting.taps - 1 : setting.training] @ np.linalg.pinv(rows).T
    return np.asarray(fitted.repeat(bursts.shape[-1], axis=1))


def _estimate(name: str, setting: Setting, received: Complex, llrs: Real, n0: float) -> Complex:
    mean, variance = soft_qpsk(llrs if name.startswith("S") else CERTAIN * np.sign(llrs))
    if "KTE" in name:
        found = soft_kalman(
            received, mean, variance, n0, np.full(setting.taps, 1 / setting.taps), setting.transition
        )
    else:
        found = soft_wrls(received, mean, variance, n0, setting.taps, setting.forgetting)
    return found[:, -1:] if setting.transition == 1 else found[:, :-1]


@dataclass(frozen=True)
class Trial:
    """Gives each receiver's bit errors, and its MSIE after the first and the last iteration."""

    channel: str
    eb_n0_db: float

    def __call__(self, random: np.random.Generator) -> Series:
        setting, n0 = SETTINGS[self.channel], n0_for(self.eb_n0_db)
        is_data = np.tile(np.arange(setting.training + setting.data) >= setting.training, setting.bursts)
        places = np.flatnonzero(is_data.repeat(2))
        # Where each coded bit is sent. The block interleaver deals them to the bursts in turn.
        places = (
            random.permutation(places)
            if setting.bursts == 1
            else places.reshape(setting.bursts, -1).T.ravel()
        )
        bits = random_bits(random, FRAMES, CODE.data_bits(len(places)))
        sent = np.zeros((FRAMES, 2 * len(is_data)))
        training = _training(setting.training)
        sent[:, ~is_data.repeat(2)], sent[:, places] = np.tile(training, setting.bursts), CODE.encode(bits)
        channel = _channel(self.channel, random, len(is_data))
        received = (channel * delay_line(qpsk(sent), setting.taps)).sum(axis=-1) + gaussian(
            random, n0, FRAMES, len(is_data)
        )
        known = CERTAIN * (2 * sent - 1) * ~is_data.repeat(2)

        def iterate(taps: Complex, priors: Real) -> tuple[Real, Real, NDArray[np.bool_]]:
            equalised = equalise(received, taps, n0, priors)[:, places]
            priors = known.copy()
            posterior = known.copy()
            priors[:, places], decided = CODE.decode(equalised)
            posterior[:, places] = priors[:, places] + equalised
            return priors, posterior, decided

        series, trained = {}, iterate(_from_training(setting, received, qpsk(training)), known)
        for name in RECEIVERS:
            priors, posterior, decided = iterate(channel, known) if name == "perfect" else trained
            for iteration in range(1, ITERATIONS + 1):
                fed = posterior if "posterior" in name else priors
                taps = channel if name == "perfect" else _estimate(name, setting, received, fed, n0)
                if name != "perfect" and iteration in (1, ITERATIONS):
                    series[f"msie {iteration}/{name}"] = (
                        energy(taps - channel)[:, is_data].sum(axis=2).mean(axis=1)
                    )
                if iteration < ITERATIONS:
                    priors, posterior, decided = iterate(taps, priors)
            series[f"ber/{name}"] = by_frame(decided != bits)
        return series


def _training(symbols: int) -> NDArray[np.bool_]:
    """The bits of the QPSK symbols nearest to a chirp, whose shifts are nearly orthogonal."""
    return np.exp(1j * np.pi * (np.arange(symbols) ** 2 / symbols + 0.26)).view(np.float64) > 0


def data_bits(channel: str) -> int:
    return CODE.data_bits(2 * SETTINGS[channel].bursts * SETTINGS[channel].data)
