"""The checked answer to a problem.

A `Result` is made at every solve, and a closed loop may want only one array of it. So it holds the status and
the means to work out the rest: each of its `values`, its `Answer` and each DataFrame is made on first use.
"""

from __future__ import annotations

import math
import os
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache, cached_property
from typing import TYPE_CHECKING, Any, Generic, TypeVar

import numpy as np

from fishopt.errors import InputError, suggestion
from fishopt.version import __version__

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

    from fishopt.fishery.fishery import Fishery

T = TypeVar("T")
Rows = list[dict[str, Any]]
ELASTICITIES = "elasticities"  # the name of a table


class Headed(list[dict[str, Any]]):
    """Rows that keep their columns even when there are none."""

    def __init__(self, columns: Iterable[str] = (), rows: Iterable[dict[str, Any]] = ()) -> None:
        super().__init__(rows)
        self.columns = list(columns)


class Lazy(Mapping[str, T], Generic[T]):
    """A read-only mapping whose values are made on first use."""

    def __init__(self, names: Sequence[str], make: Callable[[str], T]) -> None:
        self._names = names
        self._make = make
        self._made: dict[str, T] = {}

    def __getitem__(self, name: str) -> T:
        if name not in self._made:
            if name not in self._names:
                raise KeyError(f"there is no '{name}'{suggestion(name, self._names)}")
            self._made[name] = self._make(name)
        return self._made[name]

    def __contains__(self, name: object) -> bool:
        return name in self._names

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def __len__(self) -> int:
        return len(self._names)

    def __repr__(self) -> str:
        return f"<{', '.join(self._names)}>"

    def __reduce__(self) -> tuple[Any, ...]:
        return dict, (dict(self),)


class Sensitivity(dict[str, np.ndarray]):
    """Derivatives by name. `one_sided` has a sentence for whatever is not smooth."""

    def __init__(self, arrays: Mapping[str, np.ndarray], one_sided: list[str]) -> None:
        super().__init__(arrays)
        self.one_sided = one_sided


@dataclass
class Answer:
    """What a problem makes of its solution: a sentence, tables as lists of rows, a summary and warnings."""

    text: str = ""
    tables: dict[str, Rows] = field(default_factory=dict)
    summary: dict[str, Any] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    fishery: Fishery | None = None
    later: Callable[[], dict[str, Rows]] | None = None  # more tables, made only if any is asked for
    # Filled in for every problem alike:
    problem: Any = None
    check: dict[str, float] = field(default_factory=dict)
    settings: dict[str, Any] = field(default_factory=dict)


class Result:
    """What a solve gives back: its status, its `values` as arrays, and its answer in words and tables.

    `status` is 'solved' only where the answer passed fishopt's own check; otherwise `message` says why.
    """

    # What makes its sensitivities: a function and its arguments, since a partial would slow every solve.
    _linearise: tuple[Any, ...] | None = None

    def __init__(
        self,
        kind: str,
        status: str,
        message: str,
        solver: str,
        objective: float | None,
        values: Mapping[str, np.ndarray],
        find: Callable[[], Answer],
        linearise: tuple[Any, ...] | None = None,
    ) -> None:
        self.kind = kind
        self.status = status
        self.message = message
        self.solver = solver
        self.objective = objective
        self.values = values
        self._find = find
        self._linearise = linearise

    @cached_property
    def _answer(self) -> Answer:
        answer = self._find()
        # In Python's own types, which is how they come back from a file.
        answer.summary = builtin(answer.summary)
        answer.check = builtin(answer.check)
        answer.settings = builtin(answer.settings)
        return answer

    def __getstate__(self) -> dict[str, Any]:
        """Pickle the whole answer, and leave the compiled model behind."""
        state = self.__dict__ | {"_answer": contents(self)}
        left_out = ("_find", "tables", "_linearise", "_sensitivities")
        return {name: value for name, value in state.items() if name not in left_out}

    def __repr__(self) -> str:
        return f"<Result of {self.kind}, {self.status}: {self.answer}>"

    def _repr_html_(self) -> str:
        from fishopt.report.page import fragment

        return fragment(self)

    @property
    def answer(self) -> str:
        """The answer in a sentence, or the reason why there is none."""
        return str(self._answer.text) or self.message

    @cached_property
    def tables(self) -> Mapping[str, pd.DataFrame]:
        """The tables by name, each a DataFrame."""
        tables = contents(self).tables
        return Lazy(list(tables), lambda name: frame_of(tables[name]))

    @property
    def summary(self) -> dict[str, Any]:
        """The headline figures by name."""
        return self._answer.summary

    @property
    def warnings(self) -> list[str]:
        """What a reader should know before relying on the answer, a sentence each."""
        return self._answer.warnings

    @property
    def check(self) -> dict[str, float]:
        """The relative errors in `feasibility` and `optimality` that the check measured."""
        return self._answer.check

    @property
    def settings(self) -> dict[str, Any]:
        """The solver asked for, the seed, the options, and the versions of the software."""
        return self._answer.settings

    @property
    def problem(self) -> Any:
        """The problem that was solved, with any changes in place."""
        return self._answer.problem

    @property
    def fishery(self) -> Fishery | None:
        """The fishery, with a fit's estimates in place."""
        return self._answer.fishery

    @cached_property
    def _sensitivities(self) -> Any:
        if self.status != "solved":
            raise InputError(f"only a solved result has sensitivities, and the status is '{self.status}'")
        if self._linearise is None:
            raise InputError(
                "this result has no model to differentiate, since it is a study's, or was loaded or "
                "unpickled: solve the problem itself, and ask that result"
            )
        make, *arguments = self._linearise
        return make(*arguments)

    def sensitivity(self, path: str) -> Sensitivity:
        """Differentiate each of `values`, and the objective, with respect to one input.

        Each shape is the value's and then the input's. What is not smooth is warned of, and in `one_sided`.
        """
        found = self._sensitivities.of(path)
        if found.one_sided:
            warnings.warn(" ".join(found.one_sided), stacklevel=2)
        return found

    def elasticities(self) -> pd.DataFrame:
        """Tabulate d ln(quantity) / d ln(input), the largest first.

        The table joins `tables`, so it is saved and plotted too.
        """
        if ELASTICITIES not in contents(self).tables:
            rows, its_warnings = self._sensitivities.elasticities()
            self._answer.tables[ELASTICITIES] = rows
            self._answer.warnings += its_warnings
            vars(self).pop("tables", None)  # which was cached without it
        return self.tables[ELASTICITIES]

    def to_dict(self) -> dict[str, Any]:
        """Give the result as strict JSON can hold it, with None for what is not a finite number."""
        return strict(whole_record(self))

    def save(self, folder: str | os.PathLike[str], *, force: bool | None = None) -> None:
        """Write result.json, which `fishopt.load_result` reads back, a CSV a table, and report.html.

        Where one of them has been edited, a copy is kept, with a warning. `force=False` refuses instead, and
        `force=True` replaces whatever is in the way.
        """
        from fishopt.io.result_file import save_result
        from fishopt.report.page import page
        from fishopt.report.presenters import attachments

        save_result(self, folder, page, force, attachments(self))

    def plot(self) -> dict[str, Figure]:
        """Draw the report's plots, as Matplotlib figures by title. A notebook shows them, or any one."""
        from fishopt.report.images import Plots

        return Plots.of(self)


def contents(result: Result) -> Answer:
    """Give a result's whole answer, with every table made, as rows."""
    answer = result._answer
    if answer.later:
        answer.tables = answer.tables | answer.later()
        answer.later = None
    return answer


def solve_behind(result: Result) -> tuple[Any, ...] | None:
    """Give the built problem, the job and the solution. A study's result has none, nor has a loaded one."""
    return result._linearise and result._linearise[1:]


def whole_record(result: Result) -> dict[str, Any]:
    """Give all that `to_dict` gives, with the numbers as they are."""
    head = ("kind", "status", "message", "solver", "objective", "answer", "summary", "warnings")
    found = {name: getattr(result, name) for name in head}
    return found | {"tables": contents(result).tables, "check": result.check, "settings": result.settings}


def builtin(value: Any, not_finite: Callable[[float], Any] = float) -> Any:
    """Turn a value into Python's own types, with `not_finite` applied to each NaN or infinity."""
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else not_finite(value)
    if value is None or type(value) in (str, int, bool):
        return value
    if isinstance(value, np.ndarray | np.generic):
        return builtin(value.tolist(), not_finite)
    if isinstance(value, Mapping):
        table = {}
        for key, item in value.items():
            # Nearly every cell of a large table is plain already, and is spared a call.
            kind = type(item)
            is_plain = kind is str or kind is int or (kind is float and math.isfinite(item))
            table[str(key)] = item if is_plain else builtin(item, not_finite)
        return table
    if isinstance(value, list | tuple | range):
        return [builtin(item, not_finite) for item in value]
    return str(value)


def strict(value: Any) -> Any:
    """Turn a value into what strict JSON can hold."""
    return builtin(value, lambda _: None)


def columns_of(rows: Iterable[Mapping[str, Any]]) -> list[str]:
    """Name a table's columns, in the order in which they first appear."""
    names = dict.fromkeys(getattr(rows, "columns", ()))
    for row in rows:
        names.update(row)
    return list(map(str, names))


def frame_of(rows: Rows) -> pd.DataFrame:
    """Make a DataFrame of rows. A column that is wholly missing is of floats."""
    import pandas as pd

    cells = builtin(rows, lambda value: None if math.isnan(value) else float(value))
    frame = pd.DataFrame(cells, columns=columns_of(rows))
    return frame.astype({name: float for name in frame if frame[name].isna().all()})


@cache
def versions() -> dict[str, str]:
    """Give the versions of the software that an answer depends on."""
    import platform
    from importlib.metadata import PackageNotFoundError, version

    found = {"fishopt": __version__, "python": platform.python_version()}
    for package in ("pyomo", "casadi", "numpy", "scipy", "llvmlite", "cyipopt", "cyipopt-wheels"):
        try:
            found[package] = version(package)
        except PackageNotFoundError:
            continue
    return found
