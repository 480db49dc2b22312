"""What goes with the radio's Verilog: a FuseSoC core file, timing constraints, and a self-checking bench."""

from collections.abc import Mapping
from importlib import resources
from typing import Any

import jinja2
import numpy as np
from numpy.typing import NDArray

from turborx import Design, transmit
from turborx.phy import with_fcs
from turborx.toolkit.radio import converted

from ._datapath.block import Block
from ._radio.dot11 import PART_BITS, Dot11
from ._radio.radio import SAMPLE_CLOCKS, TARGET_MHZ

#: The bench's packet: an acknowledgement, in 16-QAM at rate 1/2 with a stream for each antenna.
BENCH_PSDU = with_fcs(bytes.fromhex("d400 0000 0200 0000 0001"))
_BENCH_MCS = {1: 3, 2: 11}
#: The packet's RMS over the converter's full scale, and the silence before it.
_LEVEL, _LEAD_SAMPLES = 1 / 8, 32
#: The bench fails if the verdict takes this many samples after the packet.
_PATIENCE_SAMPLES = 640


def bench_samples(design: Design) -> NDArray[np.int64]:
    """The converter's codes, [samples, rx, 2]. Each stream reaches one antenna, with no noise."""
    waveform = _LEVEL * transmit(BENCH_PSDU, _BENCH_MCS[design.rx]).astype(np.complex128)
    return converted(design, np.pad(waveform, ((0, 0), (_LEAD_SAMPLES, 0)))).astype(np.int64)


def _sample_words(top: Block) -> tuple[list[int], int]:
    """Each sample as the bits of the input's ports, and their number."""
    codes, width = bench_samples(top.design), top.formats["adc"].width
    if isinstance(top, Dot11):
        codes, width = codes[..., ::-1] << PART_BITS - width, PART_BITS
    rows = (codes % (1 << width)).reshape(len(codes), -1).tolist()
    return [sum(code << n * width for n, code in enumerate(row)) for row in rows], len(rows[0]) * width


def hand_off_names(top: str) -> dict[str, str]:
    """By role, the files for the module of this name."""
    return {
        "core": f"{top}.core",
        **{kind: f"{top}.{kind}" for kind in ("xdc", "sdc", "lpf")},
        "bench": f"bench/{top}_bench.v",
        "samples": f"bench/{top}_samples.hex",
    }


def hand_off(top: Block, manifest: Mapping[str, Any]) -> dict[str, str]:
    """The text of each file, by its name."""
    names, clock = hand_off_names(manifest["top"]), top.clock_pin
    samples, sample_bits = _sample_words(top)

    def rendered(template: str) -> str:
        text = resources.files(__package__).joinpath(template).read_text()
        return jinja2.Template(text, trim_blocks=True, keep_trailing_newline=True).render(
            manifest=manifest,
            names=names,
            is_dot11=isinstance(top, Dot11),
            ports=manifest["modules"][manifest["top"]]["ports"],
            psdu=BENCH_PSDU,
            samples=len(samples),
            sample_bits=sample_bits,
            sample_clocks=SAMPLE_CLOCKS,
            patience=_PATIENCE_SAMPLES,
        )

    heading = f"# {TARGET_MHZ} MHz on the only clock. Every port is synchronous to it, the reset too.\n"
    create_clock = f"create_clock -name {clock} -period {1000 / TARGET_MHZ:.3f} [get_ports {clock}]\n"
    return {
        names["core"]: rendered("radio.core.j2"),
        names["xdc"]: heading + create_clock,
        names["sdc"]: heading + create_clock,
        names["lpf"]: heading + f'FREQUENCY PORT "{clock}" {TARGET_MHZ} MHZ;\n',
        names["bench"]: rendered("radio_bench.v.j2"),
        names["samples"]: "".join(f"{sample:0{sample_bits // 4}x}\n" for sample in samples),
    }
