"""The model's reports, to and from the words on the radio's output."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from turborx.toolkit.radio import FIRST_LEGACY, FIRST_STBC, FORMATS, SCHEMES, Header, Reason, Report

_LEGACY_RATES = SCHEMES[FIRST_LEGACY:FIRST_STBC]
_START_SPAN = 1 << 32


def packet_fields(report: Report) -> dict[str, int]:
    """The fields of the hardware's word for a packet."""
    header = report.header
    return {
        "start": report.start % _START_SPAN,
        "format": FORMATS.index(header.format),
        "rate": _LEGACY_RATES.index(header.legacy_rate) if header.legacy_rate else header.mcs or 0,
        "length": header.length or 0,
        "short_gi": int(header.short_gi),
        "aggregation": int(header.aggregation),
        "is_wide": int(header.is_wide),
        "is_ldpc": int(header.is_ldpc),
        "stbc": header.stbc,
        "frequency": report.frequency,
        "snr": report.snr,
        "reason": int(report.reason),
    }


def frame_words(reports: Iterable[Report]) -> dict[str, NDArray[np.int64]]:
    """By field, the codes of the words that the radio gives for these reports."""
    fields = [
        "data",
        "keep",
        "last",
        "fcs_ok",
        "subframe",
        *packet_fields(Report(0, Header("unknown"), 0, 0)),
    ]
    columns: dict[str, list[int]] = {name: [] for name in fields}
    before = None
    for report in reports:
        empty = int(bool(report.reason) or not report.psdu)
        count, subframe = len(report.psdu) + empty, report.subframe or 0
        if (
            report.subframe is None
            and before
            and before.subframe is not None
            and before.start == report.start
        ):
            subframe = before.subframe + 1
        about = packet_fields(report) | {"subframe": subframe}
        final = {"last": 1, "fcs_ok": int(report.fcs_ok), "reason": about.pop("reason")}
        words = {name: [value] * count for name, value in about.items()}
        words |= {name: [0] * (count - 1) + [value] for name, value in final.items()}
        words |= {"data": [*report.psdu, *[0] * empty], "keep": [1] * len(report.psdu) + [0] * empty}
        for name, values in words.items():
            columns[name] += values
        before = report
    return {name: np.array(values, np.int64) for name, values in columns.items()}


def _header(word: Mapping[str, int]) -> Header:
    form = FORMATS[word["format"]]
    if form == "legacy":
        return Header(form, word["length"], legacy_rate=_LEGACY_RATES[word["rate"]])
    if form != "ht_mixed" or word["reason"] == Reason.BAD_HT_SIG:
        return Header(form)
    return Header(
        form,
        word["length"],
        word["rate"],
        short_gi=bool(word["short_gi"]),
        aggregation=bool(word["aggregation"]),
        is_wide=bool(word["is_wide"]),
        is_ldpc=bool(word["is_ldpc"]),
        stbc=word["stbc"],
    )


def read_reports(words: Mapping[str, Any]) -> list[Report]:
    """The inverse of `frame_words`, which also takes a capture's `values`. A frame with no end is left out.

    The words do not tell a header's `extension_symbols`, which are 0 here. `start` is taken as signed, since
    a packet may begin just before the first sample.
    """
    columns = {name: np.ravel(codes) for name, codes in words.items()}
    reports, first = [], 0
    for last in np.flatnonzero(columns["last"]):
        word, frame = {name: int(codes[last]) for name, codes in columns.items()}, slice(first, last + 1)
        reports.append(
            Report(
                start=(word["start"] + _START_SPAN // 2) % _START_SPAN - _START_SPAN // 2,
                header=_header(word),
                frequency=word["frequency"],
                snr=word["snr"],
                reason=Reason(word["reason"]),
                psdu=columns["data"][frame][columns["keep"][frame] == 1].astype(np.uint8).tobytes(),
                fcs_ok=bool(word["fcs_ok"]),
                subframe=word["subframe"] if word["aggregation"] and not word["reason"] else None,
            )
        )
        first = int(last) + 1
    return reports
