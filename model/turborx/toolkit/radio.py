"""What the radio's hardware and its benches share with its model: constants, tables and the model itself."""

from .._radio.acquisition import LTF_OFFSET, PERIOD, STF_OFFSET
from .._radio.air import check_link, send
from .._radio.angles import ANGLE_BITS, ARCTANGENTS, CORDIC_GUARD_BITS, PHASOR_BITS, TURN, phasor_table
from .._radio.batch import EARLY, LTF_TIME
from .._radio.detector import (
    FLOOR,
    HOLD_OFF,
    LIKENESS_BITS,
    LONG_LOOK_BACK,
    LOOK_BACK,
    MEMORY,
    STRONG,
    WEAK,
    WINDOW,
)
from .._radio.headers import longest
from .._radio.layered import FLOOR_SHIFT
from .._radio.passes import (
    DECODER_RUN_UP,
    DECODER_WINDOW,
    HALVING_STRENGTHS,
    least_noise,
    most_trellis_llr,
    takes_two_passes,
)
from .._radio.radio import CUT_MARGIN, OWN_TRIGGERS, REST, SKIP, converted, receive_samples
from .._radio.reports import (
    DELIMITER_BYTES,
    DELIMITER_SIGNATURE,
    SNR_MANTISSA_BITS,
    SNR_STEP_DB,
    Reason,
    Report,
    snr_table,
)
from .._radio.schemes import FIRST_LEGACY, FIRST_STBC, FORMATS, LDPC_PASSES, SCHEMES
from .._radio.trace import Output, Symbol, Trace, Training, trace_samples
from .._radio.tracker import GEARS, MOST_RATE, PHASE_SHIFTS, PILOTS, WINDOW_LAG, slope_shifts
from .._radio.training import COHERENCE, DELAY_STEPS, NOISE_FACTOR, mirrored_basis
from .._radio.viterbi import BLOCK, DEPTH, HANDICAP, metric_width
from .._waveforms.headers import HT_SIG, L_SIG, RATE_FIELDS, Header, crc8
from .._waveforms.layout import HT_LTF_START, L_SIG_START, STF_PERIOD, SYMBOL

__all__ = [
    "ANGLE_BITS",
    "ARCTANGENTS",
    "BLOCK",
    "COHERENCE",
    "CORDIC_GUARD_BITS",
    "CUT_MARGIN",
    "DECODER_RUN_UP",
    "DECODER_WINDOW",
    "DELAY_STEPS",
    "DELIMITER_BYTES",
    "DELIMITER_SIGNATURE",
    "DEPTH",
    "EARLY",
    "FIRST_LEGACY",
    "FIRST_STBC",
    "FLOOR",
    "FLOOR_SHIFT",
    "FORMATS",
    "GEARS",
    "HALVING_STRENGTHS",
    "HANDICAP",
    "HOLD_OFF",
    "HT_LTF_START",
    "HT_SIG",
    "LDPC_PASSES",
    "LIKENESS_BITS",
    "LONG_LOOK_BACK",
    "LOOK_BACK",
    "LTF_OFFSET",
    "LTF_TIME",
    "L_SIG",
    "L_SIG_START",
    "MEMORY",
    "MOST_RATE",
    "NOISE_FACTOR",
    "OWN_TRIGGERS",
    "PERIOD",
    "PHASE_SHIFTS",
    "PHASOR_BITS",
    "PILOTS",
    "RATE_FIELDS",
    "REST",
    "SCHEMES",
    "SKIP",
    "SNR_MANTISSA_BITS",
    "SNR_STEP_DB",
    "STF_OFFSET",
    "STF_PERIOD",
    "STRONG",
    "SYMBOL",
    "TURN",
    "WEAK",
    "WINDOW",
    "WINDOW_LAG",
    "Header",
    "Output",
    "Reason",
    "Report",
    "Symbol",
    "Trace",
    "Training",
    "check_link",
    "converted",
    "crc8",
    "least_noise",
    "longest",
    "metric_width",
    "mirrored_basis",
    "most_trellis_llr",
    "phasor_table",
    "receive_samples",
    "send",
    "slope_shifts",
    "snr_table",
    "takes_two_passes",
    "trace_samples",
]
