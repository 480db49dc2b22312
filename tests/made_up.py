"""Studies of made-up packets, each of which fails below an SNR of its own."""

import numpy as np

from turborx import Link
from turborx.studies._counts import Counts
from turborx.studies._simulation import Outcome

#: An exponential law makes a curve straight on a log scale, so a shift is the true difference at every rate.
SLOPE_DB = 1.3


def needed_snrs(random, packets):
    return 10 + random.exponential(SLOPE_DB, packets)


def made_up_curve(receiver, needed, snrs=(12, 13.5, 15), errors=np.inf, link=None):
    points, ones = [], np.ones(len(needed))
    for snr_db in snrs:
        failed = needed > snr_db
        by_iteration = np.stack([needed > snr_db - 1, failed], axis=1)
        counts = Counts().plus(Outcome(failed.astype(int), by_iteration, ones, ones, 0), errors)
        points.append(counts.point(link or Link(), receiver, snr_db, 0))
    return points
