"""Slow, direct forms of the channel estimators, for one packet. They share no code with the package.

Each takes a `textbook_receiver.Packet`. Its `estimate` is the channel, [56, rx, streams], and the demappers'
noise, [56, rx]. `update` takes a symbol time's outputs, as {(module, symbol): (extrinsic, given)} LLRs.
"""

import math
from collections import defaultdict
from functools import cache

import numpy as np

import textbook
from textbook_receiver import DATA, PILOTS, TONES


def least_squares(packet):
    return np.array([np.linalg.lstsq(s, z)[0].T for s, z in zip(packet.ltf, packet.training, strict=True)])


def soft_row(llrs, bits):
    """The streams' means and variances on one tone."""
    means, variances = zip(*map(textbook.moments, llrs.reshape(-1, bits)), strict=True)
    return np.array(means), np.array(variances)


class Perfect:
    #: The demappers of time n have the estimate that includes the outputs of time n - lag.
    lag = 2

    def __init__(self, packet):
        self.estimate = packet.channel, np.full((56, packet.rx), packet.n0)

    def update(self, outputs):
        pass


class Preamble(Perfect):
    def __init__(self, packet):
        noise = packet.n0 * (1 + packet.streams / packet.ltf.shape[1])
        self.estimate = least_squares(packet), np.full((56, packet.rx), noise)


class Kalman(Preamble):
    """Equations 27 to 32 on each tone and antenna, with the puncturing of equations 11 to 14."""

    def __init__(self, packet, threshold):
        super().__init__(packet)
        self.packet, self.threshold, self.innovations = packet, threshold, defaultdict(complex)
        self.covariances = defaultdict(lambda: np.eye(packet.streams) * packet.n0 / packet.ltf.shape[1])

    def update(self, outputs):
        packet, (channel, noise) = self.packet, map(np.copy, self.estimate)
        for place, tone in enumerate(DATA):
            soft = {
                key: soft_row(llrs[place], packet.bits) for key, (llrs, _) in outputs.items() if key[0] > 1
            }
            for r in range(packet.rx):
                h, rows = channel[tone, r], []
                for (module, symbol), (mean, variance) in soft.items():
                    z = packet.data[symbol, tone, r]
                    self.innovations[module, symbol, tone, r] = x = z - mean @ h
                    earlier = self.innovations[module - 2, symbol, tone, r]
                    if abs((earlier * x.conjugate()).real) <= self.threshold * packet.n0:
                        rows.append((z, mean, variance))
                if rows:
                    channel[tone, r], self.covariances[tone, r] = textbook.kalman_update(
                        h, self.covariances[tone, r], packet.n0, *map(np.array, zip(*rows, strict=True))
                    )
                noise[tone, r] = packet.n0 + self.covariances[tone, r].trace().real
        self.estimate = channel, noise


def five_bits(value):
    """The hardware multiplies by constants of five significant bits, and so does the float model."""
    mantissa, exponent = math.frexp(value)
    return math.ldexp(round(32 * mantissa) / 32, exponent)


@cache
def smooth_shapes():
    """[56, 18]: the strongest eigenvectors of the tones' correlation, integrated from the delay profile.

    In samples, the profile peaks at -0.375. It rises with a time constant of 0.3, and falls with one of 1.
    """
    nodes, widths = np.polynomial.legendre.leggauss(200)
    times = 18 * (nodes + 1)
    weights = widths * np.exp(-times)
    delays = -0.375 + np.concatenate([-0.3 * times, times])
    powers = np.concatenate([0.3 * weights, weights])
    responses = np.exp(-2j * np.pi * np.outer(TONES, delays) / 64)
    return np.linalg.svd(responses * np.sqrt(powers), full_matrices=False)[0][:, :18]


class Smoothed(Perfect):
    """The four steps of docs/estimators.md, as one matrix that multiplies each link."""

    def __init__(self, packet):
        self.packet, self.shapes, raw = packet, smooth_shapes(), least_squares(packet)
        turns = sum(raw[k + 1] * raw[k].conj() for k in range(55) if TONES[k + 1] == TONES[k] + 1).sum(axis=0)
        quarter_sample = 2 * np.pi / 256
        slopes = np.floor(np.angle(turns) / quarter_sample) * quarter_sample
        self.ramps = np.exp(1j * np.outer(TONES, slopes))[:, None]
        self.estimate = self.filtered(raw, packet.n0 / packet.ltf.shape[1])

    def filtered(self, raw, variance):
        """`variance` is that of the error in `raw`, as a mean over the tones."""
        packet, links = self.packet, (raw / self.ramps).reshape(56, -1)
        projections = [np.outer(shape, shape.conj()) for shape in self.shapes.T]
        projections.append(np.eye(56) - sum(projections))
        *own, rest = (np.linalg.norm(projection @ links) ** 2 for projection in projections)
        # Each energy is that of two dimensions of every link. The first shape counts twice.
        pooled = [*np.add(own, [own[0], *own[:-1]]), rest * five_bits(2 / 38)]
        noise = variance * 56 * five_bits(1.2 * 2 * links.shape[1] / 56)
        matrix = sum(max(1 - noise / e, 0) * p for e, p in zip(pooled, projections, strict=True))
        # Twice the error that the filter lets through, in the sum of an antenna's links.
        error = noise * matrix.trace().real * five_bits(2 / (1.2 * 2 * packet.rx * 56))
        return (matrix @ links).reshape(raw.shape) * self.ramps, np.full((56, packet.rx), packet.n0 + error)


class Wiener(Smoothed):
    """It keeps every row, and forms each tone's weighted least-squares problem afresh from them.

    A row is [weight, symbols, samples].
    """

    lag = 3

    def __init__(self, packet, iterations, forgetting=1):
        super().__init__(packet)
        self.last_module, self.forgetting = 2 * iterations - 3, forgetting
        self.history, self.time = [self.estimate[0]] * 2, 0
        self.restart()

    def restart(self):
        #: For each tone: the rows that are final, and by symbol those that a later decoder will replace.
        self.final = [
            [[1, s, z] for s, z in zip(*tone, strict=True)]
            for tone in zip(self.packet.ltf, self.packet.training, strict=True)
        ]
        self.passing = [{} for _ in TONES]

    def decided_rows(self, symbol, extrinsic, given):
        packet = self.packet
        for tone, posterior in zip(DATA, extrinsic + given, strict=True):
            mean, variance = soft_row(posterior, packet.bits)
            doubt = five_bits(4 / packet.streams) * variance.sum()
            yield tone, [packet.n0 / (packet.n0 + doubt), mean, packet.data[symbol, tone]]

    def pilot_rows(self, symbol):
        for tone, signs in zip(PILOTS, self.packet.pilots(symbol), strict=True):
            yield tone, [1, signs, self.packet.data[symbol, tone]]

    def finish(self, rows):
        for tone, final in enumerate(self.final):
            worth = sum(weight * np.mean(np.abs(s) ** 2) for weight, s, _ in final)
            for row in final:
                row[0] *= self.forgetting
            if tone in rows and worth <= 64:
                final.append(rows[tone])

    def step(self, channel):
        raw, step_sizes = np.empty_like(channel), []
        for tone, h in enumerate(channel):
            rows = [*self.final[tone], *self.passing[tone].values()]
            weights, s, z = map(np.array, zip(*rows, strict=True))
            step_sizes.append(1 / max(weights @ np.mean(np.abs(s) ** 2, axis=1), 1))
            raw[tone] = h + step_sizes[-1] * (weights * (z - s @ h.T).T) @ s.conj()
        self.estimate = self.filtered(raw, self.packet.n0 * np.mean(step_sizes))

    def update(self, outputs):
        finished = dict(self.pilot_rows(self.time)) if self.time < len(self.packet.data) else {}
        for (module, symbol), llrs in outputs.items():
            if module % 2 and module <= self.last_module:
                for tone, row in self.decided_rows(symbol, *llrs):
                    self.passing[tone][symbol] = row
                    if module == self.last_module:
                        finished[tone] = self.passing[tone].pop(symbol)
        self.finish(finished)
        # The filter is still at work on the last time's step, so this one starts from the one before.
        self.step(self.history[-2])
        self.history.append(self.estimate[0])
        self.time += 1

    def update_from_packet(self, decoded):
        """For the block schedule: `decoded` holds one decoder's (extrinsic, given) for every symbol."""
        self.restart()
        for symbol, llrs in enumerate(decoded):
            self.finish(dict([*self.pilot_rows(symbol), *self.decided_rows(symbol, *llrs)]))
        self.step(self.estimate[0])
