"""The turbo receiver: the EM detector and one LDPC iteration in turn, until the checks hold."""

from dataclasses import dataclass

import numpy as np

from ...studies._trials import Series
from .._arrays import Real
from .._figures import n0_for
from .._labels import CERTAIN, extrinsic, label_metrics, probabilities, qpsk, random_bits
from .._ldpc import regular_code
from .detector import Detector, likelihoods
from .estimators import Taps
from .ofdm import ANTENNAS, DATA_SYMBOLS, TAPS, TONES, through_channel

FRAMES = 8
_SHAPE = (DATA_SYMBOLS, TONES, 2 * ANTENNAS)


@dataclass(frozen=True)
class Trial:
    """Gives the packet errors after each turbo iteration, by its number."""

    #: `perfect`, or an estimator of `Detector`.
    estimator: str
    doppler: float
    eb_n0_db: float
    is_backward: bool = True
    #: EM iterations. One is FSD.
    passes: int = 4
    #: Without turbo iterations the detector runs once, and the decoder goes on alone.
    is_turbo: bool = True
    counts: tuple[int, ...] = (10,)

    def __call__(self, random: np.random.Generator) -> Series:
        # An antenna gets unit energy on a tone from each of two, which carry two data bits between them.
        code, n0 = regular_code(int(np.prod(_SHAPE)), 2, 4), n0_for(self.eb_n0_db)
        words = code.encode(random_bits(random, FRAMES, len(code.data_places)))
        received, true_taps = through_channel(qpsk(words.reshape(FRAMES, *_SHAPE)), self.doppler, n0, random)
        detector = Detector(self.estimator, self.is_backward, n0)

        def detect(priors: Real) -> Real:
            priors = priors.reshape(-1, *_SHAPE).clip(-CERTAIN, CERTAIN)
            if self.estimator == "perfect":
                known = Taps(true_taps[active], np.zeros((ANTENNAS * TAPS,) * 2, np.complex128))
                metrics = likelihoods(received[active, 1:], known, n0) + label_metrics(priors)
            else:
                metrics = detector(received[active], priors, self.passes)
            return extrinsic(probabilities(metrics), priors).reshape(len(active), -1)

        active, (messages, priors), llrs = np.arange(FRAMES), code.start(FRAMES), None
        series, failed = {}, np.ones(FRAMES, bool)
        for count in range(1, max(self.counts) + 1):
            if len(active):
                llrs = detect(priors) if llrs is None or self.is_turbo else llrs
                messages, priors = code.iterate(llrs, messages, priors)
                failed[active] = ((llrs + priors > 0) != words[active])[:, code.data_places].any(axis=1)
                goes_on = ~code.is_codeword(llrs + priors)
                active = active[goes_on]
                messages = messages[goes_on]
                priors = priors[goes_on]
                llrs = llrs[goes_on]
            if count in self.counts:
                series[str(count)] = failed.copy()
        return series
