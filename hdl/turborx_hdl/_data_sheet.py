"""The data sheet: a manifest as Markdown.

A part that a manifest lacks is left out and the rest stays the same, so that an edit to the page of any
release can be told from what its manifest gives.
"""

import math
from collections.abc import Iterator, Mapping
from typing import Any

from turborx.formats import known_signals as signal_specs
from turborx.phy import SYMBOL_MICROSECONDS

from ._blocks.core import INPUT_BEATS, STATUS
from ._built_options import link_and_rest
from ._markdown import plain, table

DATA_SHEET = "datasheet.md"
_STREAMS = """\
Every stream has a valid and a payload from its source, and a ready from its sink. Once valid is high it must
stay high, with the payload unchanged, until the word moves. Valid must not wait for ready, but ready may wait
for valid, even for that of another stream. So drive all of a block's inputs side by side, and take all of its
outputs. Gaps and stalls change no result, and packets follow each other with no reset.

```text
clock    _/~\\_/~\\_/~\\_/~\\_/~\\_/~\\_
valid    __/~~~~~~~~~~~~~~~\\______
ready    __________/~~~~~~~~~~~~~~
payload  --<     A     >< B>------
moves                 A   B
```

A field holds whole numbers, called codes, and a signed code is two's complement. A code stands for itself
times 2 to the power of minus its fraction bits. Entry n of an array starts n widths above the field's lowest
bit."""


def field_text(field: Mapping[str, Any]) -> str:
    shape = "".join(f"[{length}]" for length in field["shape"])
    size = f"{field['width']} bits" if field["width"] > 1 else "1 bit"
    return f"{field['name']}{shape} from bit {field['offset']}, {size}" + ", signed" * field["signed"]


def _options(manifest: Mapping[str, Any]) -> Iterator[str]:
    options, meanings = (
        {**manifest["options"], "folding": manifest["folding"]},
        manifest.get("option_meanings"),
    )
    yield from table(("Option", "Value"), ((f"`{name}`", value) for name, value in options.items()))
    if meanings:
        yield from table(
            ("Option of a plug-in", "Meaning"),
            ((f"`{name}`", plain(text)) for name, text in meanings.items()),
        )


def _radio_figures(timing: Mapping[str, Any]) -> list[tuple[str, str]]:
    return [
        (
            "Rates",
            "Legacy 6 to 54 Mb/s, and HT MCS 0 to 7 with one antenna or 0 to 15 with two. 0 "
            "to 7 may have STBC",
        ),
        ("Samples", f"20 MS/s, at least {timing['cycles_per_sample']} cycles apart"),
        ("Clock for real time", f"{timing['real_time_mhz']:g} MHz or more"),
    ]


def _figures(manifest: Mapping[str, Any]) -> list[tuple[str, str]]:
    timing, bits = manifest["timing"], link_and_rest(manifest["options"])[0].scheme.steps
    cycles = timing["cycles_per_symbol"]
    rows = [
        (
            "Throughput",
            f"A symbol of {bits} data bits in {cycles} cycles: {bits / cycles:.3g} Mb/s for each MHz",
        ),
        (
            "Clock for real time",
            f"{timing['real_time_mhz']:g} MHz, for a symbol every {SYMBOL_MICROSECONDS} µs",
        ),
    ]
    if "packet_latency" in timing:
        rows += [
            ("Latency", f"{timing['packet_latency']} cycles from a packet's last sample to its last byte"),
            ("Gap", f"{timing['packet_gap']} cycles from a packet's last sample to the next one's first"),
        ]
    return rows


def _timing(manifest: Mapping[str, Any]) -> Iterator[str]:
    rows = _radio_figures(manifest["timing"]) if "radio" in manifest["options"] else _figures(manifest)
    yield from ("", "## Timing", "", "Cycles are upper bounds, with no stalls at the outputs.")
    if manifest["options"].get("code") == "ldpc":
        yield (
            "With LDPC they are means over many codewords of 1944 bits that take every pass. A shortened "
            "codeword takes as long but holds fewer data bits, so a short packet can be slower."
        )
    yield from table(("Figure", "Value"), rows)
    yield from table(
        ("Module", "Cycles for a symbol", "Cycles from the last input that a result needs to that result"),
        (
            (f"`{name}`", about["cycles_per_symbol"], about["latency"])
            for name, about in manifest["modules"].items()
        ),
    )


def _field_row(field: Mapping[str, Any]) -> tuple[Any, ...]:
    shape = "".join(f"[{length}]" for length in field["shape"])
    high = field["offset"] + field["width"] * math.prod(field["shape"]) - 1
    return (
        f"`{field['name']}{shape}`",
        f"`{field['port']}[{high}:{field['offset']}]`",
        field["width"],
        "signed" if field["signed"] else "unsigned",
        field["fraction"],
        field["signal"] and f"`{field['signal']}`",
        plain(field["meaning"]),
    )


def _protocol(protocol: Mapping[str, Any]) -> Iterator[str]:
    for rule in protocol["rules"]:
        yield from ("", rule)
    for name, about in protocol["streams"].items():
        count = f"{about['words']} word{'s' * (about['words'] != 1)} {about['per']}" if about["words"] else ""
        yield from ("", f"#### `{name}`, {about['direction']}{': ' * bool(count)}{count}")
        yield from ("", about["order"]) if about["order"] else ()
        columns = ("Field", "Bits", "Width of each", "Sign", "Fraction bits", "Signal", "Meaning")
        yield from table(columns, map(_field_row, about["fields"]))
    if protocol["flags"]:
        yield from ("", "#### Flags")
        yield from table(
            ("Flag", "Meaning"), ((f"`{n}`", plain(text)) for n, text in protocol["flags"].items())
        )


def _ports(manifest: Mapping[str, Any]) -> Iterator[str]:
    for name, module in reversed(manifest["modules"].items()):
        yield from ("", f"### `{name}`", "", plain(module["summary"]))
        yield from table(
            ("Port", "Direction", "Bits", "Fields"),
            (
                (f"`{port}`", about["direction"], about["width"], "; ".join(map(field_text, about["fields"])))
                for port, about in module["ports"].items()
            ),
        )
        if name == manifest["prefix"] + "core":
            yield from (
                "",
                f"The input holds up to {INPUT_BEATS} beats. A sample has the fraction of `sample`.",
            )
            yield from table(("Status", "Meaning"), ((f"`{bit}`", text) for bit, text in STATUS.items()))
        if "protocol" in module:
            yield from _protocol(module["protocol"])


def _terms(manifest: Mapping[str, Any]) -> Iterator[str]:
    if "terms" in manifest:
        yield from ("", "## Terms")
        yield from table(("Term", "Meaning"), manifest["terms"].items())
        yield from ("", "## Streams", "", _STREAMS)


def _codes(manifest: Mapping[str, Any]) -> Iterator[str]:
    if "codes" in manifest:
        yield from ("", "## Codes")
        for field, meanings in manifest["codes"].items():
            yield from table((f"`{field}`", "Meaning"), enumerate(meanings))


def _hand_off(manifest: Mapping[str, Any]) -> Iterator[str]:
    if names := manifest.get("hand_off"):
        mhz = manifest["timing"]["constrained_mhz"]
        yield from ("", "## Files", "", "It uses no vendor primitives, and it has not run on a board.")
        uses = {
            "core": "The FuseSoC core, with the targets `sim` and `synth`",
            "xdc": f"A clock of {mhz} MHz, for Vivado",
            "sdc": "The same for tools that read SDC",
            "lpf": "The same for nextpnr and Diamond",
            "bench": "A testbench that receives one packet and checks it",
            "samples": "That packet's samples",
        }
        yield from table(("File", "Use"), ((f"`{names[role]}`", use) for role, use in uses.items()))
        command = f"fusesoc --cores-root . run --target sim turborx:radio:{manifest['top']}"
        yield from ("", "This runs the testbench on Icarus Verilog:", "", "```sh", command, "```")


def data_sheet(manifest: Mapping[str, Any]) -> str:
    lines = [
        f"# Data sheet of `{manifest['top']}`",
        "",
        f"Generated by turborx {manifest['turborx']}. `manifest.json` has the same facts for programs.",
        *_options(manifest),
        *_timing(manifest),
        *_hand_off(manifest),
        *_terms(manifest),
        *("", "## Ports", ""),
        "Resets are synchronous: `rst` is active high, and `aresetn` low."
        + " `reset` is active high." * (manifest["top"] == manifest["prefix"] + "dot11"),
        "A word moves on a rising clock edge where valid and ready are both high.",
        "In an array the last index runs fastest, and a real part comes first.",
        *_ports(manifest),
        *_codes(manifest),
        *("", "## Formats"),
        *table(
            ("Signal", "Signed", "Width", "Fraction", "Rounding", "Overflow", "Meaning"),
            (
                (
                    f"`{name}`",
                    "yes" if form["signed"] else "no",
                    *(form[key] for key in ("width", "fraction", "rounding", "overflow")),
                    plain(signal_specs()[name].meaning),
                )
                for name, form in manifest["formats"].items()
            ),
        ),
    ]
    return "\n".join(lines) + "\n"
