"""TGn channels A to F with no line of sight. The numbers are those of IEEE 802.11-03/940r4.

Each tap of each cluster is a Rayleigh matrix with Kronecker correlation. Both ends are linear arrays with
antennas half a wavelength apart.
"""

from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray


class Cluster(NamedTuple):
    first_tap: int
    #: The mean angle from broadside and the angular spread, in degrees.
    arrival: tuple[float, float]
    departure: tuple[float, float]
    #: How far each tap's power is below 0 dB.
    losses_db: str


#: Each model's delays in ns, and then its clusters.
MODELS: dict[str, tuple[Any, ...]] = {
    "tgn-a": (
        "0",
        Cluster(0, (45, 40), (45, 40), "0"),
    ),
    "tgn-b": (
        "0 10 20 30 40 50 60 70 80",
        Cluster(0, (4.3, 14.4), (225.1, 14.4), "0 5.4 10.8 16.2 21.7"),
        Cluster(2, (118.4, 25.2), (106.5, 25.4), "3.2 6.3 9.4 12.5 15.6 18.7 21.8"),
    ),
    "tgn-c": (
        "0 10 20 30 40 50 60 70 80 90 110 140 170 200",
        Cluster(0, (290.3, 24.6), (13.5, 24.7), "0 2.1 4.3 6.5 8.6 10.8 13 15.2 17.3 19.5"),
        Cluster(6, (332.3, 22.4), (56.4, 22.5), "5 7.2 9.3 11.5 13.7 15.8 18 20.2"),
    ),
    "tgn-d": (
        "0 10 20 30 40 50 60 70 80 90 110 140 170 200 240 290 340 390",
        Cluster(
            0,
            (158.9, 27.7),
            (332.1, 27.4),
            "0 0.9 1.7 2.6 3.5 4.3 5.2 6.1 6.9 7.8 9 11.1 13.7 16.3 19.3 23.2",
        ),
        Cluster(10, (320.2, 31.4), (49.3, 32.1), "6.6 9.5 12.1 14.7 17.4 21.9 25.5"),
        Cluster(14, (276.1, 37.4), (275.9, 36.8), "18.8 23.2 25.2 26.7"),
    ),
    "tgn-e": (
        "0 10 20 30 50 80 110 140 180 230 280 330 380 430 490 560 640 730",
        Cluster(
            0, (163.7, 35.8), (105.6, 36.1), "2.6 3 3.5 3.9 4.5 5.6 6.9 8.2 9.8 11.7 13.9 16.1 18.3 20.5 22.9"
        ),
        Cluster(4, (251.8, 41.6), (293.1, 42.5), "1.8 3.2 4.5 5.8 7.1 9.9 10.3 14.3 14.7 18.7 19.9 22.4"),
        Cluster(8, (80, 37.4), (61.9, 38), "7.9 9.6 14.2 13.8 18.6 18.1 22.8"),
        Cluster(14, (182, 40.3), (275.7, 38.7), "20.6 20.5 20.7 24.6"),
    ),
    "tgn-f": (
        "0 10 20 30 50 80 110 140 180 230 280 330 400 490 600 730 880 1050",
        Cluster(
            0, (315.1, 48), (56.2, 41.6), "3.3 3.6 3.9 4.2 4.6 5.3 6.2 7.1 8.2 9.5 11 12.5 14.3 16.7 19.9"
        ),
        Cluster(4, (180.4, 55), (183.7, 55.2), "1.8 2.8 3.5 4.4 5.3 7.4 7 10.3 10.4 13.8 15.7 19.9"),
        Cluster(8, (74.7, 42), (153, 47.4), "5.7 6.7 10.4 9.6 14.1 12.7 18.5"),
        Cluster(12, (251.5, 28.6), (112.5, 27.2), "8.8 13.3 18.7"),
        Cluster(14, (68.5, 30.7), (291, 33), "12.9 14.2"),
        Cluster(16, (246.2, 38.2), (62.3, 38), "16.3 21.2"),
    ),
}


def antenna_correlation(antennas: int, mean: float, spread: float) -> NDArray[np.complex128]:
    """For power that falls off around the mean angle as a Laplacian, cut at 180 degrees to each side."""
    offsets = np.linspace(-180, 180, 7201)
    power = np.exp(-np.sqrt(2) * np.abs(offsets) / spread)
    steering = np.exp(1j * np.pi * np.outer(np.arange(antennas), np.sin(np.radians(mean + offsets))))
    return (steering * power / power.sum()) @ steering.conj().T


@cache
def paths(name: str, rx: int, streams: int) -> tuple[NDArray[Any], NDArray[Any], NDArray[Any]]:
    """Each path's delay in ns, its power, and the matrix that correlates its links' gains."""
    delays, *clusters = MODELS[name]
    found = []
    for cluster in clusters:
        roots = (
            np.linalg.cholesky(antenna_correlation(antennas, *angles))
            for antennas, angles in ((rx, cluster.arrival), (streams, cluster.departure))
        )
        mixing = np.kron(*roots)
        for delay, loss in zip(delays.split()[cluster.first_tap :], cluster.losses_db.split(), strict=False):
            found.append((float(delay), 10 ** (-float(loss) / 10), mixing))
    delays_ns, powers, mixings = map(np.array, zip(*found, strict=True))
    return delays_ns, powers, mixings
