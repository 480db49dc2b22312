"""The plumbing under `turborx.kernels`, which describes the language and exports it."""

from .machine import LANES

__all__ = ["LANES"]
