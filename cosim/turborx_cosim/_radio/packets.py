"""A link's packets through the radio, as `cosimulate` sends them."""

from dataclasses import replace

import numpy as np

from turborx import InputError, Link, Receiver
from turborx.toolkit.radio import check_link, converted, send
from turborx_hdl.toolkit import Block, hardware_design, make_part

from .._bench.compare import Verdict
from .._reports.result import CosimResult
from .._stimulus.traffic import Traffic
from .bench import RadioBench


def radio_block(block: str, link: Link, receiver: Receiver, folding: int) -> Block:
    if block not in ("radio", "core", "pipeline"):
        raise InputError(f"block {block} does not run with radio, whose stages are all compared inside it")
    design = hardware_design(link, receiver, folding)
    check_link(link)
    radio: Block = make_part("radio", design)
    return radio


def packet_bench(radio: Block, traffic: Traffic) -> RadioBench:
    bursts = [
        send(traffic.link, snr_db, traffic.seed, index, psdu=traffic.payloads[index]).samples
        for index, snr_db in enumerate(traffic.snrs_db)
    ]
    return RadioBench(radio, converted(radio.design, np.concatenate(bursts, axis=1)), with_float=True)


def with_frames(result: CosimResult, bench: RadioBench, verdict: Verdict, traffic: Traffic) -> CosimResult:
    """`psdu` is left out if a packet was missed."""
    frames = [report.psdu for report in bench.reports(verdict) if len(report.psdu) == traffic.link.bytes]
    rows = np.frombuffer(b"".join(frames), np.uint8).reshape(-1, traffic.link.bytes)
    sent = {payload.tobytes() for payload in traffic.payloads}
    return replace(
        result,
        psdu=rows if rows.shape == traffic.payloads.shape else None,
        packets_decoded=sum(frame in sent for frame in frames),
        verdict_cycles=max(bench.verdict_cycles(verdict).values(), default=None),
        clock_mhz=bench.clock_mhz,
    )
