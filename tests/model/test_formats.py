import re
import tomllib
from dataclasses import replace

import numpy as np
import pytest

from turborx import Formats, InputError, Link, Receiver, make_packets, receive
from turborx._registry import BUILT_IN_SIGNALS
from turborx.phy._mcs import mcs_table

TEXT = '# Größe\nversion = 1\n[demapper_llr]\nwidth = 5\nfraction = 1\nrounding = "floor"\n'


def table(formats, mcs=11):
    return dict(formats._table(mcs_table(mcs)))


@pytest.mark.parametrize("mcs", [0, 9, 11, 23, 31])
def test_a_written_table_reads_back(tmp_path, mcs):
    formats = Formats({"sample": {"width": 10, "fraction": 7, "overflow": "wrap"}})
    (tmp_path / "f.toml").write_text(formats.to_toml(mcs))
    assert table(Formats.load(tmp_path / "f.toml"), mcs) == table(formats, mcs) != table(Formats(), mcs)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
def test_files_from_any_editor_open(tmp_path, encoding, ending):
    (tmp_path / "f.toml").write_bytes(TEXT.replace("\n", ending).encode(encoding))
    formats = table(Formats.load(tmp_path / "f.toml"))
    assert (str(formats["demapper_llr"]), formats["demapper_llr"].rounding) == ("s5.1", "floor")
    assert str(formats["path_metric"]) == "s10.1"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("version = 99", "has version 99"),
        ("# nothing", "is empty"),
        ("[sample", "is not valid TOML"),
        ("[sampel]\nwidth = 8", "did you mean sample?"),
        ("[sample]\nwidht = 8", "sample: unknown key 'widht'"),
        ("sample = 8", "sample: expected a table"),
        ("[sample]\nwidth = 1", "sample: width must be a whole number from 2 to 31"),
        ("[sample]\nwidth = true", "sample: width must be"),
        ('[sample]\nrounding = "nearest"', "unknown rounding 'nearest'"),
        ("[path_metric]\nwidth = 9", "it must be at least 10"),
        ("[demapper_llr]\nwidth = 17", "at most 16"),
        ("[whitened_channel]\nwidth = 31", "would need 72 bits and the model holds 63"),
    ],
)
def test_bad_files_name_their_fault(tmp_path, text, message):
    (tmp_path / "f.toml").write_text(text)
    with pytest.raises(InputError, match=re.escape(message)):
        table(Formats.load(tmp_path / "f.toml"))


def test_the_default_link_has_llrs_of_at_most_six_bits():
    assert max(table(Formats())[name].width for name in ("demapper_llr", "decoder_llr")) <= 6


@pytest.mark.parametrize("words", ["--rx 3", "--demapper mmse-pic", "--mcs 12"])
def test_only_the_explored_link_gets_the_explored_formats(cli, words):
    default, other = (tomllib.loads(cli(f"formats {more}")[1]) for more in ("", words))
    assert default["channel"]["width"] < other["channel"]["width"]
    assert ("allowances" in default, "allowances" in other) == (True, False)


@pytest.mark.parametrize(
    "receiver",
    [Receiver(iterations=3), Receiver(iterations=3, demapper="mmse-pic", decoder="sova")],
    ids=["map", "mmse-pic"],
)
def test_no_signal_overflows_without_being_counted(receiver):
    """The search for ranges relies on it."""
    link, receiver = Link(bytes=60), replace(receiver, arith="fixed")
    packets = make_packets(link, 12, 16)

    def run(changes):
        changed = replace(receiver, formats=Formats(changes))
        return receive(packets.received, packets.n0, link, changed, trace=True)

    usual = run({})
    # The ranges of the first two set the floor on N0; the others follow rules of their own.
    for signal in set(BUILT_IN_SIGNALS) - {"gain", "n0", "mantissa", "path_metric", "threshold"}:
        narrow = run({signal: {"width": 2}})
        is_same = all(np.array_equal(values, usual.trace[name]) for name, values in narrow.trace.items())
        assert is_same or narrow.saturations[signal].sum() > np.sum(usual.saturations.get(signal, 0)), signal
