"""turborx's receiver as Verilog. The names in `__all__` are the public interface."""

from typing import TYPE_CHECKING

from turborx._lazy import lazy_names

if TYPE_CHECKING:
    from ._export import write_verilog

__all__ = ["write_verilog"]

__getattr__ = lazy_names(__name__, {"write_verilog": "._export"})
