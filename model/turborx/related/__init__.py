"""The channel estimators of four related papers, as functions on NumPy arrays.

Each paper also has a link of its own here, which `turborx reproduce` runs. The 802.11n receiver imports
nothing from this package. Leading axes, written `...`, hold independent frames.
"""

from ._gallo.estimators import cdma_bem, stbc_bem
from ._kashima.estimators import sr_rls, time_lms, time_mmse, time_rls
from ._khalighi.estimators import em_mix, mu_em, pilot_estimate, rb_em
from ._song.estimators import soft_kalman, soft_wrls

__all__ = [
    "cdma_bem",
    "em_mix",
    "mu_em",
    "pilot_estimate",
    "rb_em",
    "soft_kalman",
    "soft_wrls",
    "sr_rls",
    "stbc_bem",
    "time_lms",
    "time_mmse",
    "time_rls",
]
