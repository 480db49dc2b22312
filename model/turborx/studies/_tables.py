"""A study's figures as tables of text, for the terminal and the report."""

from collections import defaultdict
from collections.abc import Mapping, Sequence

from ._differences import Difference, pairwise_differences
from ._labels import curve_key, curve_labels, curves
from ._loss import Loss, fixed_point_losses
from ._page import Table
from ._results import RARE_TARGETS, TARGETS, USUAL_PER, Point, grouped, option_columns, snr_at, targets
from ._sqnr import PORTS, SQNR_PACKETS
from ._sweep_losses import sweep_losses
from ._width_sweep import described, float_twin, swept_of

#: With more receivers on a link than these, only those that differ in one option are compared.
MOST_PAIRED_IN_FILE, _MOST_PAIRED_IN_TABLE = 64, 8


def points_table(points: Sequence[Point]) -> Table:
    is_weighted = any(point._weighted for point in points)
    rows = [
        (
            label,
            f"{point.snr_db:g}",
            f"{point.packet_errors}/{point.packets}",
            f"{point.per:.3g}",
            "{:.2g} to {:.2g}".format(*point.per_interval),
            f"{point.ber:.1e}",
            "-" if point.receiver.radio else f"{point.nmse_db:.1f}",
            *[f"{point.unseen_floor:.1e}" if point.unseen_floor else "-"] * is_weighted,
        )
        for label, curve in curves(points).items()
        for point in curve
    ]
    columns = (
        "Curve",
        "SNR dB",
        "Failed",
        "PER",
        "95% interval",
        "BER",
        "NMSE dB",
        *["Unseen floor"] * is_weighted,
    )
    note = (
        "Stratified rates are weighted back from the packets that failed. Their intervals take it that good "
        "channels have no error floor. One as high as the last column may have gone unseen."
    )
    return Table("Error rates", columns, rows, note * is_weighted)


def crossings_table(points: Sequence[Point]) -> Table:
    crossings = {
        label: [snr_at(curve, per) for per in targets(points)] for label, curve in curves(points).items()
    }
    rows = [
        (label, *("-" if snr is None else f"{snr:.2f}" for snr in snrs))
        for label, snrs in crossings.items()
        if any(snr is not None for snr in snrs)
    ]
    columns = ("Curve", *(f"{100 * per:g}% PER" for per in targets(points)))
    return Table("SNR needed (dB)", columns, rows, "Interpolated between neighbouring points on a log scale.")


def study_losses(points: Sequence[Point]) -> list[Loss]:
    return [loss for per in targets(points) for loss in fixed_point_losses(points, per)]


def losses_table(points: Sequence[Point]) -> Table:
    labels = curve_labels(points)
    rows = [
        (
            labels[loss.link, loss.receiver],
            f"{100 * loss.per:g}%",
            f"{loss.loss_db:.3f}",
            f"{loss.low_db:.3f} to {loss.high_db:.3f}",
        )
        for loss in study_losses(points)
        if not swept_of(loss.receiver)
    ]
    columns = ("Curve", "PER", "Loss dB", "95% interval")
    return Table("Fixed point against float", columns, rows, "The extra SNR needed, on the same packets.")


def _by_rate(rows: Sequence[tuple[Sequence[str], Mapping[float, str]]]) -> tuple[list[str], list[list[str]]]:
    """Headings for the rates that any row has a figure at, and the rows with a cell for each of those."""
    rates = [per for per in TARGETS + RARE_TARGETS if any(per in cells for _, cells in rows)] or [USUAL_PER]
    filled = [[*names, *(cells.get(per, "-") for per in rates)] for names, cells in rows]
    return [f"{100 * per:g}% PER" for per in rates], filled


def _with_interval(value: float, found: Loss | Difference) -> str:
    return f"{value:.2f} ({found.low_db:.2f} to {found.high_db:.2f})"


def sweep_table(points: Sequence[Point]) -> Table:
    every = [
        (label, each) for label, widths in sweep_losses(points, targets(points)).items() for each in widths
    ]
    if not every:
        return Table("Loss against width", (), ())
    rates, rows = _by_rate(
        [
            (
                (label, str(swept.sweep_width), swept.sweep_format),
                {per: _with_interval(loss.loss_db, loss) for per, loss in losses.items()},
            )
            for label, (swept, _, losses) in every
        ]
    )
    swept = every[0][1].swept
    note = f"{described(swept)} s5.1 is signed, with 5 bits of which 1 is fraction."
    if any("-" in row for row in rows):
        note += " A dash means that this width, or float, does not cross that rate; add SNRs or packets."
    title = f"Loss against float by the width of {swept.sweep} (dB, with 95% intervals)"
    return Table(title, ("Curve", "Width", "Format", *rates), rows, note)


def study_differences(points: Sequence[Point], most: int) -> list[Difference]:
    labelled = curves(points)
    return [found for per in targets(points) for found in pairwise_differences(labelled, per, most)]


def differences_table(points: Sequence[Point]) -> Table:
    """A receiver and its float twin are left to the tables of losses."""
    cells: dict[tuple[str, str], dict[float, str]] = defaultdict(dict)
    for found in study_differences(points, _MOST_PAIRED_IN_TABLE):
        pair = [curve_key(found.link, each)[1] for each in (found.receiver, found.reference)]
        if float_twin(pair[0]) != pair[1] and float_twin(pair[1]) != pair[0]:
            cells[found.label, found.reference_label][found.per] = _with_interval(found.difference_db, found)
    rates, rows = _by_rate(list(cells.items()))
    note = (
        "Both get the same packets. Below zero, the curve is the better one. "
        "An end is infinite if there are too few errors to place it. differences.csv has the other pairs."
    )
    title = "Extra SNR that one receiver needs over another (dB, with 95% intervals)"
    return Table(title, ("Curve", "Against", *rates), rows, note)


def iterations_table(points: Sequence[Point]) -> Table:
    most = max(len(point.errors_by_iteration) for point in points)
    rows = [
        (
            label,
            f"{point.snr_db:g}",
            *(f"{rate.value:.3g}" for rate in point._by_iteration()),
            *[""] * (most - len(point.errors_by_iteration)),
        )
        for label, curve in curves(points).items()
        for point in curve
    ]
    columns = ("Curve", "SNR dB", *(str(count + 1) for count in range(most)))
    note = "The decisions of each iteration's decoder, inside the whole receiver."
    if any(point.receiver.radio for point in points):
        note += " The radio decides once, so it is run again with each count of passes."
    return Table("PER by iteration", columns, rows, note)


def sqnr_table(points: Sequence[Point], sqnr: Sequence[Mapping[str, float]]) -> Table:
    labels = curve_labels(points)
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
        option_columns(curve[0].link, curve[0].receiver) | {"seed": curve[0].seed}
        for curve in grouped(points).values()
    ]
    names = dict.fromkeys(name for values in options for name, value in values.items() if value is not None)
    rows = [
        (name, ", ".join(dict.fromkeys(str(each[name]) for each in options if each.get(name) is not None)))
        for name in names
    ]
    return Table("Settings", ("Option", "Values"), rows)
