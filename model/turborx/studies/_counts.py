"""The counts of one point. Their size does not grow with the packets, and they can be stored."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._settings import Link, Receiver
from ..channels._strata import STRATA
from ._rates import packet_weights, stratified_rate, unseen_floor
from ._results import GROUPS, Point, Weighted
from ._simulation import Outcome


def _running(total: float, terms: NDArray[np.float64]) -> float:
    # One term at a time, so that the rounding does not depend on where the work was cut.
    return float(np.cumsum([total, *terms])[-1])


def _added(totals: tuple[int, ...], counts: NDArray[Any]) -> tuple[int, ...]:
    return tuple((counts + (totals or 0)).tolist())


@dataclass(frozen=True)
class Counts:
    """Packets 0 to `packets` - 1."""

    packets: int = 0
    packet_errors: int = 0
    #: How many packets there were up to and including the last that failed.
    to_last_error: int = 0
    bit_errors: int = 0
    errors_by_iteration: tuple[int, ...] = ()
    errors_by_group: tuple[int, ...] = ()
    error_energy: float = 0.0
    channel_energy: float = 0.0
    cpu_seconds: float = 0.0
    #: With stratified sampling, a row for each stratum: its bit errors, both energies, and each iteration's
    #: errors.
    by_stratum: tuple[tuple[float, ...], ...] = ()

    @classmethod
    def from_stored(cls, stored: dict[str, Any]) -> "Counts":
        stored = stored | {"by_stratum": map(tuple, stored.get("by_stratum", ()))}
        return cls(**{name: type(empty)(stored[name]) for name, empty in vars(cls()).items()})

    def plus(self, outcome: Outcome, most_errors: float, is_stratified: bool = False) -> "Counts":
        """With the next packets, up to and including the one that brings the last error asked for."""
        running = self.packet_errors + np.cumsum(outcome.bit_errors > 0)
        taken = min(len(running), 1 + int(np.searchsorted(running, most_errors)))
        failed = self.packets + np.flatnonzero(outcome.bit_errors[:taken])
        return replace(
            self,
            packets=self.packets + taken,
            packet_errors=self.packet_errors + len(failed),
            to_last_error=int(failed[-1]) + 1 if len(failed) else self.to_last_error,
            bit_errors=self.bit_errors + int(outcome.bit_errors[:taken].sum()),
            errors_by_iteration=_added(self.errors_by_iteration, outcome.failures[:taken].sum(axis=0)),
            errors_by_group=_added(self.errors_by_group, np.bincount(failed % GROUPS, minlength=GROUPS)),
            error_energy=_running(self.error_energy, outcome.error_energy[:taken]),
            channel_energy=_running(self.channel_energy, outcome.channel_energy[:taken]),
            cpu_seconds=self.cpu_seconds + outcome.cpu_seconds * taken / len(running),
            by_stratum=self._with_strata(outcome, taken) if is_stratified else (),
        )

    def _with_strata(self, outcome: Outcome, taken: int) -> tuple[tuple[float, ...], ...]:
        rows = np.column_stack(
            [outcome.bit_errors, outcome.error_energy, outcome.channel_energy, outcome.failures]
        )
        totals = np.array(self.by_stratum) if self.by_stratum else np.zeros((STRATA, rows.shape[1]))
        np.add.at(totals, (self.packets + np.arange(taken)) % STRATA, rows[:taken])
        return tuple(map(tuple, totals.tolist()))

    @property
    def is_usable(self) -> bool:
        """A run that was cut short may have left a stratum with no packet."""
        return not self.by_stratum or self.packets >= STRATA

    def is_past(self, most_packets: int, most_errors: float) -> bool:
        """Whether a run with these limits would have stopped earlier."""
        errors_before_last_packet = self.packet_errors - (self.to_last_error == self.packets)
        return self.packets > most_packets or errors_before_last_packet >= most_errors

    def point(self, link: Link, receiver: Receiver, snr_db: float, seed: int) -> Point:
        weighted, error_energy, channel_energy = None, self.error_energy, self.channel_energy
        if self.by_stratum:
            rows = np.array(self.by_stratum)
            bit_errors, error_energy, channel_energy = (packet_weights(self.packets) @ rows[:, :3]).tolist()
            rates = tuple(stratified_rate(errors, self.packets) for errors in rows.T[3:])
            weighted = Weighted(
                rates[-1], rates, bit_errors / (8 * link.bytes), unseen_floor(rows[:, -1], self.packets)
            )
        nmse_db = math.nan
        if channel_energy:
            ratio = error_energy / channel_energy
            nmse_db = 10 * math.log10(ratio) if ratio else -math.inf
        return Point(
            link=link,
            receiver=receiver,
            snr_db=snr_db,
            seed=seed,
            packets=self.packets,
            packet_errors=self.packet_errors,
            bit_errors=self.bit_errors,
            errors_by_iteration=self.errors_by_iteration,
            nmse_db=nmse_db,
            cpu_seconds=self.cpu_seconds,
            _errors_by_group=self.errors_by_group,
            _weighted=weighted,
        )
