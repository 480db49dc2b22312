"""Co-simulation of turborx's Verilog against its models. The names in `__all__` are the public interface."""

from typing import TYPE_CHECKING

from turborx._lazy import lazy_names

if TYPE_CHECKING:
    from ._cosim import CosimResult, StageResult, cosimulate
    from ._demo import run_demo
    from ._vectors import write_vectors

__all__ = ["CosimResult", "StageResult", "cosimulate", "run_demo", "write_vectors"]

__getattr__ = lazy_names(
    __name__,
    {
        **dict.fromkeys(("CosimResult", "StageResult", "cosimulate"), "._cosim"),
        "run_demo": "._demo",
        "write_vectors": "._vectors",
    },
)
