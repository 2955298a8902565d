"""One instance of the graded collection, which is built only when it is asked for."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from fishopt.engine.arrays import Floats
from fishopt.studies.generators import Generated, generated
from fishopt.studies.generators.stocks import Planted


@dataclass(frozen=True)
class Member:
    name: str
    group: str
    difficulty: str
    provenance: str
    infeasible: bool
    kind: str
    size: int
    seed: int
    maker: Callable[..., Planted]
    searcher: Callable[..., Planted] | None = None  # where the answer is found, not planted

    def make(self) -> Any:
        """A new Problem."""
        return generated(self.kind, self.maker, self.size, self.seed, self.name).problem

    @property
    def best(self) -> float | None:
        """The objective. A system of equations has none, nor has an infeasible instance."""
        return self._known.objective

    @property
    def answer(self) -> dict[str, Floats]:
        """By "table.column" of the result."""
        return self._known.answer

    @cached_property
    def _known(self) -> Generated:
        made = generated(self.kind, self.searcher or self.maker, self.size, self.seed, self.name)
        return made._replace(problem=None)
