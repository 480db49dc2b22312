"""The estimator that filters the initial estimate across tones, and keeps it."""

from amaranth import Module

from .._datapath.net import where
from .._datapath.path import Path, Store
from .._datapath.streams import Outlet, leaves, moves, new_stream
from .estimator import Estimator, without_pilots
from .smoother import Smoother


class SmoothedEstimator(Estimator):
    uses_rows, uses_pilots = False, True
    shares_multipliers = True

    def build(self, m: Module) -> int:
        path, outlet = Path(m, self.formats), Outlet(m, self.o)
        smoothed = new_stream("first", self.outputs()["o"])
        now = self.sequence(path, outlet.room, outlet.is_empty, smoothed)
        smoother = Smoother(self, path, now.n0, moves(self.header), self.initial)
        self._start_clocks = smoother.start_clocks
        without_pilots(m, self.sizes, smoother.o, smoothed)

        channel = [path.real(part, "channel") for part in leaves(smoothed.payload.channel)]
        fields = {"channel": channel, "noise": [path.real(smoothed.payload.noise[0], "noise")]}
        for name, nets in fields.items():
            store = Store(path, name, [name] * len(nets), self.sizes.data_tones)
            store.write(now.tone, now.loading, nets)
            fields[name] = [
                where(now.loading, *both) for both in zip(nets, store.read(now.tone), strict=True)
            ]
        fields["noise"] *= self.sizes.rx
        return outlet.connect(now.ends_tone.value, now.ends_tone, fields)
