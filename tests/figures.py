"""What makes a Matplotlib figure fit for a paper, checked on its objects."""

from itertools import combinations

import numpy as np
from matplotlib.colors import to_rgb


def legends(figure):
    return [*figure.legends, *(axes.get_legend() for axes in figure.axes if axes.get_legend())]


def drawn(axes):
    """The line of each legend entry that has data, by its label."""
    handles, labels = axes.get_legend_handles_labels()
    lines = [getattr(handle, "lines", [handle])[0] for handle in handles]
    return {label: line for label, line in zip(labels, lines, strict=True) if len(line.get_xdata())}


def assert_legends_cover_nothing(figure):
    """Each lies within the picture, and clear of every panel, axis label, title and other legend."""
    figure.draw_without_rendering()
    boxes = [legend.get_window_extent() for legend in legends(figure)]
    panels = [axes.get_window_extent() for axes in figure.axes]
    texts = [text for axes in figure.axes for text in (axes.xaxis.label, axes.yaxis.label, axes.title)]
    for box in boxes:
        assert all(figure.bbox.padded(1).contains(*corner) for corner in box.corners())
        assert not box.count_overlaps(panels + [x.get_window_extent() for x in texts if x.get_text()])
    assert not any(one.overlaps(other) for one, other in combinations(boxes, 2))
    assert boxes or not any(map(drawn, figure.axes))
    assert all(axes.bbox.height > 2 * figure.dpi for axes in figure.axes if axes.get_legend())


def assert_colours_differ(figure):
    for axes in figure.axes:
        colours = [np.array(to_rgb(line.get_color())) for line in drawn(axes).values()]
        assert all(np.linalg.norm(one - other) > 0.08 for one, other in combinations(colours, 2))


def assert_fit_for_a_paper(figure):
    assert_legends_cover_nothing(figure)
    assert_colours_differ(figure)
    for axes in figure.axes:
        # A curve that names an SNR of its own would share the axes with others at other SNRs.
        assert not [label for label in drawn(axes) if label.endswith(" dB")]
