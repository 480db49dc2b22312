"""The orders in which the stages can run."""

from collections import deque
from typing import Any

from .stages import Output, Stages


def pipelined(stages: Stages) -> None:
    """The paper's schedule: at time n, demapper k has symbol n - 2k and decoder k has symbol n - 2k - 1.

    A decoder's edge comes from the previous stage's decoder, which had the next symbol one time earlier.
    The rows of time n reach the demappers at time n + 1 + `estimator_delay`, or later if the
    estimator needs longer.
    """
    count, symbols = stages.design.stages, range(stages.symbols)
    estimates = deque(stages.publish() for _ in range(1 + stages.delay))
    # Each stage's newest outputs. Stage -1 is absent, and has none.
    demapped: dict[int, Output] = {}
    decoded: dict[int, Output] = {}
    edges: dict[int, Any] = {}

    for time in range(stages.symbols + 2 * count - 1):
        estimate, outputs = estimates.popleft(), []
        # Going backwards, each module reads what the one before it left at the previous time.
        for k in reversed(range(count)):
            if time - 2 * k - 1 in symbols:
                decoded[k], edges[k] = stages.decode(demapped[k], edges.get(k - 1))
                outputs.append(decoded[k])
            if (symbol := time - 2 * k) in symbols:
                demapped[k] = stages.demap(k, symbol, estimate, decoded.get(k - 1))
                outputs.append(demapped[k])
        stages.feed_back(outputs[::-1])
        estimates.append(stages.publish())


def block(stages: Stages) -> None:
    """Whole-packet iterations: demap every symbol, decode the packet, then update the estimate.

    The estimator gets the same rows as in the pipeline, a symbol's two at a time, unless it asks for
    whole packets.
    """
    symbols = range(stages.symbols)
    decoded: list[Any] = [None] * stages.symbols
    last = stages.design.stages - 1

    # With the whole packet at hand, a single iteration needs no stage to look ahead for it.
    for k in range(last + 1 - stages.design.iterations, last + 1):
        estimate = stages.publish()
        demapped = [stages.demap(k, symbol, estimate, decoded[symbol]) for symbol in symbols]
        decoded = stages.decode_packet(demapped)
        for rows in [decoded] if stages.feeds_whole_packets else zip(demapped, decoded, strict=True):
            stages.feed_back(rows)


SCHEDULES = {"pipelined": pipelined, "block": block}
