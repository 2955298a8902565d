"""Equations that have one smooth formula where a margin is 0 or more, and another where it is below."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from typing import Any

import pyomo.core as pyo

from fishopt.dynamics.functions import where
from fishopt.engine.arrays import Expression

# Takes a margin, relative to 1, and gives the condition under which the first formula applies.
Regime = Callable[[Expression], Expression]


def by_margin(margin: Expression) -> Expression:
    return margin >= 0


class Regimes:
    """A model's corners. Each has a Param by which a solver can be kept to one formula at a time."""

    def __init__(self, model: Any) -> None:
        self._model = model
        self.held: list[Expression] = []
        self.margins: list[Expression] = []

    def of(self, index: Hashable) -> Regime:
        def regime(margin: Expression) -> Expression:
            if self._model.component("regime") is None:
                doc = "1 or -1 holds a hockey stick to its flat or its sloping part; 0 leaves it to the stock"
                self._model.regime = pyo.Param(pyo.Any, mutable=True, within=pyo.Reals, doc=doc)
            self._model.regime[index] = 0.0
            held = self._model.regime[index]
            self.held.append(held)
            self.margins.append(margin)
            return by_margin(where(abs(held) > 0, held, margin))

        return regime

    @property
    def outputs(self) -> dict[str, Expression]:
        return {"_regimes": self.held, "_regime_margins": self.margins}
