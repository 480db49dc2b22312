"""The orders in which the stages can run."""

from collections import deque
from collections.abc import Iterator
from typing import Any

from .._lanes.arithmetic import Lanes
from .stages import Output, Stages


def pipelined(stages: Stages) -> None:
    """The paper's schedule: at time n, demapper k has symbol n - 2k and decoder k has symbol n - 2k - 1.

    In general a decoder is `design.lag` spans behind its demapper, and the next demapper one more. The rows
    of time n reach the demappers at time n + 1 + `estimator_delay`, or later if the estimator needs longer.
    """
    count, lag, spans = stages.design.stages, stages.design.lag, range(stages.spans)
    apart = stages.design.stage_delay
    estimates = deque(stages.publish() for _ in range(1 + stages.delay))
    # Each demapper's LLRs that wait for the decoder, and each decoder's newest. Stage -1 has none.
    waiting: list[dict[int, Lanes]] = [{} for _ in range(count)]
    decoded: dict[int, Output] = {}

    for time in range(stages.spans + apart * count - 1):
        estimate, outputs = estimates.popleft(), []
        # Going backwards, each module reads what the one before it left at the previous time.
        for k in reversed(range(count)):
            if (span := time - apart * k) - lag in spans:
                decoded[k] = stages.decode(k, span - lag, waiting[k])
                del waiting[k][span - lag]
                outputs.append(decoded[k])
            if span in spans:
                outputs.append(stages.demap(k, span, estimate, decoded.get(k - 1)))
                waiting[k][span] = outputs[-1].llrs
        stages.feed_back(outputs[::-1])
        estimates.append(stages.publish())


def block_iterations(stages: Stages) -> Iterator[int]:
    """Whole-packet iterations: demap every symbol, decode the packet, then update the estimate.

    The estimator gets the same rows as in the pipeline, a span's at a time, unless it asks for whole packets.
    It pauses after each decoding, and gives the count of those.
    """
    decoded: list[Any] = [None] * stages.spans
    # With the whole packet at hand, a single iteration needs no stage to look ahead for it.
    for done, k in enumerate(range(stages.design.stages)[-stages.design.iterations :], 1):
        estimate = stages.publish()
        demapped = [stages.demap(k, span, estimate, prior) for span, prior in enumerate(decoded)]
        decoded = stages.decode_packet(k, [output.llrs for output in demapped])
        yield done
        for rows in [decoded] if stages.feeds_whole_packets else zip(demapped, decoded, strict=True):
            stages.feed_back(rows)


def block(stages: Stages) -> None:
    for _ in block_iterations(stages):
        pass


SCHEDULES = {"pipelined": pipelined, "block": block}
