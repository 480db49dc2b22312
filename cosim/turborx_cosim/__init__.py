"""Co-simulation of turborx's Verilog against its models. The names in `__all__` are the public interface."""

from typing import TYPE_CHECKING

from turborx.toolkit import lazy_names

if TYPE_CHECKING:
    from ._cosim import cosimulate
    from ._demo import run_demo
    from ._reports.result import CosimResult, StageResult
    from ._synth import BlockUsage, Synthesis, synthesize
    from ._vectors import write_vectors

__all__ = [
    "BlockUsage",
    "CosimResult",
    "StageResult",
    "Synthesis",
    "cosimulate",
    "run_demo",
    "synthesize",
    "write_vectors",
]

__getattr__, __dir__ = lazy_names(__name__)
