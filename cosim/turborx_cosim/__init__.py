"""Co-simulation of turborx's Verilog against its models. The names in `__all__` are the public interface."""

from typing import TYPE_CHECKING

from turborx.toolkit import lazy_names

if TYPE_CHECKING:
    from ._bench.pins import Driver, Monitor
    from ._bench.scoreboard import Scoreboard
    from ._cosim import cosimulate
    from ._demo import run_demo
    from ._own_bench import run_bench
    from ._reports.result import CosimResult, Mismatch, StageResult
    from ._stimulus.streams import Stream, model_streams
    from ._synth import BlockUsage, Synthesis, synthesize
    from ._vectors import write_vectors

__all__ = [
    "BlockUsage",
    "CosimResult",
    "Driver",
    "Mismatch",
    "Monitor",
    "Scoreboard",
    "StageResult",
    "Stream",
    "Synthesis",
    "cosimulate",
    "model_streams",
    "run_bench",
    "run_demo",
    "synthesize",
    "write_vectors",
]

__getattr__, __dir__ = lazy_names(__name__)
