"""An iterative 802.11n MIMO receiver, in float and in bit-accurate fixed point.

The names in `__all__` are the public interface. Modules that start with an underscore are private.
"""

from typing import TYPE_CHECKING

from ._errors import InputError, InputWarning, ToolError
from ._lazy import lazy_names
from ._option import Option
from ._registry import register, stages
from ._settings import Design, Link, Receiver
from ._stage import Stage
from .formats._table import Formats
from .studies._study_file import load_study

if TYPE_CHECKING:
    from . import channels, decoders, demappers, estimators, formats, kernels, phy, studies
    from ._bench.bench import Benchmark, benchmark
    from ._bench.stages import KernelTime
    from ._pipeline.blocks import decode, demap, soft_symbols
    from ._pipeline.receiver import Reception, receive
    from ._recordings.decoding import RecordingWarning, decode_recording
    from ._recordings.frames import Frame
    from ._reproduce.claims import Claim
    from ._reproduce.run import reproduce
    from ._waveforms.transmit import transmit
    from .channels._packets import Packets, make_packets
    from .studies._loss import Loss, fixed_point_losses
    from .studies._results import Point
    from .studies._study import run_study

__all__ = [
    "Benchmark",
    "Claim",
    "Design",
    "Formats",
    "Frame",
    "InputError",
    "InputWarning",
    "KernelTime",
    "Link",
    "Loss",
    "Option",
    "Packets",
    "Point",
    "Receiver",
    "Reception",
    "RecordingWarning",
    "Stage",
    "ToolError",
    "benchmark",
    "channels",
    "decode",
    "decode_recording",
    "decoders",
    "demap",
    "demappers",
    "estimators",
    "fixed_point_losses",
    "formats",
    "kernels",
    "load_study",
    "make_packets",
    "phy",
    "receive",
    "register",
    "reproduce",
    "run_study",
    "soft_symbols",
    "stages",
    "studies",
    "transmit",
]

__getattr__, __dir__ = lazy_names(__name__)
