"""Random numbers that depend only on the seed, an index, and what they are for."""

import numpy as np

# Separate streams keep the channel and the noise of a packet the same when its payload changes.
PAYLOAD, CHANNEL, NOISE, MOTION, CANDIDATES, PICKS = range(6)


def generator(seed: int, index: int, *stream: int) -> np.random.Generator:
    return np.random.Generator(np.random.PCG64(np.random.SeedSequence(seed, spawn_key=(index, *stream))))
