"""Equations that have one smooth formula where a margin is 0 or more, and another where it is below.

A hockey stick is one. A solver that follows slopes can't see across the switch, so each switch has a Param by
which a strategy holds it to one formula at a time.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable

from fishopt.equations.algebra import Expr, Test, guarded, where
from fishopt.equations.terms import Equation, Model, parameters

REGIME = Equation(
    "regime",
    "switch",
    "1 or -1 holds a hockey stick to its flat or its sloping part; 0 leaves it to the stock",
)
# Takes a margin, relative to 1, and gives the condition under which the first formula applies.
Regime = Callable[[Expr], Test]


def by_margin(margin: Expr) -> Test:
    """Leave the choice of formula to the margin. This is the regime that nothing can hold."""
    return margin >= 0


class Regimes:
    """A model's regime switches. `held` has each one's Param, and `margins` has its margin."""

    def __init__(self, model: Model) -> None:
        self._model = model
        self.held: list[Expr] = []
        self.margins: list[Expr] = []

    def of(self, index: Hashable) -> Regime:
        """Give a regime that becomes a switch of the model, at this index, if an equation uses it."""

        def regime(margin: Expr) -> Test:
            held = parameters(self._model, REGIME, {index: 0.0})[index]
            self.held.append(held)
            self.margins.append(margin)
            deciding = where(abs(held) > 0, held, margin)
            return by_margin(guarded(deciding, "{0}", margin))

        return regime
