"""What the plots share. They use no pyplot, so they need no display and leave no global state."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

from matplotlib.figure import Figure

# Okabe and Ito's colours, which colour-blind readers can tell apart.
_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000", "#999999")
MOST_PANELS = 12
_LONGEST = 60  # characters; a longer label would leave its axes no room


class Drawn(dict[str, Figure]):
    """A kind's figures by title, with two things that a plain dictionary can't say.

    `leading` is the title of the figure that heads the report, where that is not the first. `former` draws
    the figures under titles that an earlier release gave, which programs may still ask for.
    """

    leading: str | None = None
    former: Callable[[], dict[str, Figure]] | None = None


def colour(place: int) -> str:
    return _COLOURS[place % len(_COLOURS)]


def literal(name: object) -> str:
    """A user's name as text: matplotlib reads $ as maths, and hides a label that starts with _."""
    text = str(name) if len(str(name)) <= _LONGEST else f"{str(name)[: _LONGEST - 1]}\u2026"
    text = text.replace("$", r"\$")
    return f" {text}" if text.startswith("_") else text


def panels(count: int = 1, across: int = 3) -> tuple[Figure, list[Any]]:
    """A figure with a grid of axes."""
    columns = min(count, across)
    rows = math.ceil(count / columns)
    size = (6.8, 4.0) if count == 1 else (min(4.4 * columns, 10.5), 3.1 * rows + 0.3)
    figure = Figure(figsize=size, layout="constrained")
    grid = [figure.add_subplot(rows, columns, place + 1) for place in range(count)]
    for axes in grid:
        axes.spines[["top", "right"]].set_visible(False)
        axes.grid(alpha=0.25, linewidth=0.6)
        axes.set_axisbelow(True)
    return figure, grid
