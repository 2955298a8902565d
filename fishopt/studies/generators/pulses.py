"""A stock that is best fished in pulses, since the gear takes its young with its old."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator

from fishopt.engine.arrays import Floats
from fishopt.fishery.components import Fleet, Harvest, Species
from fishopt.fishery.fishery import Fishery
from fishopt.studies.generators.stocks import AGES, AgedStock, Planted, aged_stock

_DISCOUNT_RATE, _MOST_EFFORT = 0.03, 3.0
_REMEMBERED = 10  # years; older fishing has touched only the plus group


class _Pulsed(NamedTuple):
    stock: AgedStock
    numbers: Floats
    cost: float
    years: int

    def year(self, numbers: Any, effort: Any) -> tuple[Any, Any]:
        """The rent and the next year's numbers, for many paths at once."""
        f = effort[:, None]
        rent = (f * self.stock.yield_per_f(numbers, f)).sum(axis=1) - self.cost * effort
        left = numbers * np.exp(-self.stock.natural_mortality - f)
        recruits = np.full(len(left), self.stock.recruits)
        return rent, np.column_stack([recruits, left[:, :-2], left[:, -2:].sum(axis=1)])

    def wealth(self, paths: Any) -> Any:
        numbers, total = self.numbers, 0.0
        for t, effort in enumerate(paths.T):
            rent, numbers = self.year(numbers, effort)
            total = total + rent / (1 + _DISCOUNT_RATE) ** t
        return total

    def timed(self, level: float) -> Floats:
        """A path of efforts of 0 or `level`, by dynamic programming on the latest years' choices."""
        numbers, totals, paths = self.numbers[None], np.zeros(1), np.zeros((1, 0))
        for t in range(self.years):
            effort = np.tile([0.0, level], totals.size)
            rent, numbers = self.year(numbers.repeat(2, axis=0), effort)
            totals = totals.repeat(2) + rent / (1 + _DISCOUNT_RATE) ** t
            paths = np.column_stack([paths.repeat(2, axis=0), effort])
            if t >= _REMEMBERED:
                half = totals.size // 2
                kept = np.arange(half) + half * (totals[half:] > totals[:half])
                numbers, totals, paths = numbers[kept], totals[kept], paths[kept]
        return paths[totals.argmax()]

    def refined(self, path: Floats) -> Floats:
        from scipy.optimize import minimize

        scale = self.numbers @ self.stock.weight

        def loss(x: Floats) -> tuple[float, Floats]:
            values = -self.wealth(x + 1e-20j * np.eye(self.years)) / scale
            return values[0].real, values.imag / 1e-20

        bounds, options = [(0.0, _MOST_EFFORT)] * self.years, {"ftol": 1e-13, "gtol": 1e-8}
        return minimize(loss, path, jac=True, method="L-BFGS-B", bounds=bounds, options=options).x


def pulses(size: int, _: int, random: Generator, *, search: bool = False) -> Planted:
    """One fleet over `size` years. No answer is planted; `search` gives the best path that it finds."""
    stock = aged_stock(random)
    numbers = stock.steady_numbers(np.full(AGES.size, 0.2)) * random.lognormal(0, 0.3, AGES.size)
    model = _Pulsed(stock, numbers, 0.02 * float(numbers @ stock.weight), size)
    fishery = Fishery(
        Species("stock", numbers=numbers, recruits=stock.recruits, price=1.0, **stock.keys()),
        Fleet("fleet", cost=model.cost, max_effort=_MOST_EFFORT),
        Harvest("fleet", "stock", f_at_age=np.ones(AGES.size)),
    )
    keys = {"fishery": fishery, "years": size, "discount_rate": _DISCOUNT_RATE}
    if not search:
        return Planted(keys, {})
    paths = np.array([model.refined(model.timed(level)) for level in np.linspace(1.0, _MOST_EFFORT, 5)])
    values = model.wealth(paths)
    return Planted(keys, {"fleets.effort": paths[values.argmax()]}, float(values.max()))
