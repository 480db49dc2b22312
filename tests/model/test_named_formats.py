"""The explored sets that come with turborx."""

import hashlib
import json
from pathlib import Path

import pytest

from turborx import Formats, InputError, Link, Receiver, run_study
from turborx.formats import _named as named
from turborx.formats import format_table

LINKS = {named.name_for(link.scheme): link for link in (Link(mcs=mcs, bytes=100) for mcs in range(32))}
DIGESTS = json.loads(Path(__file__).with_name("named_formats.json").read_text())


def test_a_set_never_changes():
    """Stored studies name a set, and resume only with the same values."""
    found = {
        name: hashlib.sha256(repr(Formats.load(name)).encode()).hexdigest()[:16] for name in named.names()
    }
    assert found == DIGESTS


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=[pytest.mark.long] * (name[-1] > "2")) for name in named.names()]
)
def test_a_set_has_no_floor(name):
    receiver = Receiver(arith="fixed", formats=Formats.load(name))
    assert "search_metric" in format_table(LINKS[name], receiver)
    assert [point.packet_errors for point in run_study(LINKS[name], receiver, [50, 90], 32, workers=1)] == [
        0,
        0,
    ]


def test_a_study_takes_a_name_and_a_file_of_that_name_wins(cli):
    status, output, _ = cli(
        "study --formats built-in,16QAM-2x2 --arith fixed --bytes 20 --snr 12 --packets 4"
    )
    assert (status, "formats 16qam-2x2" in output) == (0, True)
    Path("16qam-2x2").write_text("version = 1\n[sample]\nwidth = 7\n")
    assert format_table(receiver=Receiver(formats=Formats.load("16qam-2x2")))["sample"].width == 7


@pytest.mark.parametrize(
    ("link", "options", "message"),
    [
        (Link(mcs=9), {}, "do not run with mcs 9 and rx 2; use qpsk-2x2"),
        (Link(rx=3), {}, "do not run with mcs 11 and rx 3; use built-in"),
        (Link(bandwidth=40), {}, "40 MHz"),
        (Link(), {"radio": True}, "do not run with radio"),
    ],
)
def test_another_kind_of_link_is_refused(link, options, message):
    with pytest.raises(InputError, match=message):
        run_study(link, Receiver(arith="fixed", formats=Formats.load("16qam-2x2"), **options), 10, 1)
