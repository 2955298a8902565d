"""The checked answer to a problem. Whatever is costly is worked out only when it is asked for."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache, cached_property
from typing import TYPE_CHECKING, Any, Generic, TypeVar

import numpy as np

from fishopt.errors import suggestion
from fishopt.version import __version__

if TYPE_CHECKING:
    import pandas as pd

    from fishopt.fishery.fishery import Fishery

T = TypeVar("T")
Rows = list[dict[str, Any]]


class Lazy(Mapping[str, T], Generic[T]):
    """A read-only mapping whose values are made on first use."""

    def __init__(self, names: Sequence[str], make: Callable[[str], T]) -> None:
        self._names, self._make = names, make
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


@dataclass
class Findings:
    """What a problem makes of its solution."""

    answer: str = ""
    tables: dict[str, Rows] = field(default_factory=dict)
    summary: dict[str, Any] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    fishery: Fishery | None = None
    # Filled in for every problem alike:
    problem: Any = None
    check: dict[str, float] = field(default_factory=dict)
    settings: dict[str, Any] = field(default_factory=dict)


class Result:
    """`status` is 'solved' only where the answer passed fishopt's own check; otherwise `message` says why."""

    def __init__(
        self,
        kind: str,
        status: str,
        message: str,
        solver: str,
        objective: float | None,
        values: Mapping[str, np.ndarray],
        find: Callable[[], Findings],
    ) -> None:
        self.kind, self.status, self.message, self.solver = kind, status, message, solver
        self.objective, self.values, self._find = objective, values, find

    @cached_property
    def _findings(self) -> Findings:
        return self._find()

    def __getstate__(self) -> dict[str, Any]:
        state = self.__dict__ | {"_findings": self._findings}
        return {name: value for name, value in state.items() if name not in ("_find", "tables")}

    def __repr__(self) -> str:
        return f"<Result of {self.kind}, {self.status}: {self.answer}>"

    @property
    def answer(self) -> str:
        """The answer in a sentence, or the reason why there is none."""
        return self._findings.answer or self.message

    @cached_property
    def tables(self) -> Mapping[str, pd.DataFrame]:
        """DataFrames by name."""
        return Lazy(list(self._findings.tables), lambda name: frame_of(self._findings.tables[name]))

    @property
    def summary(self) -> dict[str, Any]:
        return self._findings.summary

    @property
    def warnings(self) -> list[str]:
        return self._findings.warnings

    @property
    def check(self) -> dict[str, float]:
        """The relative errors in `feasibility` and `optimality` that the check measured."""
        return self._findings.check

    @property
    def settings(self) -> dict[str, Any]:
        """The solver asked for, the seed, the options, and the versions of the software."""
        return self._findings.settings

    @property
    def problem(self) -> Any:
        """The problem that was solved, with any changes in place."""
        return self._findings.problem

    @property
    def fishery(self) -> Fishery | None:
        """The fishery, with a fit's estimates in place."""
        return self._findings.fishery

    def to_dict(self) -> dict[str, Any]:
        """As strict JSON holds it: what is not a finite number is None."""
        head = ("kind", "status", "message", "solver", "objective", "answer", "summary", "warnings")
        found = {name: getattr(self, name) for name in head}
        return strict(
            found | {"tables": self._findings.tables, "check": self.check, "settings": self.settings}
        )


def strict(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): strict(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [strict(item) for item in value]
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    return value if value is None or isinstance(value, int | str) else str(value)


def columns_of(rows: Iterable[Mapping[str, Any]]) -> list[str]:
    return list(dict.fromkeys(name for row in rows for name in row))


def frame_of(rows: Rows) -> pd.DataFrame:
    import pandas as pd

    frame = pd.DataFrame(strict(rows), columns=columns_of(rows))
    return frame.astype({name: float for name in frame if frame[name].isna().all()})


@cache
def versions() -> dict[str, str]:
    import platform
    from importlib.metadata import PackageNotFoundError, version

    found = {"fishopt": __version__, "python": platform.python_version()}
    for package in ("pyomo", "casadi", "numpy", "scipy", "cyipopt", "cyipopt-wheels"):
        try:
            found[package] = version(package)
        except PackageNotFoundError:
            continue
    return found
