"""A study's figures as tables of text, for the terminal and the report."""

from collections.abc import Sequence
from dataclasses import dataclass

from .results import Point, curves, option_values, snr_at

_TARGETS = (0.1, 0.05, 0.01)


@dataclass(frozen=True)
class Table:
    title: str
    columns: Sequence[str]
    rows: Sequence[Sequence[str]]
    note: str = ""


def points_table(points: Sequence[Point]) -> Table:
    rows = [
        (
            label,
            f"{point.snr_db:g}",
            f"{point.packet_errors}/{point.packets}",
            f"{point.per:.3g}",
            "{:.2g} to {:.2g}".format(*point.per_interval),
            f"{point.ber:.1e}",
            f"{point.nmse_db:.1f}",
        )
        for label, curve in curves(points).items()
        for point in curve
    ]
    return Table("Error rates", ("Curve", "SNR dB", "Failed", "PER", "95% interval", "BER", "NMSE dB"), rows)


def crossings_table(points: Sequence[Point]) -> Table:
    crossings = {label: [snr_at(curve, per) for per in _TARGETS] for label, curve in curves(points).items()}
    rows = [
        (label, *("-" if snr is None else f"{snr:.2f}" for snr in snrs))
        for label, snrs in crossings.items()
        if any(snr is not None for snr in snrs)
    ]
    columns = ("Curve", *(f"{per:.0%} PER" for per in _TARGETS))
    return Table("SNR needed (dB)", columns, rows, "Interpolated between neighbouring points on a log scale.")


def settings_table(points: Sequence[Point]) -> Table:
    options = [
        option_values(curve[0].link, curve[0].receiver) | {"seed": curve[0].seed}
        for curve in curves(points).values()
    ]
    rows = [(name, ", ".join(dict.fromkeys(str(values[name]) for values in options))) for name in options[0]]
    return Table("Settings", ("Option", "Values"), rows)
