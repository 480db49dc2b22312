"""A receiver that plays back what its samples say, for tests of what is built around the real one."""

import numpy as np
from amaranth import Cat, Value

from radio_packets import streams
from turborx_hdl._datapath.block import Block, payload_fields
from turborx_hdl._datapath.streams import leaves, queue
from turborx_hdl._radio import words

PAYLOAD, PIECE, PACKET = 1, 2, 3


class StandIn(Block):
    """The last antenna's I is a command, and the first antenna's Q is its data."""

    name = "radio_receiver"

    def inputs(self):
        return {"i": words.samples(self)}

    def outputs(self):
        return {"packet": words.PACKET, "o": words.PAYLOAD}

    def build(self, m):
        parts = leaves(self.i.payload["values"])
        command, given = parts[-2], parts[1]
        packets, payload = queue(m, "packets", self.packet, 64), queue(m, "payload", self.o, 512)
        m.d.comb += [self.i.ready.eq(1), payload.payload.eq(given)]
        m.d.comb += [
            port.valid.eq(self.i.valid & (command == n))
            for n, port in ((PAYLOAD, payload), (PACKET, packets))
        ]
        with m.If(self.i.valid & (command == PIECE)):
            m.d.sync += packets.payload.eq(Cat(given, Value.cast(packets.payload)))


def commands(rng, given, rx):
    """[samples, rx, 2] codes. The bytes come first, so that they then leave as fast as they are taken."""
    inputs = streams(rng, given)
    payload = inputs["i"]["data"] | inputs["i"]["ends"] << 8 | inputs["i"]["is_overrun"] << 9
    pairs = [(PAYLOAD, each) for each in payload]
    for n in range(len(given)):
        fields = payload_fields(words.PACKET)
        bits = sum(inputs["packet"][name][n] % (1 << shape.width) << low for name, low, _, shape in fields)
        pairs += [(PIECE, bits >> low & 0xFFF) for low in reversed(range(0, words.PACKET.size, 12))]
        pairs.append((PACKET, 0))
    codes = rng.integers(4096, size=(len(pairs), rx, 2))
    codes[:, -1, 0], codes[:, 0, 1] = np.transpose(pairs)
    return (codes + 2048) % 4096 - 2048
