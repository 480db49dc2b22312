"""What people type, as flags and in files, gives what they meant or a message."""

import subprocess
import sys
import tomllib
import warnings
from decimal import Decimal
from pathlib import Path
from typing import Annotated

import numpy as np
import pytest
import typer
from hypothesis import given
from hypothesis import strategies as st

from turborx import Formats, InputError, InputWarning, Link, Receiver, load_study
from turborx._cli.flags import TypedCommand
from turborx._cli.options import with_options
from turborx._options import single
from turborx._text_files import read_toml

pytestmark = pytest.mark.filterwarnings("error::turborx.InputWarning")


def values(study, key):
    if key == "snr":
        return study["snr_db"]
    if key in study:
        return study[key]
    owners = study["links" if hasattr(Link, key) else "receivers"]
    return list(dict.fromkeys(getattr(owner, key) for owner in owners))


@pytest.fixture(params=["override", "file"])
def read(request, tmp_path):
    def read(key, text):
        if request.param == "override":
            return values(load_study(None, **{key: text}), key)
        (tmp_path / "s.toml").write_text(f'{key} = "{text}"', encoding="utf-8")
        return values(load_study(tmp_path / "s.toml"), key)

    return read


@pytest.mark.parametrize(
    ("key", "texts", "meaning"),
    [
        ("packets", "1e4|10k|10 K|10,000|10 000|10\xa0000|10'000|10_000|0.01M|10000.0", 10_000),
        ("packets", "1.000.000|1,000,000|1M", 10**6),
        ("seed", "9223372036854775807|0x7fffffffffffffff", 2**63 - 1),
        (
            "snr",
            "12,14|12; 14|12;14;|12 14|12\xa014|[12, 14]|12dB, 14 dB|12\t14|12:14:2|12 : 14 : 2dB",
            [12, 14],
        ),
        ("snr", "12:14|12-14|12\u201314 dB|12..14|12 to 14|12 - 14|12,13:14", [12, 13, 14]),
        ("snr", "\u22124,\u22122|-4 -2|\u20134:\u20132:2", [-4, -2]),
        ("snr", "12:13:0,5|12; 12,5; 13", [12, 12.5, 13]),
        ("snr", "12,5:13,5:0,5", [12.5, 13, 13.5]),
        ("snr", "14:12|14:12:-1|14,13,12", [14, 13, 12]),
        ("snr", "20,8", [20, 8]),
        ("snr", "0,5|0:5:5", [0, 5]),
        ("snr", "12, 5|12 5", [12, 5]),
        ("snr", "0,5,10|0:10:5", [0, 5, 10]),
        ("snr", "1,3,5,7", [1, 3, 5, 7]),
        ("snr", "12.500|12.5dB", [12.5]),
        ("mcs", "MCS11|mcs 11|MCS-11|11.0|\uff11\uff11", [11]),
        ("mcs", "8:11|8-11|MCS8-MCS11|8,9; 10,11|MCS 8, MCS 9, 10:11", [8, 9, 10, 11]),
        ("mcs", "0,8|0 8|0,8,8", [0, 8]),
        ("bytes", "100,500|100 500|100:500:400|100B, 0.5kB", [100, 500]),
        ("bytes", "50,100", [50, 100]),
        ("bytes", "1,100,1000", [1, 100, 1000]),
        ("bytes", "1, 500", [1, 500]),
        ("bytes", "1,000|1 000|1\u202f000|1k|1e3|1000 bytes", [1000]),
        ("bytes", "1,500; 4KiB|1\xa0500, 4096", [1500, 4096]),
        ("doppler", "1kHz|1000 Hz|1e3|1 000", [1000]),
        ("doppler", "0,100", [0, 100]),
        ("threshold", "2,3", [2, 3]),
        ("threshold", "2.5 inf|2.5,Inf|2,5; inf", [2.5, np.inf]),
        ("process_noise", "0,001|1e-3|0.1%", [0.001]),
        ("process_noise", "0,1e-4|0,0.0001", [0, 1e-4]),
        ("channel", "exp:50ns|EXP:50 ns|exp:0.05\xb5s|exp50|exp:\xa050\xa0ns", ["exp:50"]),
        ("channel", "exp:50.0", ["exp:50.0"]),
        ("channel", "TGn-B|tgn_b|tgnb|TGn B|tgn\u2011b", ["tgn-b"]),
        ("channel", "flat,exp:50|flat; exp:50ns|flat exp:50 ns|[flat, exp:50]", ["flat", "exp:50"]),
        ("demapper", "MMSE_PIC|mmse pic|mmse\u2013pic", ["mmse-pic"]),
        ("estimator", "perfect kalman|perfect; Kalman|['perfect', 'kalman']", ["perfect", "kalman"]),
        ("formats", "built-in|Builtin", [Formats()]),
    ],
    ids=lambda value: ascii(value)[:16],
)
def test_each_spelling_gives_its_meaning_and_no_warning(read, key, texts, meaning):
    for text in texts.split("|"):
        assert read(key, text) == meaning, text


@pytest.mark.parametrize(
    ("key", "text", "reading", "advice"),
    [
        ("snr", "0:2:10", [0], "gives only 0; .* write 0:10:2"),
        ("snr", "-5:5:10", [-5, 5], "gives 2 points; .* write -5:10:5"),
        ("snr", "10:2:14", [10, 12, 14], "MATLAB's order.* write 10:14:2"),
        ("snr", "12,5", [12, 5], "list 12 and 5; write 12.5"),
        ("snr", "13,7", [13, 7], "write 13.7"),
        ("snr", "12,5,13,5", [12, 5, 13, 5], "write 12.5,13.5"),
        ("snr", "10:14:2,5", [10, 12, 14, 5], "write 10:14:2.5"),
        ("snr", "0,5 10", [0.5, 10], "read as 0.5 10"),
        ("channel", "exp:1.000", ["exp:1.000"], "write 1000"),
        ("threshold", "2,5", [2, 5], "write 2.5"),
        ("forgetting", "0,99", [0.99], "read as 0.99"),
        ("bytes", "1,500", [1, 500], "list 1 and 500; write 1500"),
        ("bytes", "65,535", [65, 535], "write 65535"),
        ("bytes", "100,1,500", [100, 1, 500], "write 100,1500"),
        ("bytes", "4K", [4000], "write 4KiB"),
        ("doppler", "1,000", [1, 0], "write 1000"),
        ("doppler", "1.500", [1.5], "write 1500"),
        ("packets", "1.000", 1, "read as 1; .* write 1000"),
        ("packets", "100,200", 100_200, "one number"),
    ],
)
def test_a_doubtful_reading_is_told_with_the_other(read, key, text, reading, advice):
    with pytest.warns(InputWarning, match=advice) as seen:
        assert read(key, text) == reading
    assert len({str(warning.message) for warning in seen}) == 1
    assert seen[0].filename == __file__


@pytest.mark.parametrize(
    ("key", "text", "message"),
    [
        ("packets", "1.500", "write 1500"),
        ("packets", "1,5", "whole number"),
        ("packets", "10m", "milli or mega"),
        ("packets", "1,500k", "1500k or 1.500k"),
        ("packets", "10\xb3", "whole number"),
        ("packets", "1e999999999", "whole number"),
        ("packets", "inf", "whole number"),
        ("snr", "14dBm", "snr takes dB"),
        ("snr", "12,14; 16", "mixes separators"),
        ("snr", "12,400", "from -300 to 300"),
        ("snr", "12:14.5", "needs a step"),
        ("snr", "1:2:3:4", "snr takes dB"),
        ("snr", "0:1:1e-999", "limit of 100,000"),
        ("snr", "12,,14", "empty value"),
        ("bytes", "1 500", "write 1500 or 1, 500"),
        ("bytes", "1:1e99", "bytes must be"),
        ("mcs", "8:11:0.5", "not 8.5"),
        ("threshold", "0:inf", "finite"),
        ("doppler", "5 dB", "doppler must be"),
        ("channel", "exp:50Hz", "needs an RMS delay"),
        ("channel", "my room.npz", "'my room.npz' is not"),
    ],
)
def test_what_cannot_be_known_is_refused_by_name(read, key, text, message):
    with pytest.raises(InputError, match=message):
        read(key, text)


@given(st.lists(st.integers(1, 300), min_size=1, max_size=5, unique=True), st.sampled_from(["snr", "bytes"]))
def test_a_legal_list_with_commas_is_always_that_list(numbers, key):
    with warnings.catch_warnings(action="ignore"):
        assert values(load_study(None, **{key: ",".join(map(str, numbers))}), key) == numbers
    for form in (numbers, np.array(numbers), ", ".join(map(str, numbers)), "; ".join(map(str, numbers))):
        assert values(load_study(None, **{key: form}), key) == numbers


@given(st.integers(-200, 200), st.integers(1, 20), st.integers(-30, 30).filter(bool))
def test_a_legal_range_is_always_start_end_step(start, count, step):
    text = ":".join(str(Decimal(tenths) / 10) for tenths in (start, start + count * step, step))
    with warnings.catch_warnings(action="ignore"):
        assert load_study(None, snr=text)["snr_db"] == [(start + n * step) / 10 for n in range(count + 1)]


@given(st.text("0015,.:; -e_kdB[]\xa0\u2212", max_size=9), st.sampled_from(["snr", "mcs", "seed", "channel"]))
def test_no_text_ends_in_another_error(text, key):
    with warnings.catch_warnings(action="ignore"):
        try:
            assert values(load_study(None, **{key: text}), key) != []
        except InputError as error:
            assert key in str(error)


def test_a_command_that_takes_no_list_reads_a_comma_as_part_of_the_number():
    link, receiver = single({"bytes": "1,500", "threshold": "2,5", "mcs": "MCS9"})
    assert (link, receiver) == (Link(mcs=9, bytes=1500), Receiver(threshold=2.5))


def test_a_files_name_keeps_its_separators_and_odd_characters(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("HOME", str(tmp_path))
    names = ["a b;c\u2013d.toml", "flat.toml"]
    for name in names:
        Path(name).write_text("sample.width = 11")
    assert [each.name for each in values(load_study(None, formats=", ".join(names)), "formats")] == names
    study = load_study(None, formats="~/flat.toml", out="~/results")
    assert (values(study, "formats")[0].name, study["out"]) == (
        str(tmp_path / names[1]),
        tmp_path / "results",
    )


def parsed(words):
    """What a command with each kind of flag receives."""
    received = {}

    @with_options("mcs", "estimator", "channel")
    def command(
        files: Annotated[list[Path] | None, typer.Argument()] = None,
        packets: Annotated[int | None, typer.Option(metavar="N")] = None,
        offset: Annotated[float | None, typer.Option(metavar="HZ")] = None,
        max_loss: Annotated[float | None, typer.Option(metavar="DB")] = None,
        per: Annotated[float | None, typer.Option(metavar="RATE")] = None,
        snr: Annotated[str | None, typer.Option(metavar="DB")] = None,
        pin: Annotated[list[str] | None, typer.Option()] = None,
        quick: Annotated[bool, typer.Option("--quick")] = False,
        **options,
    ):
        names = ["files", "packets", "offset", "max_loss", "per", "snr", "pin", "quick"]
        given = zip(names, (files, packets, offset, max_loss, per, snr, pin, quick), strict=True)
        received.update({name: value for name, value in (*given, *options.items()) if value})

    app = typer.Typer()
    app.command(cls=TypedCommand)(command)
    app(words.split(" "), standalone_mode=False)
    return received


@pytest.mark.parametrize(
    ("words", "meaning"),
    [
        ("--packets 10k --max-loss=0.1dB --per 5%", {"packets": 10_000, "max_loss": 0.1, "per": 0.05}),
        ("--packets 10 000 --max_loss 0,1", {"packets": 10_000, "max_loss": 0.1}),
        ("--offset \u22127MHz a.cs8", {"offset": -7e6, "files": [Path("a.cs8")]}),
        ("--offset -30,72 MHz 2024.cs8", {"offset": -30.72e6, "files": [Path("2024.cs8")]}),
        ("--offset 20,000,000", {"offset": 20e6}),
        ("--offset 30.720M", {"offset": 30.72e6}),
        ("\u2013packets\xa05 --QUICK", {"packets": 5, "quick": True}),
        ("--snr -4 -2 0 dB --mcs 8, 9", {"snr": "-4 -2 0 dB", "mcs": "8, 9"}),
        ("--estimator perfect kalman s", {"estimator": "perfect kalman", "files": [Path("s")]}),
        ("--channel flat exp:50 ns", {"channel": "flat exp:50 ns"}),
        ("--pin a --pin b --packets 2 --packets 2", {"pin": ["a", "b"], "packets": 2}),
        ("--packets 2 - -- --packets 3", {"packets": 2, "files": [Path("-"), Path("--packets"), Path("3")]}),
    ],
    ids=ascii,
)
def test_flags_take_units_and_values_that_a_shell_has_split(words, meaning):
    assert parsed(words) == meaning


def test_a_file_with_a_number_for_its_name_stays_a_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("14").touch()
    assert parsed("--snr 12 14") == {"snr": "12", "files": [Path("14")]}


def test_of_a_flag_given_twice_the_last_counts():
    with pytest.warns(InputWarning, match="--snr is given twice, .* 14, is used.* write --snr 12,14"):
        assert parsed("--snr 12 --snr=14") == {"snr": "14"}


def test_the_real_commands_read_flags_so(cli):
    status, output, errors = cli("formats --mcs 3 --mcs MCS9")
    assert (status, output) == cli("formats --mcs 9")[:2]
    assert errors.startswith("turborx: warning: --mcs is given twice")
    assert errors.count("\n") == 1
    assert cli("explore --max-loss 4dB")[2].endswith("max-loss must be a number from 0 to 3, not 4.0\n")
    assert cli("cosim --packets 2.5") == (
        2,
        "",
        "turborx: error: packets must be one whole number, not '2.5'\n",
    )


def test_toml_numbers_and_pasted_punctuation(tmp_path):
    path = tmp_path / "s.toml"
    path.write_text("snr\xa0= [\u221212,5]\nbytes = [1,500]\nchannel = \u201cflat\u201d", encoding="utf-8")
    study = load_study(path)
    assert (study["snr_db"], study["links"]) == ([-12, 5], [Link(bytes=n, channel="flat") for n in (1, 500)])
    path.write_text("```toml\npackets = 1.000\n```\n")
    with pytest.warns(InputWarning, match="write 1000"):
        assert load_study(path)["packets"] == 1
    path.write_text("mcs = 8\npackets = 10k # many")
    with pytest.raises(InputError, match=r'line 2.* write packets = "10k"'):
        load_study(path)


def test_a_word_length_file_takes_numbers_in_quotes(tmp_path):
    (tmp_path / "f.toml").write_text(
        'version = "1"\n["demapper llr"]\nwidth = "5"\nfraction = \u22121\nrounding = "Half_Even"\n'
        '[sample]\nwidth = "11 bits"\nfraction = 7.0\n[allowances]\nchannel = "0,5"',
        encoding="utf-8",
    )
    meaning = {
        "demapper_llr": {"width": 5, "fraction": -1, "rounding": "half-even"},
        "sample": {"width": 11, "fraction": 7},
        "allowances": {"channel": 0.5},
    }
    assert repr(Formats.load(tmp_path / "f.toml")) == repr(Formats(meaning, str(tmp_path / "f.toml")))


@given(st.lists(st.text("\"'\\#.[{a\n\u2212", max_size=30), max_size=3))
def test_strings_and_comments_are_left_as_they_are(tmp_path_factory, texts):
    path = tmp_path_factory.getbasetemp() / "strings.toml"
    for text in texts:
        for quote in ('"', "'", '"""', "'''"):
            document = f"a = {quote}{text}{'.a[' * 9}{quote} # {'.b{' * 9} '\nb = 1"
            try:
                meaning = tomllib.loads(document)
            except ValueError:
                continue
            path.write_text(document, encoding="utf-8")
            assert read_toml(path, 1, "") == meaning


COSTLY = {
    "dotted key": "a" + ".a" * 30_000 + " = 1",
    "quoted parts": "a" + ' . "#".\'"\'' * 30_000 + " = 1",
    "after a string": 'b = """\'""""\na' + ".a" * 30_000 + " = 1",
    "header": "[a" + ".a" * 30_000 + "]",
    "inline key": "b = {a" + ".a" * 30_000 + " = 1}",
    "inline tables": "a = " + "{a = " * 30_000,
    "arrays": "a = " + "[" * 30_000,
    "hexadecimal": "seed = 0x" + "f" * 500_000,
    "range": 'snr = "0:300:1e-90"',
    "ranges": "bytes = [" + ",".join(f'"{n}:65535"' for n in range(1, 50_000)) + "]",
    "list": 'doppler = "' + "1," * 500_000 + '1"',
}


@pytest.mark.skipif(sys.platform != "linux", reason="it sets a limit on memory")
def test_costly_files_are_refused_in_little_memory(tmp_path):
    for name, text in COSTLY.items():
        (tmp_path / name).write_text(text)
    program = """
import resource, sys, turborx
resource.setrlimit(resource.RLIMIT_AS, (300 << 20, 300 << 20))
for name in sys.argv[1:]:
    try:
        turborx.load_study(name)
    except turborx.InputError as error:
        print(error)
"""
    run = subprocess.run(
        [sys.executable, "-c", program, *COSTLY], cwd=tmp_path, capture_output=True, text=True, check=True
    )
    for name, line in zip(COSTLY, run.stdout.splitlines(), strict=True):
        assert line.startswith(name)
        assert "limit" in line
        assert len(line) < 200
