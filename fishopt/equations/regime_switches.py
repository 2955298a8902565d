"""Equations that have one smooth formula where a margin is 0 or more, and another where it is below."""

from __future__ import annotations

from collections.abc import Callable, Hashable

from fishopt.equations.algebra import Expr, Test, guarded, where
from fishopt.equations.terms import Equation, Model, parameters

REGIME = Equation(
    "regime",
    "corner",
    "1 or -1 holds a hockey stick to its flat or its sloping part; 0 leaves it to the stock",
)
# Takes a margin, relative to 1, and gives the condition under which the first formula applies.
Regime = Callable[[Expr], Test]


def by_margin(margin: Expr) -> Test:
    return margin >= 0


class Regimes:
    """A model's corners. Each has a Param by which a solver can be kept to one formula at a time."""

    def __init__(self, model: Model) -> None:
        self._model = model
        self.held: list[Expr] = []
        self.margins: list[Expr] = []

    def of(self, index: Hashable) -> Regime:
        def regime(margin: Expr) -> Test:
            self.held.append(held := parameters(self._model, REGIME, {index: 0.0})[index])
            self.margins.append(margin)
            return by_margin(guarded(where(abs(held) > 0, held, margin), "{0}", margin))

        return regime
