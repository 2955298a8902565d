"""What is done to every plot once it is drawn, whoever drew it.

`finish` gives its axes words, units and readable ticks. `stack` lays it out again for a phone.
"""

from __future__ import annotations

import math
import re
from typing import Any

from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.legend import Legend
from matplotlib.ticker import MaxNLocator, ScalarFormatter

from fishopt.formatting import GROUPED_FROM, LARGEST_PLAIN, tick_labels
from fishopt.presentation.drawing import (
    ROW_HEIGHT,
    Axes,
    literal,
)
from fishopt.presentation.labels import Labels, measure_of

_KEY = re.compile(r"[a-z][\w.]*")
_RATIO = re.compile(r"%|\b(per|share|part|relative|over)\b", re.IGNORECASE)  # Such a label takes no unit.

_PHONE_WIDTH = 4.0  # inches
_PHONE_PANEL_HEIGHT = 2.5
_PHONE_LETTERS = 44  # across a legend
_MOST_TICK_LABELS = 14  # across a panel that still fits a phone


class _PlainTicks(ScalarFormatter):
    """Large ticks read "250 million", with no 1e8 in the corner to be overlooked."""

    _is_in_words = False

    def format_ticks(self, values: Any) -> list[str]:
        usual = super().format_ticks(values)
        largest = max((abs(value) for value in values), default=0)
        self._is_in_words = GROUPED_FROM <= largest < LARGEST_PLAIN
        if self._is_in_words:
            return [self.fix_minus(label) for label in tick_labels(values)]
        return usual

    def get_offset(self) -> str:
        return "" if self._is_in_words else super().get_offset()


def finish(figure: Figure, labels: Labels) -> None:
    """Put each axis's label into words with its unit, and show its ticks in full."""
    for axes in figure.axes:
        for axis in (axes.xaxis, axes.yaxis):
            axis.label.set_text(_in_words(axis.label.get_text(), labels))
        # An axis with a formatter of its own, such as one of names or percentages, keeps it.
        if _has_default_ticks(axes.yaxis):
            axes.yaxis.set_major_formatter(_PlainTicks(useOffset=False))
        if _has_default_ticks(axes.xaxis):
            axes.xaxis.set_major_formatter(_PlainTicks(useOffset=False))
            if max(abs(end) for end in axes.get_xlim()) >= GROUPED_FROM:  # Long labels need room.
                intervals = 4 if len(figure.axes) > 1 else 5
                axes.xaxis.set_major_locator(MaxNLocator(intervals, steps=[1, 2, 2.5, 5, 10]))


def _has_default_ticks(axis: Axis) -> bool:
    return type(axis.get_major_formatter()) is ScalarFormatter


def _in_words(label: str, labels: Labels) -> str:
    """An axis may be labelled by a key, or in words. Those before any 'of' tell what it measures."""
    if _KEY.fullmatch(label):
        label = Labels(labels.names).heading(label)
    if _RATIO.search(label):
        return label
    subject, _, _ = label.partition(" of ")
    words = [word.lower() for word in re.split(r"\W+", subject) if word not in labels.names]
    measure = "weight" if "weight" in words else measure_of("_".join(words))
    unit = labels.units.get(measure or "")
    return f"{label} ({literal(unit)})" if unit else label


def stack(figure: Figure) -> bool:
    """Put the panels one above another on a narrow figure, with the legend below. Say whether it was done."""
    stacked = [axes for axes in figure.axes if axes.get_label() != "<colorbar>"]
    if not _gains_by_stacking(figure, stacked):
        return False
    most_ticks = max(len(axes.get_yticks()) for axes in stacked)
    panel_height = max(_PHONE_PANEL_HEIGHT, 0.8 + 0.2 * most_ticks)
    if len(stacked) == 1:
        height = 1.3 * panel_height
    else:
        height = len(stacked) * panel_height
        grid = figure.add_gridspec(len(stacked), 1)
        for place, axes in enumerate(stacked):
            axes.set_subplotspec(grid[place])
    for legend in list(figure.legends):
        height += _move_below(figure, legend)
    figure.set_size_inches(_PHONE_WIDTH, height)
    return True


def _gains_by_stacking(figure: Figure, stacked: list[Axes]) -> bool:
    if not stacked or figure.get_layout_engine() is None:
        return False
    if len(figure.axes) == 1 and not figure.legends:  # It shrinks well enough as it is.
        return False
    has_colour_bar = len(stacked) < len(figure.axes)
    if has_colour_bar and len(stacked) > 1:
        return False
    are_on_a_grid = all(axes.get_subplotspec() is not None for axes in stacked)
    return are_on_a_grid and all(len(axes.get_xticks()) <= _MOST_TICK_LABELS for axes in stacked)


def _move_below(figure: Figure, legend: Legend) -> float:
    """Draw a legend again below the panels, in as many columns as fit a phone, and give its height."""
    texts = [text.get_text() for text in legend.get_texts()]
    letters_an_entry = 7 + max((len(text) for text in texts), default=0)
    columns = max(1, min(3, _PHONE_LETTERS // letters_an_entry))
    handles: Any = legend.legend_handles
    legend.remove()
    figure.legend(
        handles,
        texts,
        loc="outside lower center",
        ncols=columns,
        frameon=False,
        title=legend.get_title().get_text(),
        handlelength=legend.handlelength,
    )
    return 0.2 + ROW_HEIGHT * math.ceil(len(texts) / columns)
