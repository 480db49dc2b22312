"""Sends windows to the FFT, and with each symbol's its job to the tracker."""

from typing import Any

from amaranth import Array, Cat, Const, Module, Mux, Signal, Value

from turborx.phy import HT20, LEGACY
from turborx.toolkit.radio import PILOTS, WINDOW_LAG

from .._datapath.streams import moves
from . import words
from .tracker import SLIP

_POLARITY_START = 127


def _pilot_signs(scheme: Value, turn: Value) -> Value:
    """Without the polarity. The patterns are HT's for one stream, HT's for two, legacy's and STBC's."""
    patterns = [(HT20, 0), (HT20, 1), (LEGACY, 0), (HT20, 1)]
    table = [
        sum(
            (signs[(k + layout.pilot_step * n) % PILOTS] == "-") << 2 * k + t
            for t, signs in enumerate(layout.pilot_signs[more_streams])
            for k in range(PILOTS)
        )
        for layout, more_streams in patterns
        for n in range(PILOTS)
    ]
    return Array(Const(each, 2 * PILOTS) for each in table)[Cat(turn, scheme[3:])]


class Symbols:
    """The control sets `time`, `slip` and the job's tags, and holds `sends` until `is_sent`.

    A symbol's window waits for the drift of the one `WINDOW_LAG` before. While `drains` is high, the drifts
    that are left over are dropped, until `is_idle`.
    """

    def __init__(self, m: Module, request: Any, job: Any, drift: Any) -> None:
        #: Where the next window starts if it does not slip, and the samples from one symbol to the next.
        self.time, self.period = Signal(words.TIME_BITS, name="window"), Signal(7, name="period")
        self.slip = Signal(SLIP, name="first_slip")
        self.sends, self.is_sent = Signal(name="sends"), Signal(name="is_sent")
        self.drains, self.is_idle = Signal(name="drains"), Signal(name="is_idle")
        self._m, self._job = m, job
        self._polarity, self._turn = Signal(7, name="polarity"), Signal(range(PILOTS), name="pilot_turn")

        tracking, tags = Signal(range(WINDOW_LAG + 1)), job.payload
        m.d.sync += tracking.eq(tracking + moves(job) - moves(drift))
        m.d.comb += [self.is_idle.eq(tracking == 0), drift.ready.eq(self.drains)]
        for port in (request, job):
            with m.If(port.ready):
                m.d.sync += port.valid.eq(0)
        is_negative = self._polarity[6] ^ self._polarity[3]
        with m.FSM(name="sending"):
            with m.State("DRIFT"):
                is_late = tracking == WINDOW_LAG
                with m.If(self.sends & ~request.valid & (~is_late | drift.valid)):
                    m.d.comb += drift.ready.eq(is_late)
                    m.d.sync += tags.slip.eq(self.slip - Mux(is_late, drift.payload.samples, 0))
                    m.next = "OFFER"
            with m.State("OFFER"):
                m.d.sync += [
                    request.payload.kind.eq(int(words.Request.SYMBOL)),
                    request.payload.is_legacy.eq(words.is_legacy(tags.scheme)),
                    request.payload.time.eq(self.time + tags.slip),
                    tags.signs.eq(_pilot_signs(tags.scheme, self._turn) ^ is_negative.replicate(2 * PILOTS)),
                    request.valid.eq(1),
                    job.valid.eq(1),
                    self.time.eq(self.time + self.period),
                    self._polarity.eq(Cat(is_negative, self._polarity[:-1])),
                    self._turn.eq(self._turn + 1),
                ]
                m.next = "TAKEN"
            with m.State("TAKEN"):
                with m.If(~job.valid):
                    m.d.comb += self.is_sent.eq(1)
                    m.d.sync += tags.restarts.eq(0)
                    m.next = "DRIFT"

    def restart(self, is_new_packet: bool) -> None:
        """Inside a state of the control: the next symbol is the first after its training symbols."""
        self._m.d.sync += [self._job.payload.restarts.eq(1), self._turn.eq(0)]
        if is_new_packet:
            self._m.d.sync += self._polarity.eq(_POLARITY_START)
