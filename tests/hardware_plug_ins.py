"""Hardware that a user might write for the stages of plug_ins.py, with public names only."""

import math
from dataclasses import replace

import turborx
import turborx_hdl
from plug_ins import SHRUNK
from turborx import Option
from turborx.formats import Format, SignalSpec
from turborx_hdl.datapath import Outlet, Path, Store, leaves, scaled, where


class ShrunkBlock(turborx_hdl.Estimator):
    """The initial estimate times `shrink_by`, which must be in sixteenths: |h| <b>falls</b>."""

    def build(self, m):
        path, outlet, symbols = Path(m, self.formats), Outlet(m, self.o), self.sizes.training_symbols
        now = self.sequence(path, outlet.room, outlet.is_empty, self.initial)
        given = [path.real(part, "channel") for part in leaves(self.initial.payload.channel)]
        store = Store(path, "kept", ["channel"] * len(given), self.sizes.data_tones)
        store.write(now.tone, now.loading, given)
        kept = [where(now.loading, *both) for both in zip(given, store.read(now.tone), strict=True)]
        sixteenths = round(16 * self.design.options.shrink_by)
        shrunk = [path.quantise(scaled(part, sixteenths, 4), "shrunk") for part in kept]
        # This signal is as wide as `shrunk`, and its name is a word of Verilog.
        channel = [path.quantise(path.quantise(part, "weak0"), "channel") for part in shrunk]
        noise = path.quantise(scaled(now.n0, symbols + self.sizes.streams, symbols.bit_length() - 1), "noise")
        fields = {"channel": channel, "noise": [noise] * self.sizes.rx}
        return outlet.connect(now.ends_tone.value, now.ends_tone, fields)


SHRUNK_IN_HARDWARE = replace(
    SHRUNK,
    hardware=ShrunkBlock,
    signals={**SHRUNK.signals, "weak0": SignalSpec(Format(16, 13), "|h|, <i>again</i>")},
)
#: The built-in demapper under another name, with an option of each other type.
RENAMED = replace(
    turborx.stages("demapper")["map"],
    name="renamed",
    options=[
        Option("flavour", "plain", "Either | or", choices=("plain", "inf")),
        Option("rounds", 2, "A count", low=1, high=9),
        Option("ceiling", math.inf, "A limit", low=0),
    ],
)
