"""turborx's receiver as Verilog. The names in `__all__` are the public interface."""

from typing import TYPE_CHECKING

from turborx._lazy import lazy_names

if TYPE_CHECKING:
    from turborx._explore.findings import Exploration

    from ._explore import count_gates, explore
    from ._export import write_verilog

__all__ = ["Exploration", "count_gates", "explore", "write_verilog"]

__getattr__ = lazy_names(
    __name__,
    {
        "Exploration": "turborx._explore.findings",
        **dict.fromkeys(("count_gates", "explore"), "._explore"),
        "write_verilog": "._export",
    },
)
