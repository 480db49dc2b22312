"""What a package needs to simulate or synthesise the blocks, as `turborx_cosim` does."""

from typing import TYPE_CHECKING

from turborx.toolkit import lazy_names

if TYPE_CHECKING:
    from .._blocks.core import STATUS
    from .._blocks.words import coded_positions
    from .._built_options import core_options
    from .._commands import BlockName, BuiltBlock, Folding, build_options, hardware_options
    from .._datapath.block import PREFIX, Block, payload_fields
    from .._export import claim_verilog, export, generate, hierarchy
    from .._ldpc.decoder import WORD as LDPC_WORD
    from .._manifest import (
        describe_design,
        describe_streams,
        read_manifest,
        read_sources,
        real_time_mhz,
    )
    from .._registry import BLOCKS, RADIO_BLOCKS, build_block, hardware_design, make_part, part_class
    from .._synthesis import TARGETS, BlockUsage, Synthesiser, check_tools, log_names

__all__ = [
    "BLOCKS",
    "LDPC_WORD",
    "PREFIX",
    "RADIO_BLOCKS",
    "STATUS",
    "TARGETS",
    "Block",
    "BlockName",
    "BlockUsage",
    "BuiltBlock",
    "Folding",
    "Synthesiser",
    "build_block",
    "build_options",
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
    "real_time_mhz",
]

__getattr__, __dir__ = lazy_names(__name__)
