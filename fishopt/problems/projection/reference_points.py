"""F0.1, Fmax and FMSY: from the steady yield of one species, as all its fleets' efforts move together."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np
import pyomo.core as pyo

from fishopt.dynamics.functions import total
from fishopt.dynamics.stock import spawning_biomass, steady_numbers, steady_recruits
from fishopt.engine.compiler import compile_model
from fishopt.fishery.fishery import Fishery
from fishopt.modelling.inputs import Inputs
from fishopt.problems.projection.given import fbar_of
from fishopt.problems.quota.system import Fleets, need, rates_from

GREATEST_FBAR = 10.0
_GRID = np.geomspace(1e-9, GREATEST_FBAR, 600)
_PER_RECRUIT, _IN_ALL = 0, 1


def reference_points(fishery: Fishery, s: str) -> dict[str, float]:
    """Each as an Fbar, for landings at the stated pattern; NaN where there is none below GREATEST_FBAR."""
    model = pyo.ConcreteModel(name="steady yield")
    fleets = Fleets(inputs := Inputs(model, fishery), fishery)
    stock, takers = inputs.of(fishery.species[s]), fleets.takers[s]
    model.fbar = pyo.Var(initialize=0.1)
    effort = need(model.fbar, total(fbar_of(stock, fleets.takes[k, s].kills) for k in takers))
    mortality = fleets.mortality(s, dict.fromkeys(takers, effort))
    numbers = steady_numbers(stock, mortality, 1.0)
    rates = rates_from(fleets, {s: mortality.mean_numbers(numbers)})
    per_recruit, recruits = effort * total(rates["landings"][k, s] for k in takers), 1.0
    if stock.recruitment and stock.recruitment.model:
        recruits = steady_recruits(stock.recruitment, spawning_biomass(stock, numbers, mortality))
    # As constraints, so that the engine gives their exact slopes.
    model.yields = pyo.Constraint([0, 1], rule=lambda _, row: (per_recruit, per_recruit * recruits)[row] >= 0)
    program, _ = compile_model(model)
    rows, _, entries = program.jacobian()

    def slope(curve: int, fbar: float) -> float:
        return float(entries(np.array([fbar]), program.parameters)[rows == curve].sum())

    def peak(curve: int) -> float:
        parameters = np.repeat(program.parameters[:, None], _GRID.size, axis=1)
        yields = program.kernel("constraints")(_GRID[None], parameters)[curve]
        best = int(np.nan_to_num(yields).argmax())
        if not (yields[best] > max(yields[0], yields[-1]) * (1 + 1e-6)):
            return math.nan
        return _last(lambda fbar: slope(curve, fbar) > 0, _GRID[best - 1], _GRID[best + 1])

    tenth = slope(_PER_RECRUIT, 0.0) / 10
    past = next((fbar for fbar in _GRID[1:] if slope(_PER_RECRUIT, fbar) < tenth), None)
    f01 = math.nan if past is None else _last(lambda fbar: slope(_PER_RECRUIT, fbar) > tenth, 0.0, past)
    return {"F0.1": f01, "Fmax": peak(_PER_RECRUIT), "FMSY": peak(_IN_ALL)}


def _last(holds: Callable[[float], bool], low: float, high: float) -> float:
    """By bisection, since a hockey stick's yield may peak at the edge of a cliff."""
    for _ in range(50):
        middle = (low + high) / 2
        low, high = (middle, high) if holds(middle) else (low, middle)
    return float(low)
