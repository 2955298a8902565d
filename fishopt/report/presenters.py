"""Who says what a result shows: its problem's class, or else the study that made it.

A presenter has the members of `Problem` that the report reads: `plots`, `commentary`, `leading_table` and
`how_checked`. The report asks the presenter and never the kind, so a user's kind, or a subclass of one of
ours, is shown as ours are. Plots are imported only when they are drawn, since Matplotlib is slow to load.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, ClassVar

from fishopt.errors import listing
from fishopt.io.result_bytes import TRACE_FILE
from fishopt.modelling.kinds import problem_class
from fishopt.modelling.problem import Problem
from fishopt.modelling.results.result import Result, contents
from fishopt.presentation.labels import Labels, capitalised
from fishopt.report.cells import tables_with_figures

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_SUBJECTS = {"weight": "weights are", "money": "money is", "length": "lengths are"}


class StudyPresenter:
    """The presenter of a result that no problem's `answer` made. By itself it shows nothing."""

    how_checked: ClassVar[str] = ""

    @classmethod
    def plots(cls, result: Result) -> dict[str, Figure] | None:
        return {}

    @classmethod
    def commentary(cls, result: Result) -> Iterable[str]:
        return ()

    @classmethod
    def leading_table(cls, result: Result) -> str | None:
        return None

    @classmethod
    def attachments(cls, result: Result) -> dict[str, str]:
        """The text of each file that is saved beside the tables, for other programs to read."""
        return {}


class _SweepPresenter(StudyPresenter):
    @classmethod
    def plots(cls, result: Result) -> dict[str, Figure] | None:
        from fishopt.report.plots.sweep import figures

        return figures(result)


class _BootstrapPresenter(StudyPresenter):
    @classmethod
    def plots(cls, result: Result) -> dict[str, Figure] | None:
        from fishopt.report.plots.bootstrap import figures

        return figures(result)


class _ComparisonPresenter(StudyPresenter):
    @classmethod
    def plots(cls, result: Result) -> dict[str, Figure] | None:
        from fishopt.report.plots.comparison import figures

        return figures(result)

    @classmethod
    def commentary(cls, result: Result) -> Iterable[str]:
        from fishopt.studies.comparison.summaries import sentences

        return sentences(contents(result).tables.get("solvers", []), result.summary)

    @classmethod
    def attachments(cls, result: Result) -> dict[str, str]:
        from fishopt.studies.comparison.paver import trace_text

        return {TRACE_FILE: trace_text(contents(result).tables)}


class _ClosedLoopPresenter(StudyPresenter):
    """A closed loop has the tables of a projection with replicates."""

    @classmethod
    def plots(cls, result: Result) -> dict[str, Figure] | None:
        from fishopt.problems.projection.plots import figures

        return figures(result)

    @classmethod
    def commentary(cls, result: Result) -> Iterable[str]:
        from fishopt.problems.projection.commentary import change_sentences

        return change_sentences(result)


class _EvaluationPresenter(StudyPresenter):
    how_checked: ClassVar[str] = (
        "Each year of each replicate was solved and checked on its own. Every procedure met the same random "
        "draws, and each error is one Monte Carlo standard error."
    )

    @classmethod
    def plots(cls, result: Result) -> dict[str, Figure] | None:
        from fishopt.report.plots.evaluation import figures

        return figures(result)

    @classmethod
    def leading_table(cls, result: Result) -> str | None:
        return "procedures"


# A study's result holds the problem that was studied, whose own plots would not fit the study's tables.
_STUDIES: dict[str, type[StudyPresenter]] = {
    "model": StudyPresenter,
    "sweep": _SweepPresenter,
    "bootstrap": _BootstrapPresenter,
    "comparison": _ComparisonPresenter,
    "closed_loop": _ClosedLoopPresenter,
    "evaluation": _EvaluationPresenter,
}


def presenter_of(result: Result) -> type[Problem] | type[StudyPresenter]:
    """A saved result of a kind that is not defined here gets `Problem` itself, which has its tables drawn."""
    if result.kind in _STUDIES:
        return _STUDIES[result.kind]
    if isinstance(result.problem, Problem):
        return type(result.problem)
    return problem_class(result.kind) or Problem


def attachments(result: Result) -> dict[str, str]:
    """The text of each file that a study saves for other programs, by name."""
    return _STUDIES.get(result.kind, StudyPresenter).attachments(result)


def is_inherited(presenter: type, member: str) -> bool:
    """Whether a presenter has a member from a parent, whose tables its own `answer` may have replaced."""
    return member not in vars(presenter)


def leading_table(result: Result) -> str | None:
    """The name of the table that follows a solved answer at once, if the result has one."""
    name = presenter_of(result).leading_table(result) if result.status == "solved" else None
    return name if name in tables_with_figures(result) else None


def context(result: Result) -> Iterator[str]:
    """The sentences that follow a solved answer: the presenter's commentary, and then the units."""
    if result.status != "solved":
        return
    yield from _commentary(result)
    units = [f"{_SUBJECTS[measure]} in {unit}" for measure, unit in Labels.of(result).units.items()]
    if units:
        yield f"{capitalised(listing(units))}."


def _commentary(result: Result) -> list[str]:
    presenter = presenter_of(result)
    try:
        sentences = presenter.commentary(result)
        return [sentences] if isinstance(sentences, str) else list(sentences or ())
    except KeyError:
        if is_inherited(presenter, "commentary"):
            return []
        raise
