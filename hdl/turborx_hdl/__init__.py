"""turborx's receiver as Verilog. The names in `__all__` are the public interface."""

from typing import TYPE_CHECKING

from turborx.toolkit import lazy_names

if TYPE_CHECKING:
    from turborx.toolkit import Exploration

    from ._explore import count_gates, explore
    from ._export import write_verilog

__all__ = ["Exploration", "count_gates", "explore", "write_verilog"]

__getattr__, __dir__ = lazy_names(__name__)
