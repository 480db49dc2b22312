"""The commands that write and read samples."""

import sys
from collections import Counter
from pathlib import Path
from typing import Annotated

import typer

from .._errors import InputError, check_choice
from .._options import single
from .._settings import Receiver, all_options
from ..phy._mcs import MAX_BYTES
from .options import Force, Workers, with_options
from .terminal import progress_bar

_RECEIVER_OPTIONS = [name for name in all_options() if name in Receiver.__annotations__ and name != "arith"]

Bandwidth = Annotated[
    int, typer.Option(metavar="MHZ", help="The channel's width: 20 or 40, or 10 or 5 as in 802.11p.")
]


@with_options("mcs", "code", "stbc")
def transmit(
    psdu: Annotated[Path, typer.Option(metavar="FILE", help="The bytes to send, with their FCS.")],
    out: Annotated[Path, typer.Option(metavar="FILE", help="Ends in .npy, .sigmf-meta or .sigmf.")],
    scrambler_seed: Annotated[int, typer.Option(metavar="N", help="1 to 127; bit 0 is x1.")] = 93,
    short_gi: Annotated[bool, typer.Option("--short-gi", help="Guards of 400 ns on the data.")] = False,
    aggregation: Annotated[bool, typer.Option("--aggregation", help="The bytes are an A-MPDU.")] = False,
    bandwidth: Bandwidth = 20,
    force: Force = False,
    **options: str | None,
) -> None:
    """Write one HT-mixed packet as samples, at as many MS/s as the channel has MHz."""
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
        frame,
        link.mcs,
        scrambler_seed=scrambler_seed,
        short_gi=short_gi,
        aggregation=aggregation,
        bandwidth=bandwidth,
        code=link.code,
        stbc=link.stbc,
        out=out,
        force=force,
    ).shape
    print(f"Wrote {antennas} x {samples} samples to {out}")


@with_options(*_RECEIVER_OPTIONS)
def decode(
    files: Annotated[
        list[Path],
        typer.Argument(
            metavar="FILE", help="A recording, a file for each of its antennas, or - for standard input."
        ),
    ],
    json: Annotated[bool, typer.Option("--json", help="Print an object on each line, not a table.")] = False,
    pcap: Annotated[Path | None, typer.Option(metavar="FILE", help="Write the frames for Wireshark.")] = None,
    plots: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Plot the first 100 packets' points and channels.")
    ] = None,
    format: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help="cs8, cu8, cs16, cf32, cf64, wav, text, npy or sigmf.  [default: by the ending]",
        ),
    ] = None,
    antennas: Annotated[
        int | None, typer.Option(metavar="N", help="Antennas interleaved in a raw file.  [default: 1]")
    ] = None,
    sample_rate: Annotated[
        float | None,
        typer.Option(
            metavar="HZ", help="From the bandwidth up.  [default: the file's own, or the bandwidth]"
        ),
    ] = None,
    bandwidth: Bandwidth = 20,
    offset: Annotated[
        float, typer.Option(metavar="HZ", help="The channel's centre less the recording's.")
    ] = 0,
    swap_iq: Annotated[bool, typer.Option("--swap-iq", help="The recording has Q before I.")] = False,
    code: Annotated[
        str, typer.Option(metavar="NAME", help="With --radio, ldpc builds the LDPC decoder in.")
    ] = "bcc",
    arith: Annotated[
        str, typer.Option(metavar="NAME", help="float, fixed, or rtl for the Verilog.")
    ] = "float",
    workers: Workers = None,
    force: Force = False,
    **options: str | None,
) -> None:
    """Find and decode every packet in a recording."""
    rtl = check_choice("arith", arith.lower(), ("float", "fixed", "rtl")) == "rtl"
    _, receiver = single(options, arith="fixed" if rtl else arith)
    from .._recordings.decoding import decode_recording
    from .._recordings.listing import HEADING, json_line, recording_line, table_line

    counts: Counter[str] = Counter()
    recording = None
    # On a terminal the lines themselves show the progress.
    with progress_bar("Decoding", not sys.stdout.isatty() and files != [Path("-")]) as progress:
        for frame in decode_recording(
            files,
            receiver,
            rtl=rtl,
            format=format and format.lower(),
            antennas=antennas,
            sample_rate=sample_rate,
            bandwidth=bandwidth,
            offset=offset,
            swap_iq=swap_iq,
            code=code.lower(),
            pcap=pcap,
            plots=plots,
            force=force,
            workers=workers,
            progress=progress,
        ):
            if not (json or counts):
                print(HEADING)
            if not json and frame.recording != recording:
                recording = frame.recording
                print(recording_line(frame))
            print(json_line(frame) if json else table_line(frame), flush=True)
            counts["not decoded" if frame.reason else "good" if frame.fcs_ok else "with a bad FCS"] += 1
    summary = ", ".join(f"{count:,} {kind}" for kind, count in counts.items())
    nothing = f"no packets found in {' + '.join(map(str, files))}"
    print(f"turborx: {f'frames: {summary}' if counts else nothing}", file=sys.stderr)
