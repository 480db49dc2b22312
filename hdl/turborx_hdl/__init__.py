"""turborx's receiver in Verilog and Amaranth. The names in `__all__` are the public interface."""

from typing import TYPE_CHECKING

from turborx.toolkit import lazy_names

if TYPE_CHECKING:
    from turborx.toolkit import Exploration

    from . import datapath
    from ._blocks.decoder import Decoder
    from ._blocks.demapper import Demapper
    from ._blocks.estimator import Estimator
    from ._component import component
    from ._datapath.block import Block
    from ._explore import count_gates, explore
    from ._export import write_verilog
    from ._ldpc.decoder import LdpcDecoder

__all__ = [
    "Block",
    "Decoder",
    "Demapper",
    "Estimator",
    "Exploration",
    "LdpcDecoder",
    "component",
    "count_gates",
    "datapath",
    "explore",
    "write_verilog",
]

__getattr__, __dir__ = lazy_names(__name__)
