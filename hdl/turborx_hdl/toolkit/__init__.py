"""What a package needs to simulate or synthesise the blocks, as `turborx_cosim` does."""

from typing import TYPE_CHECKING

from turborx.toolkit import lazy_names

if TYPE_CHECKING:
    from .._blocks.core import STATUS
    from .._blocks.words import coded_positions
    from .._built_options import core_options
    from .._commands import BlockName, Folding, hardware_options
    from .._datapath.block import PREFIX, Block, payload_fields
    from .._export import claim_verilog, export, generate, hierarchy
    from .._manifest import (
        describe_design,
        describe_streams,
        read_manifest,
        read_sources,
    )
    from .._registry import BLOCKS, hardware_design, make_part, part_class
    from .._synthesis import TARGETS, BlockUsage, Synthesiser, check_tools, log_names

__all__ = [
    "BLOCKS",
    "PREFIX",
    "STATUS",
    "TARGETS",
    "Block",
    "BlockName",
    "BlockUsage",
    "Folding",
    "Synthesiser",
    "check_tools",
    "claim_verilog",
    "coded_positions",
    "core_options",
    "describe_design",
    "describe_streams",
    "export",
    "generate",
    "hardware_design",
    "hardware_options",
    "hierarchy",
    "log_names",
    "make_part",
    "part_class",
    "payload_fields",
    "read_manifest",
    "read_sources",
]

__getattr__, __dir__ = lazy_names(__name__)
