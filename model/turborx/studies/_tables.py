"""A study's figures as tables of text, for the terminal and the report."""

from collections.abc import Mapping, Sequence

from .._settings import Link, Receiver
from ._loss import Loss, fixed_point_losses
from ._page import Table
from ._results import Point, curves, option_values, snr_at
from ._sqnr import PORTS, SQNR_PACKETS

_TARGETS = (0.1, 0.05, 0.01, 0.001)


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
    columns = ("Curve", *(f"{100 * per:g}% PER" for per in _TARGETS))
    return Table("SNR needed (dB)", columns, rows, "Interpolated between neighbouring points on a log scale.")


def study_losses(points: Sequence[Point]) -> list[Loss]:
    return [loss for per in _TARGETS for loss in fixed_point_losses(points, per)]


def _labels(points: Sequence[Point]) -> dict[tuple[Link, Receiver], str]:
    return {(curve[0].link, curve[0].receiver): label for label, curve in curves(points).items()}


def losses_table(points: Sequence[Point]) -> Table:
    labels = _labels(points)
    rows = [
        (
            labels[loss.link, loss.receiver],
            f"{100 * loss.per:g}%",
            f"{loss.loss_db:.3f}",
            f"{loss.low_db:.3f} to {loss.high_db:.3f}",
        )
        for loss in study_losses(points)
    ]
    columns = ("Curve", "PER", "Loss dB", "95% interval")
    return Table("Fixed point against float", columns, rows, "The extra SNR needed, on the same packets.")


def iterations_table(points: Sequence[Point]) -> Table:
    most = max(len(point.errors_by_iteration) for point in points)
    rows = [
        (
            label,
            f"{point.snr_db:g}",
            *(f"{errors / point.packets:.3g}" for errors in point.errors_by_iteration),
            *[""] * (most - len(point.errors_by_iteration)),
        )
        for label, curve in curves(points).items()
        for point in curve
    ]
    columns = ("Curve", "SNR dB", *(str(count + 1) for count in range(most)))
    note = "The decisions of each iteration's decoder, inside the whole receiver."
    return Table("PER by iteration", columns, rows, note)


def sqnr_table(points: Sequence[Point], sqnr: Sequence[Mapping[str, float]]) -> Table:
    labels = _labels(points)
    rows = [
        (
            labels[point.link, point.receiver],
            f"{point.snr_db:g}",
            *(f"{stages[port]:.1f}" if port in stages else "-" for port in PORTS),
        )
        for point, stages in zip(points, sqnr, strict=False)
        if stages
    ]
    columns = ("Curve", "SNR dB", *(port.replace(".", " ").replace("_", " ") for port in PORTS))
    note = f"Each fixed-point stage against the float stage on the same inputs, over {SQNR_PACKETS} packets."
    return Table("SQNR by stage (dB)", columns, rows, note)


def settings_table(points: Sequence[Point]) -> Table:
    options = [
        option_values(curve[0].link, curve[0].receiver) | {"seed": curve[0].seed}
        for curve in curves(points).values()
    ]
    names = dict.fromkeys(name for values in options for name in values)
    rows = [
        (name, ", ".join(dict.fromkeys(str(each[name]) for each in options if name in each)))
        for name in names
    ]
    return Table("Settings", ("Option", "Values"), rows)
