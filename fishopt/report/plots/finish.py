"""What is done to every plot once it is drawn: words and units on its axes, and a layout for phones."""

from __future__ import annotations

import re
from typing import Any

from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, ScalarFormatter

from fishopt.presentation.drawing import literal
from fishopt.presentation.labels import Labels, measure_of
from fishopt.report.digits import size_of

_RATIOS = re.compile(r"%|\b(per|share|part|relative|over)\b", re.IGNORECASE)
_PHONE_INCHES, _PANEL_INCHES = 4.0, 2.5
_MOST_TICK_LABELS = 14  # of a plot that still fits a phone


class _PlainTicks(ScalarFormatter):
    """Large ticks read "250 million", with no 1e8 in the corner to be overlooked."""

    _is_in_words = False

    def format_ticks(self, values: Any) -> list[str]:
        usual, largest = super().format_ticks(values), max(map(abs, values), default=0)
        self._is_in_words = 1e4 <= largest < 1e15
        if not self._is_in_words:
            return usual
        size, word = size_of(largest / 2) if largest >= 2e6 else size_of(largest)
        texts = (f"{value / size:,.10g} {word}".strip() if value else "0" for value in values)
        return list(map(self.fix_minus, texts))

    def get_offset(self) -> str:
        return "" if self._is_in_words else super().get_offset()


def finish(figure: Figure, labels: Labels) -> None:
    for axes in figure.axes:
        for axis in (axes.xaxis, axes.yaxis):
            axis.label.set_text(_worded(axis.label.get_text(), labels))
            if type(axis.get_major_formatter()) is ScalarFormatter:
                axis.set_major_formatter(_PlainTicks(useOffset=False))
                if axis is axes.xaxis and max(map(abs, axes.get_xlim())) >= 1e4:
                    axis.set_major_locator(
                        MaxNLocator(4 if len(figure.axes) > 1 else 5, steps=[1, 2, 2.5, 5, 10])
                    )


def _worded(text: str, labels: Labels) -> str:
    """An axis may be labelled by a key, or in words that hold one."""
    if re.fullmatch(r"[a-z][\w.]*", text):
        text = Labels(labels.names).heading(text)
    words = [word.lower() for word in re.split(r"\W+", text.partition(" of ")[0]) if word not in labels.names]
    measure = "weight" if "weight" in words else measure_of("_".join(words))
    unit = None if _RATIOS.search(text) else labels.units.get(measure or "")
    return f"{text} ({literal(unit)})" if unit else text


def stack(figure: Figure) -> bool:
    """Put the panels one above another on a narrow figure, with the legend below, if it can be done."""
    panels = [axes for axes in figure.axes if axes.get_label() != "<colorbar>"]
    has_bar = len(panels) < len(figure.axes)
    if len(figure.axes) == 1 and not figure.legends:  # it shrinks well enough
        return False
    if not panels or figure.get_layout_engine() is None or (has_bar and len(panels) > 1):
        return False
    if any(len(axes.get_xticks()) > _MOST_TICK_LABELS or axes.get_subplotspec() is None for axes in panels):
        return False
    height = max(_PANEL_INCHES, 0.8 + 0.2 * max(len(axes.get_yticks()) for axes in panels))
    height *= len(panels) if len(panels) > 1 else 1.3
    if len(panels) > 1:
        grid = figure.add_gridspec(len(panels), 1)
        for place, axes in enumerate(panels):
            axes.set_subplotspec(grid[place])
    for legend in list(figure.legends):
        texts = [text.get_text() for text in legend.get_texts()]
        across = max(1, min(3, 44 // (7 + max(map(len, texts), default=0))))
        keys: dict[str, Any] = {"title": legend.get_title().get_text(), "handlelength": legend.handlelength}
        handles: Any = legend.legend_handles
        legend.remove()
        figure.legend(handles, texts, loc="outside lower center", ncols=across, frameon=False, **keys)
        height += 0.2 + 0.22 * -(-len(texts) // across)
    figure.set_size_inches(_PHONE_INCHES, height)
    return True
