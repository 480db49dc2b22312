"""The commands that write and read samples."""

import sys
import warnings
from collections import Counter
from pathlib import Path
from typing import Annotated

import typer

from .._errors import InputError, check_choice
from .._options import OPTIONS, single
from .._phy.mcs import MAX_BYTES
from .._settings import Receiver
from .options import with_options
from .terminal import progress_bar

_RECEIVER_OPTIONS = [name for name in OPTIONS if name in Receiver.__annotations__ and name != "arith"]


@with_options("mcs")
def transmit(
    psdu: Annotated[Path, typer.Option(metavar="FILE", help="The bytes to send, with their FCS.")],
    out: Annotated[Path, typer.Option(metavar="FILE", help="Ends in .npy, .sigmf-meta or .sigmf.")],
    scrambler_seed: Annotated[int, typer.Option(metavar="N", help="1 to 127; bit 0 is x1.")] = 93,
    short_gi: Annotated[bool, typer.Option("--short-gi", help="Guards of 400 ns on the data.")] = False,
    aggregation: Annotated[bool, typer.Option("--aggregation", help="The bytes are an A-MPDU.")] = False,
    **options: str | None,
) -> None:
    """Write one HT-mixed packet as samples at 20 MS/s."""
    link, _ = single(options)
    try:
        with psdu.open("rb") as file:
            frame = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot read {psdu}: {error.strerror}") from None
    if not 0 < len(frame) <= MAX_BYTES:
        raise InputError(f"{psdu} is {'larger than 65535 bytes' if frame else 'empty'}")
    from .._waveforms.transmit import transmit

    antennas, samples = transmit(
        frame, link.mcs, scrambler_seed=scrambler_seed, short_gi=short_gi, aggregation=aggregation, out=out
    ).shape
    print(f"Wrote {antennas} x {samples} samples to {out}")


@with_options(*_RECEIVER_OPTIONS)
def decode(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="SigMF, .npy, .cs16 or .cf32.")],
    json: Annotated[bool, typer.Option("--json", help="Print an object on each line, not a table.")] = False,
    pcap: Annotated[Path | None, typer.Option(metavar="FILE", help="Write the frames for Wireshark.")] = None,
    plots: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Plot the first 100 packets' points and channels.")
    ] = None,
    format: Annotated[
        str | None, typer.Option(metavar="NAME", help="cs16, cf32, npy or sigmf.  [default: by the ending]")
    ] = None,
    antennas: Annotated[
        int | None, typer.Option(metavar="N", help="Antennas interleaved in a raw file.  [default: 1]")
    ] = None,
    sample_rate: Annotated[
        float | None, typer.Option(metavar="HZ", help="From 20e6 up.  [default: the file's own, or 20e6]")
    ] = None,
    arith: Annotated[
        str, typer.Option(metavar="NAME", help="float, fixed, or rtl for the Verilog.")
    ] = "float",
    **options: str | None,
) -> None:
    """Find and decode every packet in a recording."""
    rtl = check_choice("arith", arith.lower(), ("float", "fixed", "rtl")) == "rtl"
    _, receiver = single(options, arith="fixed" if rtl else arith)
    from .._recordings.decoding import RecordingWarning, decode_recording
    from .._recordings.listing import HEADING, json_line, table_line

    counts: Counter[str] = Counter()
    # On a terminal the lines themselves show the progress.
    with (
        progress_bar("Decoding", not sys.stdout.isatty()) as progress,
        warnings.catch_warnings(record=True) as seen,
    ):
        warnings.simplefilter("always", RecordingWarning)
        for frame in decode_recording(
            file,
            receiver,
            rtl=rtl,
            format=format and format.lower(),
            antennas=antennas,
            sample_rate=sample_rate,
            pcap=pcap,
            plots=plots,
            progress=progress,
        ):
            if not (json or counts):
                print(HEADING)
            print(json_line(frame) if json else table_line(frame), flush=True)
            counts["not decoded" if frame.reason else "good" if frame.fcs_ok else "with a bad FCS"] += 1
    for warning in seen:
        print(f"turborx: warning: {warning.message}", file=sys.stderr)
    summary = ", ".join(f"{count:,} {kind}" for kind, count in counts.items())
    print(
        f"turborx: frames: {summary}" if counts else f"turborx: no packets found in {file}", file=sys.stderr
    )
