"""The estimator that keeps the initial estimate."""

from dataclasses import replace

from amaranth import Module

from .._datapath.net import where
from .._datapath.path import Path, Store
from .._datapath.streams import Outlet, leaves
from .estimator import Estimator


class PreambleEstimator(Estimator):
    uses_rows = False

    def build(self, m: Module) -> int:
        path, outlet, symbols = Path(m, self.formats), Outlet(m, self.o), self.sizes.training_symbols
        now = self.sequence(path, outlet.room, outlet.is_empty, self.initial)
        initial = [path.real(part, "channel") for part in leaves(self.initial.payload.channel)]
        store = Store(path, "channel", ["channel"] * len(initial), self.sizes.data_tones)
        store.write(now.tone, now.loading, initial)
        channel = [
            where(now.loading, new, kept) for new, kept in zip(initial, store.read(now.tone), strict=True)
        ]

        # Equation 35 with an error variance of N0 / N_LTF on each stream.
        excess = replace(now.n0.lift(symbols + self.sizes.streams), fraction=symbols.bit_length() - 1)
        noise = path.quantise(now.n0 * excess, "noise")
        return outlet.connect(
            now.ends_tone.value, now.ends_tone, {"channel": channel, "noise": [noise] * self.sizes.rx}
        )
