"""The plots that belong to no kind of problem, and the finish that every plot gets.

Start at `figures`, which gathers a result's plots. A kind's own are in its package, as `problems/rent/plots`.
Here are those of the studies (`sweep`, `bootstrap`, `comparison`, `evaluation`), of `elasticities`, and of
a kind that draws none (`any_tables`). All are drawn from a result's tables alone, so a saved result has them.
"""

from __future__ import annotations

from matplotlib.figure import Figure

from fishopt.modelling.results.result import Result
from fishopt.presentation.drawing import Drawings
from fishopt.report.plots import any_tables, elasticities
from fishopt.report.presenters import is_inherited, presenter_of


def figures(result: Result) -> Drawings:
    """The presenter's figures, or those of the tables if it has none, and then those of any elasticities."""
    own = _presenters_figures(result)
    if own is None:
        own = any_tables.figures(result)
    drawn = own if isinstance(own, Drawings) else Drawings(own)
    drawn.update(elasticities.figures(result))
    return drawn


def _presenters_figures(result: Result) -> dict[str, Figure] | None:
    """A subclass has its parent's plots, unless its own `answer` lacks the tables that they need."""
    presenter = presenter_of(result)
    if not is_inherited(presenter, "plots"):
        return presenter.plots(result)
    try:
        return presenter.plots(result) or None
    except (KeyError, IndexError):
        return None
