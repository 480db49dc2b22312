"""The SNR that one receiver of a study needs beyond another, on the same packets."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations

from .._errors import InputError, check_choice, shown
from .._settings import Link, Receiver, format_table
from ._labels import curve_key, curves, telling_options
from ._paired import check_pairable, paired_difference
from ._results import Point, check_per, snr_at
from ._stored import Study, points_of
from ._width_sweep import swept_of

Curves = Mapping[str, Sequence[Point]]


@dataclass(frozen=True, kw_only=True)
class Difference:
    """How much more SNR `receiver` needs than `reference`, for the packet error rate `per`.

    difference_db = SNR of `receiver` at `per` - SNR of `reference` at `per`, in dB. It is negative
    if `receiver` is the better one.
    """

    link: Link
    receiver: Receiver
    reference: Receiver
    #: The two curves' labels, as in the study's plots and tables.
    label: str
    reference_label: str
    per: float
    difference_db: float
    #: The 95% interval. An end is infinite if there are too few errors to place it.
    low_db: float
    high_db: float


def _difference(labelled: Curves, label: str, reference: str, per: float) -> Difference:
    ours, theirs = labelled[label], labelled[reference]
    value, low, high = paired_difference(ours, theirs, per)
    return Difference(
        link=ours[0].link,
        receiver=ours[0].receiver,
        reference=theirs[0].receiver,
        label=label,
        reference_label=reference,
        per=per,
        difference_db=value,
        low_db=low,
        high_db=high,
    )


def _neighbours(labelled: Curves) -> Iterator[tuple[str, str]]:
    """(reference, curve), for each curve and option: the first curve that differs from it in that alone.

    One that has no such neighbour is set against the first of all.
    """
    firsts: dict[object, str] = {}
    for label, (point, *_) in labelled.items():
        options, swept = telling_options(point.link, point.receiver), swept_of(point.receiver)
        others = ((swept, *(pair for pair in options.items() if pair[0] != name), name) for name in options)
        references = [each for key in others if (each := firsts.setdefault(key, label)) != label]
        if not (references or swept) and label != (first := next(iter(labelled))):
            references = [first]
        yield from ((reference, label) for reference in references)


def pairwise_differences(labelled: Curves, per: float, most: int) -> Iterator[Difference]:
    """Each curve against the earlier ones of its link. Above `most` curves, against its neighbours alone."""
    by_link: dict[Link, dict[str, Sequence[Point]]] = defaultdict(dict)
    for label, curve in labelled.items():
        by_link[curve[0].link][label] = curve
    crosses = {label: snr_at(curve, per) is not None for label, curve in labelled.items()}
    for found in by_link.values():
        for reference, label in combinations(found, 2) if len(found) <= most else _neighbours(found):
            if crosses[label] and crosses[reference]:
                yield _difference(labelled, label, reference, per)


def differences(study: Study, per: float = 0.05) -> list[Difference]:
    """`compare` for every two receivers that share a link and fall through the error rate `per`.

    `study` is a study's points, or its folder. The earlier receiver of each pair is the reference.
    """
    labelled = curves(points_of(study))
    return list(pairwise_differences(labelled, check_per(per), len(labelled)))


def _runs_as(point: Point, link: Link, receiver: Receiver) -> bool:
    """Whether the point is of this link and receiver, once defaults are filled in."""
    ours, theirs = (
        telling_options(*curve_key(*key)) | {"formats": None}
        for key in ((point.link, point.receiver), (link, receiver))
    )
    if ours != theirs or receiver.arith == "float":
        return ours == theirs
    check_pairable([point])
    return format_table(link, receiver) == format_table(link, point.receiver)


def _label(labelled: Curves, role: str, wanted: Receiver | str, link: Link | None) -> str:
    if isinstance(wanted, str):
        return check_choice("curve", wanted, labelled)
    if not isinstance(wanted, Receiver):
        raise InputError(f"{role} must be a Receiver or a curve's label, not {shown(wanted)}")
    firsts = {label: curve[0] for label, curve in labelled.items()}
    if link is None and len({point.link for point in firsts.values()}) > 1:
        raise InputError("the study has several links; say which with link=, or name the curves by label")
    link = link or next(iter(firsts.values())).link
    found = [label for label, point in firsts.items() if (point.link, point.receiver) == (link, wanted)]
    found = found or [label for label, point in firsts.items() if _runs_as(point, link, wanted)]
    if not found:
        raise InputError(f"the study has no curve for that {role}; its curves are {shown(list(labelled))}")
    return found[0]


def compare(
    study: Study,
    receiver: Receiver | str,
    reference: Receiver | str,
    per: float = 0.05,
    *,
    link: Link | None = None,
) -> Difference:
    """How many dB more SNR `receiver` needs than `reference` for the packet error rate `per`.

    `study` is a study's points, or its folder. Each receiver is a `Receiver`, or its curve's label. `link`
    says which link the `Receiver`s are on, if the study has several.

    Each curve's SNR is interpolated between its two points around `per`, on a straight line in log PER.
    The 95% interval is from a bootstrap: the packets fall into 256 groups by their index, and each of 1000
    resamples gives every group a Poisson weight. Both receivers have the same weights at every SNR, so the
    luck of the channel that they share cancels. The interval leaves out the error of the straight line.
    """
    labelled, per = curves(points_of(study)), check_per(per)
    labels = [_label(labelled, *each, link) for each in (("receiver", receiver), ("reference", reference))]
    for label in labels:
        if snr_at(curve := labelled[label], per) is None:
            raise InputError(
                f"the curve '{label}' does not fall through a PER of {per:g} "
                "between two points that have errors: "
                f"it goes from {curve[0].per:.3g} at {curve[0].snr_db:g} dB to {curve[-1].per:.3g} at "
                f"{curve[-1].snr_db:g} dB; choose another per, or add SNRs or packets"
            )
    if labelled[labels[0]][0].link != labelled[labels[1]][0].link:
        raise InputError(f"'{labels[0]}' and '{labels[1]}' are on different links, so they share no packets")
    return _difference(labelled, labels[0], labels[1], per)
