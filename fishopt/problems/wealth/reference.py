"""The steady states that a path of effort is judged against."""

from __future__ import annotations

import math
from typing import Any

from fishopt.errors import InputError
from fishopt.fishery.paths import changed_fishery
from fishopt.modelling.building.calibration import calibrated
from fishopt.modelling.results.outcome import Outcome
from fishopt.modelling.results.result import Answer, Result, Rows
from fishopt.problems.exploitation import Exploitation, Sectors
from fishopt.problems.rent import Rent
from fishopt.problems.rent.tables import gear_mixes, main_gear

_MULTIPLES = [4.0**power for power in range(-10, 8)]


def reference_points(problem: Exploitation, outcome: Outcome) -> Rows:
    """Of greatest sustainable yield and rent, and of open access; with the chosen gears and meshes."""
    fishery, values = problem.fishery, outcome.values
    chosen: dict[str, Any] = {}
    mixes = gear_mixes(fishery, values).values()
    for fleet, mix, mesh, cost in zip(
        fishery.fleets.values(), mixes, values["mesh"], values["cost_of_effort"], strict=True
    ):
        keys = {"gear": main_gear(mix), "mesh": mesh if mesh > 0 else None, "cost": cost / fleet.effort_units}
        keys |= dict.fromkeys(("min_mesh", "max_mesh", "min_effort", "max_effort"))
        chosen |= {f"{fleet.path}.{key}": value for key, value in keys.items()}
    try:
        steady = Rent(changed_fishery(calibrated(fishery), chosen), effort=problem.effort)
    except InputError:
        return []  # recruits that come as a series have no steady state
    found = {
        "sustainable_yield": steady.replaced(maximise="yield").solve(strict=False),
        "sustainable_rent": steady.solve(strict=False),
    }
    if free := [
        s
        for s, fleets in fishery.sectors().items()
        if s not in steady.effort and any(f.effort is None for f in fleets)
    ]:
        held = steady.replaced(effort=steady.effort | dict.fromkeys(free, 1.0))
        found["open_access"] = _open_access(held, free, values["unit_effort"].min())
    return [
        {"point": point, "fleet": k, "status": result.status}
        | {
            "effort": result.values["effort"][i],
            "landings": result.values["landings"][i].sum(),
            "rent": result.values["rent"][i],
        }
        for point, result in found.items()
        for i, k in enumerate(fishery.fleets)
    ]


def _open_access(problem: Rent, free: list[str], typical: float) -> Result:
    """All free efforts grow as one, until those fleets' rent together is gone."""
    from scipy.optimize import bisect

    held = problem.compile()
    fleets = [list(problem.fishery.fleets).index(k) for k in Sectors(problem).fleets_in(*free)]

    def at(effort: float) -> Result:
        return held.solve({f"problem.effort.{sector}": effort for sector in free}, strict=False)

    def profit(effort: float) -> float:
        """Only its sign, since without a cost rent stays at 0 beyond the stock's collapse."""
        return 1.0 if at(effort).values["rent"][fleets].sum() > 0 else -1.0

    last = None
    for effort in (typical * multiple for multiple in _MULTIPLES):
        if profit(effort) < 0:
            if last is None:
                return at(0.0)
            gone = bisect(profit, last, effort, xtol=1e-12 * last)
            return _without_rent(at(gone * (1 - 1e-11)), at(gone * (1 + 1e-11)), fleets)
        last = effort
    nothing = {name: value * math.nan for name, value in at(1.0).values.items()}
    return Result("rent", "unbounded", "rent stays positive at any effort", "", None, nothing, Answer)


def _without_rent(before: Result, after: Result, fleets: list[int]) -> Result:
    """Rent jumps past 0 where a hockey stick collapses. At that effort any fewer recruits replace themselves
    too, so the stock rests between the two states, where the rent is gone."""
    won, lost = (result.values["rent"][fleets].sum() for result in (before, after))
    part = lost / (lost - won) if won > 0 >= lost else 0.0
    values = {name: part * value + (1 - part) * after.values[name] for name, value in before.values.items()}
    return Result("rent", after.status, after.message, "", None, values, Answer)
