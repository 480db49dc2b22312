"""Channel models, measured channels, and the packets that pass through them."""

from typing import TYPE_CHECKING

from .._lazy import lazy_names

if TYPE_CHECKING:
    from ._packets import Packets, make_packets

__all__ = ["Packets", "make_packets"]

__getattr__, __dir__ = lazy_names(__name__)
