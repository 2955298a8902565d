"""What the plots share: a figure of `panels`, its colours and legends, and a user's names made safe.

The plots use no pyplot, so they need no display and leave no global state. An axis may be labelled by a key,
such as "next_ssb": the report then puts it into words and adds its unit. Sizes are in inches.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

if TYPE_CHECKING:
    import pandas as pd

# Matplotlib's own type for axes refuses the pandas columns that it draws perfectly well.
Axes: TypeAlias = Any

MOST_PANELS = 12
PANELS_ACROSS = 3
SINGLE_WIDTH = 6.8
SINGLE_HEIGHT = 4.0
ROW_HEIGHT = 0.22  # of one bar, or one line of a legend
_PANEL_WIDTH = 4.4
_PANEL_HEIGHT = 3.1
_WIDEST = 10.5
_LONGEST_LABEL = 60  # characters; a longer one would leave its axes no room
_MOST_IN_A_LEGEND = 12

# These are Okabe and Ito's (2008) colours, which colour-blind readers can tell apart.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000", "#999999")
DARK_GREY = "#555555"


class Drawings(dict[str, Figure]):
    """A kind's figures by title, with two things that a plain dictionary can't say.

    `leading` is the title of the figure that heads the report, where that is not the first. `former` draws
    the figures under titles that an earlier release gave, which programs may still ask for.
    """

    leading: str | None = None
    former: Callable[[], dict[str, Figure]] | None = None


class Group(NamedTuple):
    """The rows of a table that have one value in a column."""

    name: Any
    rows: pd.DataFrame


def groups(table: pd.DataFrame, by: Any, most: int | None = MOST_PANELS) -> list[Group]:
    """The first so many groups of a table's rows, in the order in which they first appear."""
    return [Group(name, rows) for name, rows in table.groupby(by, sort=False)][:most]


def has_values(table: pd.DataFrame, column: str) -> bool:
    """Whether a table has the column, with anything in it."""
    return column in table and bool(table[column].notna().any())


def colour(place: int) -> str:
    return COLOURS[place % len(COLOURS)]


def shortened(text: str, longest: int) -> str:
    return text if len(text) <= longest else f"{text[: longest - 1]}\u2026"


def literal(name: object, longest: int = _LONGEST_LABEL) -> str:
    """A user's name as a label. Matplotlib would read $ as maths, and hide a label that starts with _."""
    text = shortened(str(name), longest).replace("$", r"\$")
    return f" {text}" if text.startswith("_") else text


def panels(count: int = 1, across: int = PANELS_ACROSS) -> tuple[Figure, list[Axes]]:
    """Make a figure with so many axes, row by row, and at most so many `across`."""
    columns = min(count, across)
    rows = math.ceil(count / columns)
    if count == 1:
        size = (SINGLE_WIDTH, SINGLE_HEIGHT)
    else:
        size = (min(_PANEL_WIDTH * columns, _WIDEST), _PANEL_HEIGHT * rows + 0.3)
    figure = Figure(figsize=size, layout="constrained")
    grid = [figure.add_subplot(rows, columns, place + 1) for place in range(count)]
    for axes in grid:
        axes.spines[["top", "right"]].set_visible(False)
        axes.grid(alpha=0.25, linewidth=0.6)
        axes.set_axisbelow(True)
    return figure, grid


def species_panels(table: pd.DataFrame, bars: int = 0) -> tuple[Figure, list[tuple[Axes, pd.DataFrame]]]:
    """Make a titled panel for each species, and give each with its rows. It is tall enough for the `bars`."""
    by_species = groups(table, "species")
    figure, grid = panels(len(by_species))
    if bars:
        rows_of_panels = math.ceil(len(grid) / PANELS_ACROSS)
        figure.set_figheight(max(figure.get_figheight(), (1.2 + ROW_HEIGHT * bars) * rows_of_panels))
    count = table["species"].nunique()
    if count > len(grid):
        figure.suptitle(f"The first {len(grid)} of {count} species")
    titled = []
    for axes, (species, rows) in zip(grid, by_species, strict=True):
        axes.set_title(literal(species))
        titled.append((axes, rows))
    return figure, titled


def name_the_bars(axes: Axes, names: pd.Series, most_ticks: int) -> None:
    """Lay out axes whose horizontal bars lie at 0, 1, 2 and so on, with the first at the top."""
    axes.set_yticks(range(len(names)), [literal(name) for name in names])
    axes.use_sticky_edges = False
    axes.set_ylim(len(names) - 0.4, -0.6)
    axes.xaxis.set_major_locator(MaxNLocator(most_ticks))
    axes.grid(False, axis="y")


def legend_below(figure: Figure) -> None:
    """Add one legend with an entry for each label, whichever panels it is in, unless there are too many."""
    handles = {}
    for axes in figure.axes:
        for handle, label in zip(*axes.get_legend_handles_labels(), strict=True):
            handles[label] = handle
    if 0 < len(handles) <= _MOST_IN_A_LEGEND:
        figure.legend(
            list(handles.values()), list(handles), loc="outside lower center", ncols=4, frameon=False
        )


def legend_beside(figure: Figure, axes: Axes) -> None:
    """Add the legend of one panel at the figure's right."""
    handles, labels = axes.get_legend_handles_labels()
    figure.legend(handles, labels, loc="outside right upper", frameon=False)


def legend_within(axes: Axes) -> None:
    axes.legend(frameon=False, fontsize="small")
