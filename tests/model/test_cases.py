"""Recordings that trouble receivers. The outside data's `cases.json` lists them, with what must come out."""

import hashlib
import json
from collections import Counter

import pytest

NAMES = [
    *("hidden-start", "tone", "gain-step", "iq-imbalance", "cyclic-shift", "moving-echo", "below-noise"),
    *("neighbour", "off-centre", "swapped", "swapped-hint", "half-clocked"),
    *("signed-cs8", "unsigned-cu8", "stereo-wav", "columns-txt", "columns-csv", "file-per-antenna"),
    *("sigmf-headers", "sigmf-archive"),
]
#: These need more than the radio's causal front end does.
BEYOND_THE_RADIO = {"tone", "gain-step", "iq-imbalance", "cyclic-shift", "moving-echo", "below-noise"}


@pytest.fixture(scope="module")
def folder(data):
    if not (data.parent / "cases").is_dir():
        pytest.skip("there is no folder of cases beside the outside test data")
    return data.parent / "cases"


@pytest.fixture(scope="module")
def cases(folder):
    return {case["name"]: case for case in json.loads((folder / "cases.json").read_bytes())}


def test_no_case_is_left_out(cases):
    assert sorted(cases) == sorted(NAMES)


@pytest.mark.parametrize(
    ("name", "flags"),
    [(name, "") for name in NAMES] + [(name, "--radio") for name in NAMES if name not in BEYOND_THE_RADIO],
)
def test_the_case_holds(cli, monkeypatch, folder, cases, name, flags, arith):
    case = cases[name]
    monkeypatch.chdir(folder)
    status, output, errors = cli(f"decode --json --arith {arith} {flags}", *case["arguments"])
    assert status == 0, errors
    assert (case["message"] or "") in errors
    assert ("--swap-iq" in errors) == (case["message"] == "--swap-iq")

    lines = [json.loads(line) for line in output.splitlines()]
    good = Counter(
        hashlib.sha256(bytes.fromhex(each["psdu"])).hexdigest() for each in lines if each["fcs_ok"]
    )
    assert (good & Counter(case["psdu_sha256"])).total() >= case["at_least"]
    claimed = {each["length"] for each in lines if each["length"] is not None and not each["reason"]}
    assert claimed <= set(case["lengths"])
    if "most_lines" in case:
        assert len(lines) <= case["most_lines"]
