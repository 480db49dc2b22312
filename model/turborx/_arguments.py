"""Checks on the `Link` and the `Receiver` that a public function is given."""

from . import _settings
from ._errors import InputError, shown
from ._settings import Link, Receiver
from .formats._table import FormatTable


def checked_link(link: Link) -> Link:
    if not isinstance(link, Link):
        raise InputError(f'link must be a Link, such as Link(mcs=11, channel="tgn-b"), not {shown(link)}')
    return link


def checked_receiver(receiver: Receiver | None) -> Receiver:
    if not isinstance(receiver, Receiver | None):
        raise InputError(
            f'receiver must be a Receiver, such as Receiver(arith="fixed"), not {shown(receiver)}'
        )
    return receiver or Receiver()


def without_radio(user: str, receiver: Receiver | None) -> Receiver:
    """The checked receiver, for a function that cannot run the radio."""
    if (receiver := checked_receiver(receiver)).radio:
        raise InputError(f"{user} does not run with radio")
    return receiver


def format_table(link: Link | None = None, receiver: Receiver | None = None) -> FormatTable:
    """Every signal's `Format`, by name, in the fixed-point receiver for a link.

    The link gives the MCS and the antennas. The receiver gives the stages and any changed word lengths, and
    its `arith` does not matter.
    """
    return _settings.format_table(Link() if link is None else checked_link(link), checked_receiver(receiver))
