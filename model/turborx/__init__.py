"""An iterative 802.11n MIMO receiver, in float and in bit-accurate fixed point.

The names in `__all__` are the public interface. Modules that start with an underscore are private.
"""

from typing import TYPE_CHECKING

from ._errors import InputError, InputWarning, ToolError
from ._formats.table import Formats
from ._lazy import lazy_names
from ._option import Option
from ._registry import register, stages
from ._settings import Design, Link, Receiver
from ._stage import Stage
from ._studies.study_file import load_study

if TYPE_CHECKING:
    from ._bench.bench import Benchmark, benchmark
    from ._bench.stages import KernelTime
    from ._channels.packets import Packets, make_packets
    from ._pipeline.blocks import decode, demap, soft_symbols
    from ._pipeline.receiver import Reception, receive
    from ._recordings.decoding import RecordingWarning, decode_recording
    from ._recordings.frames import Frame
    from ._reproduce.claims import Claim
    from ._reproduce.run import reproduce
    from ._studies.loss import Loss, fixed_point_losses
    from ._studies.results import Point
    from ._studies.study import run_study
    from ._waveforms.transmit import transmit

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
    "decode",
    "decode_recording",
    "demap",
    "fixed_point_losses",
    "load_study",
    "make_packets",
    "receive",
    "register",
    "reproduce",
    "run_study",
    "soft_symbols",
    "stages",
    "transmit",
]

__getattr__ = lazy_names(
    __name__,
    {
        **dict.fromkeys(("Packets", "make_packets"), "._channels.packets"),
        **dict.fromkeys(("decode", "demap", "soft_symbols"), "._pipeline.blocks"),
        **dict.fromkeys(("Reception", "receive"), "._pipeline.receiver"),
        **dict.fromkeys(("Benchmark", "benchmark"), "._bench.bench"),
        **dict.fromkeys(("Loss", "fixed_point_losses"), "._studies.loss"),
        "KernelTime": "._bench.stages",
        **dict.fromkeys(("RecordingWarning", "decode_recording"), "._recordings.decoding"),
        "Frame": "._recordings.frames",
        "transmit": "._waveforms.transmit",
        "Claim": "._reproduce.claims",
        "reproduce": "._reproduce.run",
        "Point": "._studies.results",
        "run_study": "._studies.study",
    },
)
