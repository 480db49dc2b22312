"""A user's word lengths, and the complete table that they make with the built-in ones."""

import os
from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from typing import Any

from .._errors import InputError, check_choice, check_real, shown
from .._numbers import BITS, REAL, Quantity, plain_name, read_number
from .._registry import check_signal, known_signals
from .._text_files import plain_keys, read_toml
from ..phy._mcs import Mcs, mcs_table
from . import _explored as explored
from . import _named as named
from ._allowances import ALLOWANCES
from ._format import OVERFLOWS, ROUNDINGS, Format
from ._path_metric import narrowest_metric
from ._radio import RADIO_FORMATS
from ._signals import SHARED_SIGNALS, SignalSpec, general_formats

FILE_VERSION = 1
MAX_MANTISSA = 12
MAX_LLR_WIDTH = 16

_FIELDS = ("width", "fraction", "rounding", "overflow")
_WORD_BITS = 63


class _NoSignalError(InputError, KeyError):
    """A mapping must raise a KeyError, whose own message would be printed in quotes."""

    __str__ = InputError.__str__


class FormatTable(Mapping[str, Format]):
    """The `Format` of each of a receiver's signals, by name. It is frozen, and comes from `format_table`."""

    def __init__(self, formats: Mapping[str, Format], allowances: Mapping[str, float] | None = None) -> None:
        self._formats = dict(formats)
        self._hash = hash(tuple(self._formats.items()))
        #: Those that differ from the usual ones.
        self.allowances = dict(allowances or {})
        self._check_rules()
        for name in self:
            if (spec := known_signals()[name]).sources:
                self._check_word(name, spec, self[name].fraction)
        if "threshold" in self:
            comparison = replace(SHARED_SIGNALS["threshold"], sources="threshold*n0 + innovation*innovation")
            self._check_word("threshold", comparison, 0)

    def __getitem__(self, name: str) -> Format:
        try:
            return self._formats[name]
        except KeyError:
            raise _NoSignalError(
                f"this receiver has no signal {shown(name)}, only {', '.join(self)}"
            ) from None

    def __contains__(self, name: object) -> bool:
        return name in self._formats

    def __repr__(self) -> str:
        return f"<FormatTable {', '.join(f'{name}={form}' for name, form in self.items())}>"

    def __iter__(self) -> Iterator[str]:
        return iter(self._formats)

    def __len__(self) -> int:
        return len(self._formats)

    def __hash__(self) -> int:
        return self._hash

    def __reduce__(self) -> tuple[Any, ...]:
        """Strings hash differently in another process."""
        return FormatTable, (self._formats, self.allowances)

    def meaning(self, signal: str) -> str:
        """What a signal is, in a phrase."""
        return known_signals()[check_signal(signal)].meaning

    def _check_rules(self) -> None:
        for name in ("demapper_llr", "decoder_llr", "posterior_llr", "row_llr", "ldpc_llr"):
            if name in self and self[name].width > MAX_LLR_WIDTH:
                raise InputError(f"{name}: width must be at most {MAX_LLR_WIDTH}, not {self[name].width}")
        mantissa, metric, llr = self["mantissa"], self["path_metric"], self["demapper_llr"]
        if mantissa.width > MAX_MANTISSA or mantissa.fraction != mantissa.width - 1:
            raise InputError(f"mantissa: width must be at most {MAX_MANTISSA}, and fraction one less")
        if metric.fraction != llr.fraction or metric.overflow != "wrap":
            raise InputError("path_metric: fraction must be that of demapper_llr, and overflow must be wrap")
        if metric.width < narrowest_metric(llr.width):
            raise InputError(
                f"path_metric: width {metric.width} can overflow with a {llr.width}-bit demapper_llr; "
                f"it must be at least {narrowest_metric(llr.width)}"
            )

    def _check_word(self, name: str, spec: SignalSpec, fraction: int) -> None:
        """Refuse formats whose exact sum, aligned for rounding, could pass the model's 64-bit words."""
        products = [[self[factor] for factor in product if factor in self] for product in spec._products()]
        fraction = max(0, fraction, *(sum(f.fraction for f in product) for product in products))
        whole = max(sum(max(f.width - f.fraction, 0) for f in product) for product in products)
        bits = max(whole, 3) + fraction + spec.sum_bits
        if bits > _WORD_BITS:
            raise InputError(
                f"{name}: {spec.sources} would need {bits} bits and the model holds {_WORD_BITS}; "
                "narrow these signals"
            )

    def to_toml(self) -> str:
        """The table as a word-length file."""
        lines = [f"version = {FILE_VERSION}"]
        for name, form in self.items():
            lines += [
                "",
                f"# {'Signed' if form.signed else 'Unsigned'}: {self.meaning(name)}",
                f"[{name}]",
                f"width = {form.width}",
                f"fraction = {form.fraction}",
                f'rounding = "{form.rounding}"',
                f'overflow = "{form.overflow}"',
            ]
        if self.allowances:
            lines += [
                "",
                "# The RMS error against float that co-simulation accepts, beyond one step",
                "[allowances]",
            ]
            lines += [f"{name} = {value!r}" for name, value in self.allowances.items()]
        return "\n".join(lines) + "\n"


class Formats:
    """Word lengths that replace built-in ones.

    `changes` maps a signal to any of `width`, `fraction`, `rounding` and `overflow`, as in
    `Formats({"demapper_llr": {"width": 5, "fraction": 1}})`. `name` labels them in results.
    """

    #: It is one of the sets that come with turborx, each of which is for one kind of link.
    _is_named = False

    def __init__(
        self, changes: Mapping[str, Mapping[str, Any]] | None = None, name: str | None = None
    ) -> None:
        self.name = name or ("custom" if changes else "built-in")
        self._changes: dict[str, dict[str, Any]] = {}
        try:
            tables = plain_keys(changes or {})
            self._allowances = _checked_allowances(tables.pop("allowances", {}))
            for signal, fields in tables.items():
                self._changes[signal] = _checked_fields(check_signal(signal), fields)
        except InputError as error:
            raise InputError(f"formats {self.name}: {error}") from None

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Formats":
        """Read a word-length file, or a set that comes with turborx, such as "16qam-2x2"."""
        name = os.fspath(path)
        is_named = name.lower() in named.names() and not Path(path).is_file()
        name, path = (name.lower(), named.FOLDER / f"{name.lower()}.toml") if is_named else (name, path)
        formats = cls(
            read_toml(path, FILE_VERSION, "`turborx formats` prints a file to start from"), name=name
        )
        formats._is_named = is_named
        return formats

    @classmethod
    def _of(cls, formats: Mapping[str, Format], name: str) -> "Formats":
        return cls(
            {signal: {key: getattr(form, key) for key in _FIELDS} for signal, form in formats.items()}, name
        )

    def _document(self) -> dict[str, dict[str, Any]]:
        return self._changes | ({"allowances": self._allowances} if self._allowances else {})

    def _with(self, more: Mapping[str, Mapping[str, Any]]) -> "Formats":
        """With further changes. A signal's new width or fraction takes the implied ones with it."""
        document = self._document()
        if more.get("demapper_llr") and "path_metric" not in more:
            document.pop("path_metric", None)
        changed = {name: document.get(name, {}) | dict(fields) for name, fields in more.items() if fields}
        return Formats(document | changed, self.name)

    def to_toml(self, mcs: int = 11) -> str:
        """Every signal's format for an MCS with its default antennas and demapper, as a word-length file."""
        return self._table(mcs_table(mcs)).to_toml()

    def _table(
        self, mcs: Mcs, rx: int | None = None, demapper: str | None = None, signals: Collection[str] = ()
    ) -> FormatTable:
        """`signals` are those that the stages add to the shared ones."""
        if self._is_named:
            named.check_suits(self.name, mcs, rx)
        declared = frozenset((name, known_signals()[name]) for name in signals)
        return _remembered_table(self, mcs, rx, demapper, declared)

    def _made_table(
        self, mcs: Mcs, rx: int | None, demapper: str | None, signals: Collection[str]
    ) -> FormatTable:
        formats, allowances = general_formats(mcs, known_signals()), self._allowances
        if explored.applies(mcs, rx, demapper, signals):
            formats, allowances = explored.narrowed(formats, signals), explored.ALLOWANCES | allowances
        formats = {name: form for name, form in formats.items() if name in SHARED_SIGNALS or name in signals}
        return self._applied(formats, allowances)

    def _radio_table(self, has_ldpc: bool = False) -> FormatTable:
        if self._is_named:
            raise InputError(
                f"formats {self.name} do not run with radio, whose word lengths serve every rate"
            )
        more = {"ldpc_llr": known_signals()["ldpc_llr"].default} if has_ldpc else {}
        table = self._applied(RADIO_FORMATS | more, self._allowances)
        if table["adc"] != RADIO_FORMATS["adc"]:
            raise InputError(
                f"formats {self.name}: adc is the radio's input, and its format cannot be changed"
            )
        return table

    def _applied(self, formats: dict[str, Format], allowances: Mapping[str, float]) -> FormatTable:
        for signal, fields in self._changes.items():
            # A file may have the signals of other receivers too.
            if signal in formats:
                formats[signal] = replace(formats[signal], **fields)
        # These follow from other fields, unless the user set them.
        llr = formats["demapper_llr"]
        implied: dict[str, dict[str, Any]] = {
            "path_metric": {"width": narrowest_metric(llr.width), "fraction": llr.fraction},
            "mantissa": {"fraction": formats["mantissa"].width - 1},
        }
        try:
            if llr.width > MAX_LLR_WIDTH:
                del implied["path_metric"]
            for signal, fields in implied.items():
                formats[signal] = replace(formats[signal], **fields | self._changes.get(signal, {}))
            return FormatTable(formats, allowances)
        except InputError as error:
            raise InputError(f"formats {self.name}: {error}") from None

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Formats) and (self.name, self._document()) == (other.name, other._document())

    def __hash__(self) -> int:
        return hash((self.name, frozenset(self._changes)))

    def __repr__(self) -> str:
        return f"Formats({self._document()!r}, name={self.name!r})"


@lru_cache(maxsize=64)
def _remembered_table(
    formats: Formats,
    mcs: Mcs,
    rx: int | None,
    demapper: str | None,
    signals: frozenset[tuple[str, SignalSpec]],
) -> FormatTable:
    """The signals come with their declarations, since a plug-in may be registered again with others."""
    return formats._made_table(mcs, rx, demapper, dict(signals))


def _entries(table: object, keys: Collection[str]) -> Iterator[tuple[str, Any]]:
    """The items of a user's table, which may have only these keys."""
    if not isinstance(table, Mapping):
        raise InputError(f"expected a table with any of {', '.join(keys)}, not {shown(table)}")
    return ((check_choice("key", key, keys), value) for key, value in plain_keys(table).items())


def _number(key: str, value: object, quantity: Quantity) -> object:
    """A number that may be in quotes, or a whole one that has a point."""
    return read_number(key, str(value), quantity) if isinstance(value, str | float) else value


def _field(key: str, value: object) -> object:
    if key in ("width", "fraction"):
        return _number(key, value, BITS)
    return plain_name(value, (*ROUNDINGS, *OVERFLOWS)) if isinstance(value, str) else value


def _checked_allowances(table: object) -> dict[str, float]:
    try:
        return {
            key: check_real(key, _number(key, value, REAL), 0, 1e6)
            for key, value in _entries(table, ALLOWANCES)
        }
    except InputError as error:
        raise InputError(f"allowances: {error}") from None


def _checked_fields(signal: str, fields: object) -> dict[str, Any]:
    try:
        checked: dict[str, Any] = {key: _field(key, value) for key, value in _entries(fields, _FIELDS)}
        replace(known_signals()[signal].default, **checked)
    except InputError as error:
        raise InputError(f"{signal}: {error}") from None
    return checked
