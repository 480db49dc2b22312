"""Channel models, measured channels, and the packets that pass through them.

`make_packets` sends random packets through a link in one call. For symbols of your own, the steps are
`draw_channel`, `apply_channel` and `add_noise`.
"""

from typing import TYPE_CHECKING

from .._lazy import lazy_names

if TYPE_CHECKING:
    from .._parts.channel import add_noise, apply_channel, draw_channel
    from ._packets import Packets, make_packets

__all__ = ["Packets", "add_noise", "apply_channel", "draw_channel", "make_packets"]

__getattr__, __dir__ = lazy_names(__name__)
