"""What is sent (`Link`), how it is received (`Receiver`), and the two resolved together (`Design`)."""

import math
import numbers
import os
from dataclasses import dataclass, field

from ._errors import InputError, check_choice, check_integer, check_real, shown, warn_input
from ._formats.table import Formats, FormatTable
from ._phy.mcs import MAX_ANTENNAS, MAX_BYTES, Mcs, mcs_table
from ._registry import DECODERS, DEMAPPERS, ESTIMATORS, SCHEDULES

MAX_ITERATIONS = 16
MAX_DELAY = 16
MIN_SOVA_DEPTH, MAX_SOVA_DEPTH = 2, 128
MAX_SEED = 2**63 - 1
MAX_POINTS = 100_000
MAX_PACKETS = 10**10
MAX_WORKERS = 1024
SNR_LIMIT_DB = 300
#: Above this, a channel changes too much within a symbol to be taken as constant there.
MAX_DOPPLER_HZ = 10_000
MAX_PROCESS_NOISE = 0.01
MIN_FORGETTING = 0.5

#: The most candidate vectors that the MAP demapper searches on a tone.
MAX_CANDIDATES = 65536

# An equal string that is its own object, so that the default can be told from a choice of float.
_FLOAT_BY_DEFAULT = "FLOAT".lower()

#: Receiver options with named values. For the readings of the paper, the literal one is second.
CHOICES = {
    "demapper": tuple(DEMAPPERS),
    "decoder": tuple(DECODERS),
    "estimator": tuple(ESTIMATORS),
    "feedback": ("posterior", "extrinsic"),
    "schedule": tuple(SCHEDULES),
    "arith": ("float", "fixed"),
    "correlation": ("magnitude", "signed"),
    "error_weight": ("one", "soft"),
    "initial_covariance": ("least-squares", "paper"),
}


@dataclass(frozen=True, kw_only=True)
class Link:
    """The packets and the channel. `rx` defaults to the stream count.

    `channel` is `awgn`, `flat`, `exp:NS` with the RMS delay in nanoseconds, `tgn-a` to `tgn-f`, or the path
    of a file. `doppler` is the greatest Doppler shift in Hz.
    """

    mcs: int = 11
    rx: int | None = None
    bytes: int = 1000
    channel: str | os.PathLike[str] = "exp:50"
    doppler: float = 0.0

    def __post_init__(self) -> None:
        scheme = mcs_table(self.mcs)
        if self.rx is not None and check_integer("rx", self.rx, 1, MAX_ANTENNAS) < scheme.streams:
            raise InputError(
                f"rx {self.rx} is too few for mcs {self.mcs}, which has {scheme.streams} streams"
            )
        if not isinstance(self.channel, str | os.PathLike):
            raise InputError(f"channel must be a name or a path, not {self.channel!r}")
        check_integer("bytes", self.bytes, 1, MAX_BYTES)
        # NumPy's narrow integers would overflow in the size arithmetic.
        object.__setattr__(self, "bytes", int(self.bytes))
        object.__setattr__(self, "doppler", check_real("doppler", self.doppler, 0, MAX_DOPPLER_HZ))

    @property
    def antennas(self) -> int:
        """The receive antennas, with the default filled in."""
        return int(self.rx or mcs_table(self.mcs).streams)


@dataclass(frozen=True, kw_only=True)
class Receiver:
    """The receiver's options. Those left at None depend on the stream count or the estimator.

    `formats` takes effect only with `arith="fixed"`. Running with formats and no `arith` gives a warning.
    """

    iterations: int | None = None
    demapper: str | None = None
    decoder: str = "maxlog"
    estimator: str = "kalman"
    threshold: float | None = None
    feedback: str = "posterior"
    schedule: str | None = None
    arith: str = _FLOAT_BY_DEFAULT
    formats: Formats = field(default_factory=Formats)
    sova_depth: int = 48
    sova_scale: float = 0.5
    estimator_delay: int = 1
    correlation: str = "magnitude"
    error_weight: str = "one"
    initial_covariance: str = "least-squares"
    process_noise: float = 0.0
    forgetting: float = 1.0
    engine: str = "compiled"

    def __post_init__(self) -> None:
        for name, choices in CHOICES.items():
            if name not in ("demapper", "schedule") or getattr(self, name) is not None:
                check_choice(name.replace("_", "-"), getattr(self, name), choices)
        if self.iterations is not None:
            check_integer("iterations", self.iterations, 1, MAX_ITERATIONS)
        check_integer("estimator-delay", self.estimator_delay, 0, MAX_DELAY)
        depth = check_integer("sova-depth", self.sova_depth, MIN_SOVA_DEPTH, MAX_SOVA_DEPTH)
        object.__setattr__(self, "sova_depth", depth)
        if not (isinstance(self.sova_scale, numbers.Real) and 0 < float(self.sova_scale) <= 1):
            raise InputError(f"sova-scale must be a number above 0 and up to 1, not {shown(self.sova_scale)}")
        object.__setattr__(self, "sova_scale", float(self.sova_scale))
        for name, limits in (("process_noise", (0, MAX_PROCESS_NOISE)), ("forgetting", (MIN_FORGETTING, 1))):
            object.__setattr__(self, name, check_real(name.replace("_", "-"), getattr(self, name), *limits))
        if self.threshold is not None and not (
            isinstance(self.threshold, numbers.Real) and self.threshold >= 0
        ):
            raise InputError(f"threshold must be a number from 0 to inf, not {shown(self.threshold)}")
        if not isinstance(self.formats, Formats):
            raise InputError(f"formats must be a Formats, such as Formats.load(path), not {self.formats!r}")

    def _float_only(self) -> str | None:
        """An option of this receiver that has no fixed-point form."""
        has_fixed = {
            f"demapper {self.demapper}": self.demapper is None or DEMAPPERS[self.demapper].fixed,
            f"decoder {self.decoder}": DECODERS[self.decoder].fixed,
            f"estimator {self.estimator}": ESTIMATORS[self.estimator].fixed,
            "error-weight soft": self.error_weight != "soft",
            "initial-covariance paper": self.initial_covariance != "paper",
        }
        return next((option for option, exists in has_fixed.items() if not exists), None)

    def _features(self) -> frozenset[str]:
        """The parts that bring signals of their own."""
        present = {
            "smoother": self.estimator in ("smoothed", "wiener"),
            "wiener": self.estimator == "wiener",
            "process_noise": self.estimator == "kalman" and self.process_noise > 0,
        }
        return frozenset(name for name, is_present in present.items() if is_present)

    def _warn_of_unused_formats(self, advice: str) -> None:
        if self.arith == "float" and self.formats._changes:
            warn_input(
                f"formats {self.formats.name} has no effect, because the receiver runs in float; {advice}"
            )

    def _table(self, mcs: Mcs, rx: int | None = None) -> FormatTable | None:
        if self.arith is _FLOAT_BY_DEFAULT:
            self._warn_of_unused_formats('add arith="fixed"')
        return (
            self.formats._table(mcs, rx, self.demapper, self._features()) if self.arith == "fixed" else None
        )


@dataclass(frozen=True)
class Design:
    """A receiver for one MCS and antenna count, with every default filled in. It knows no channel."""

    mcs: Mcs
    rx: int
    iterations: int
    demapper: str
    threshold: float
    schedule: str
    options: Receiver
    #: None in float.
    formats: FormatTable | None
    #: How many times slower than its fastest the hardware is built. It changes no result.
    folding: int = 1

    @classmethod
    def resolve(cls, link: Link, receiver: Receiver) -> "Design":
        """Fill in the defaults, and refuse a combination that cannot run."""
        mcs = mcs_table(link.mcs)
        usual_threshold = 2.5 if mcs.streams <= 2 else 2.0
        schedules = ESTIMATORS[receiver.estimator].schedules
        design = cls(
            mcs=mcs,
            rx=link.antennas,
            iterations=int(receiver.iterations or (9 if mcs.streams == 4 else 7)),
            demapper=receiver.demapper or ("map" if mcs.streams <= 2 else "mmse-pic"),
            schedule=receiver.schedule or schedules[0],
            threshold=usual_threshold if receiver.threshold is None else float(receiver.threshold),
            options=receiver,
            formats=receiver._table(mcs, link.antennas),
        )
        if design.schedule not in schedules:
            raise InputError(
                f"estimator {receiver.estimator} does not run with schedule {design.schedule}; "
                f"use schedule {schedules[0]}"
            )
        if receiver.estimator == "wiener" and receiver.forgetting < 1 and design.schedule == "block":
            raise InputError("forgetting does not run with schedule block; use schedule pipelined")
        if design.demapper in ("map", "logmap") and 1 << mcs.tone_bits > MAX_CANDIDATES:
            raise InputError(
                f"demapper {design.demapper} with mcs {mcs.index} would search {1 << mcs.tone_bits:,} "
                f"candidates per tone; the limit is {MAX_CANDIDATES:,}, so use demapper mmse-pic"
            )
        if design.formats is not None:
            design._check_fixed(design.formats)
        return design

    def _check_fixed(self, formats: FormatTable) -> None:
        if option := self.options._float_only():
            raise InputError(f"{option} does not run with arith fixed; use arith float")
        form = formats["threshold"]
        largest = (form.high - 1) * form.step
        if largest < self.threshold < math.inf:
            raise InputError(
                f"threshold {self.threshold:g} does not fit its format with arith fixed; "
                f"use at most {largest:g}, or inf"
            )

    @property
    def stages(self) -> int:
        """Demapper and decoder pairs. One iteration takes two: the first only looks a symbol ahead."""
        return max(self.iterations, 2)

    @property
    def estimator(self) -> str:
        """The estimator that runs. With one iteration no decision is fed back, which leaves the preamble."""
        name = self.options.estimator
        return (self.iterations == 1 and ESTIMATORS[name].unfed) or name

    @property
    def cancels_posterior(self) -> bool:
        """Whether a demapper needs the LLRs of the one before it."""
        return self.demapper == "mmse-pic" and self.options.feedback == "posterior"

    @property
    def threshold_code(self) -> int:
        """The threshold as the fixed-point receiver takes it."""
        assert self.formats is not None
        form = self.formats["threshold"]
        return form.high if math.isinf(self.threshold) else int(form.quantise(self.threshold))


def check_snr(snr_db: object) -> float:
    if not isinstance(snr_db, numbers.Real) or not -SNR_LIMIT_DB <= float(snr_db) <= SNR_LIMIT_DB:
        raise InputError(
            f"snr must be a number of dB from -{SNR_LIMIT_DB} to {SNR_LIMIT_DB}, not {shown(snr_db)}"
        )
    return float(snr_db)
