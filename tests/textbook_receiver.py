"""A slow, direct form of the whole receiver, for one packet. It shares no code with the package.

It has the max-log MAP demapper and the max-log BCJR decoder, and an estimator of `textbook_estimators`.
The tables are those of 802.11n at 20 MHz, and the schedule is that of docs/architecture.md.
"""

from itertools import cycle, islice

import numpy as np

import textbook

TONES = np.array([k for k in range(-28, 29) if k])
PILOTS = [place for place, k in enumerate(TONES) if abs(k) in (7, 21)]
DATA = [place for place in range(56) if place not in PILOTS]

_LTF = "++" + "++--++-+-++++++--++-+-++++" + "+--++-+-+-----++--+-+-++++" + "--"
_COVER = ("+-++", "++-+", "+++-", "-+++")
_PILOT_SIGNS = ("+++-", "++-- +--+", "++-- +-+- -++-", "+++- ++-+ +-++ -+++")
_SENT = ("11", "11", "111001", "11", "111001", "1110", "111001", "1110011001")

# Branch 64 x + s has the input x, and leaves state s, whose highest bit is the newest.
_BRANCHES = np.arange(128)
_FROM, _TO, _INPUT = _BRANCHES % 64, _BRANCHES // 2, _BRANCHES // 64
_OUTPUTS = (_BRANCHES[:, None] >> np.arange(6, -1, -1) & 1) @ np.transpose(textbook.TAPS) % 2
_STATE_ZERO = np.where(np.arange(64) == 0, 0, -np.inf)


def _signs(*rows):
    return np.array([[1 if sign == "+" else -1 for sign in row] for row in rows])


def _scrambler(last_seven, count):
    sequence = list(last_seven)
    for _ in range(count):
        sequence.append(sequence[-4] ^ sequence[-7])
    return np.array(sequence[7:])


def _places(mcs):
    """[52, streams x bits]: where each bit is among a symbol's encoder outputs."""
    streams, bits = textbook.shape_of(mcs)
    size, s = 52 * bits, max(bits // 2, 1)
    sent = (place for place, kept in enumerate(cycle(_SENT[mcs % 8])) if kept == "1")
    places = np.zeros((52, streams, bits), int)
    for n, place in enumerate(islice(sent, streams * size)):
        stream, k = n // s % streams, n // (s * streams) * s + n % s
        i = 4 * bits * (k % 13) + k // 13
        j = s * (i // s) + (i + size - 13 * i // size) % s
        r = (j - (0, 2, 1, 3)[stream] * 11 * bits) % size
        places[r // bits, stream, r % bits] = place
    return places.reshape(52, -1)


class Packet:
    """What a receiver is given, after a gain that brings the training symbols to unit power."""

    def __init__(self, mcs, length, received, n0, channel):
        (self.streams, self.bits), self.rx = textbook.shape_of(mcs), received.shape[-1]
        self.length, self.places = length, _places(mcs)
        self.steps = self.places.max() // 2 + 1
        count = (1, 2, 4, 4)[self.streams - 1]
        self.gain = np.mean(np.abs(received[:count]) ** 2) ** -0.5
        #: What was sent and received in training, [56, training symbols, streams or rx].
        self.ltf = _signs(_LTF).T[:, None] * _signs(*_COVER)[: self.streams, :count].T
        self.training = self.gain * received[:count].swapaxes(0, 1)
        self.data, self.n0, self.channel = (
            self.gain * received[count:],
            self.gain**2 * n0,
            self.gain * channel,
        )

    def pilots(self, symbol):
        """[4, streams]"""
        polarity = 1 - 2 * _scrambler([1] * 7, symbol + 4)[-1]
        return polarity * np.roll(_signs(*_PILOT_SIGNS[self.streams - 1].split()).T, -symbol, axis=0)

    def demap(self, symbol, estimate, priors):
        tones = zip(self.data[symbol, DATA], estimate[0][DATA], estimate[1][DATA], priors, strict=True)
        return np.array([textbook.map_llrs(*tone, self.bits) for tone in tones])

    def decode(self, first, llrs, forward, backward):
        """BCJR on the LLRs of the symbols from number `first`, between the metrics at their two ends.

        It gives their extrinsic LLRs and bits, the last forward metrics, and the first backward ones.
        """
        trellis = np.zeros((len(llrs), 2 * self.steps))
        trellis[:, self.places] = llrs
        gammas = trellis.reshape(-1, 2) @ _OUTPUTS.T
        if (tail := 22 + 8 * self.length - first * self.steps) <= len(gammas):
            gammas[tail - 1] += _STATE_ZERO[_TO]
        alphas, betas = [forward], [backward]
        for early, late in zip(gammas, gammas[::-1], strict=True):
            alphas.append((alphas[-1][_FROM] + early).reshape(64, 2).max(axis=1))
            betas.append((betas[-1][_TO] + late).reshape(2, 64).max(axis=0))
        paths = np.array(alphas[:-1])[:, _FROM] + gammas + np.array(betas[-2::-1])[:, _TO]
        *coded, inputs = (
            paths[:, bit == 1].max(axis=1) - paths[:, bit == 0].max(axis=1) for bit in (*_OUTPUTS.T, _INPUT)
        )
        posterior = np.stack(coded, axis=1).reshape(trellis.shape)
        return posterior[:, self.places] - llrs, inputs > 0, alphas[-1], betas[-1]

    def psdu(self, bits):
        """The first seven bits were zero, and so are the scrambler's own."""
        plain = bits[7:] ^ _scrambler(bits[:7], len(bits) - 7)
        return np.packbits(plain[9 : 9 + 8 * self.length], bitorder="little")


def pipelined(packet, estimator, iterations):
    """Each iteration's bytes, and the estimate before the first symbol time and after each."""
    symbols, llrs, edges = range(len(packet.data)), {}, {}
    forward, bits, estimates = (
        [_STATE_ZERO] * iterations,
        [[] for _ in range(iterations)],
        [estimator.estimate],
    )
    for time in range(len(symbols) + 2 * iterations - 1):
        outputs = {}
        for module in range(2 * iterations):
            if (symbol := time - module) not in symbols:
                continue
            k, given = module // 2, llrs.get((module - 1, symbol), np.zeros(packet.places.shape))
            if module % 2:
                edge = edges.get((k - 1, symbol + 1), np.zeros(64))
                (found,), decided, forward[k], edges[k, symbol] = packet.decode(
                    symbol, [given], forward[k], edge
                )
                bits[k].extend(decided)
            else:
                found = packet.demap(symbol, estimates[max(time + 1 - estimator.lag, 0)], given)
            llrs[module, symbol], outputs[module, symbol] = found, (found, given)
        estimator.update(outputs)
        estimates.append(estimator.estimate)
    return [packet.psdu(np.array(decided)) for decided in bits], estimates


def block(packet, estimator, iterations):
    """Each iteration's bytes, and the estimate before the first iteration and after each."""
    priors, psdus, estimates = np.zeros((len(packet.data), *packet.places.shape)), [], [estimator.estimate]
    for _ in range(iterations):
        given = np.array([packet.demap(n, estimator.estimate, prior) for n, prior in enumerate(priors)])
        priors, bits, _, _ = packet.decode(0, given, _STATE_ZERO, np.zeros(64))
        estimator.update_from_packet(list(zip(priors, given, strict=True)))
        psdus.append(packet.psdu(bits))
        estimates.append(estimator.estimate)
    return psdus, estimates
