"""A solved model at other efforts than its optimum, for the curves that the optimum is shown on.

Each function takes the program that was solved, its parameters, and the optimum `x`. Limits are not heeded.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from fishopt.engine.arrays import Floats
from fishopt.engine.instance import Instance
from fishopt.engine.program import Program
from fishopt.strategies import roles

_POINTS_FOR_A_SECTOR = 81
_FLEET_SIZES = 31


class SectorCurvePoint(NamedTuple):
    """The totals of some outputs at one gear and effort of a sector, whose optimal effort is `chosen`."""

    gear: str | None
    effort: float
    chosen: float
    totals: dict[str, float]


def curve_efforts(farthest: float, count: int) -> Floats:
    """Return efforts from 0 to the farthest. They are closer together near 0, where curves bend most."""
    return np.linspace(0, 1, count) ** 1.5 * farthest


def along_sector_effort(
    program: Program,
    parameters: Floats,
    x: Floats,
    sector: str,
    fleets: Sequence[str],
    outputs: Sequence[str],
) -> Iterator[SectorCurvePoint]:
    """Vary one sector's effort in a steady state, for each gear of the first of its `fleets` with a choice.

    Every other decision stays at the optimum. There are no points if the sector's effort is fixed.
    """
    places = {program.variable_roles[j].owner: j for j in program.places(roles.EFFORT).tolist()}
    if sector not in places:
        return
    place = places[sector]
    choices = roles.gears_by_fleet(program)
    gear_places = next((choices[fleet] for fleet in fleets if fleet in choices), {})
    instance = Instance(program, parameters, scaled=False)
    farthest = min(2 * max(x[place], instance.start[place]), instance.upper[place])

    point = x.copy()
    for gear in gear_places or [None]:
        for name, gear_place in gear_places.items():
            point[gear_place] = name == gear
        for effort in curve_efforts(farthest, _POINTS_FOR_A_SECTOR).tolist():
            point[place] = effort
            totals = {name: program.output(name, point, parameters).sum() for name in outputs}
            yield SectorCurvePoint(gear, effort, x[place], totals)


def along_constant_effort(program: Program, parameters: Floats, x: Floats) -> Iterator[tuple[float, float]]:
    """Yield efforts, each with the objective where every free effort of every year is held at it.

    Gears and meshes stay as they were chosen, and the stocks follow. There are none if no effort is free.
    """
    places = program.places(roles.EFFORT)
    if places.size == 0:
        return
    instance = Instance(program, parameters, scaled=False)
    well_past_the_optimum = max(2.5 * x[places].mean(), 1.0)
    farthest = min(well_past_the_optimum, instance.upper[places].max())
    point = x.copy()
    for effort in np.linspace(0, farthest, _FLEET_SIZES).tolist():
        point[places] = effort
        with np.errstate(all="ignore"):
            point = roles.settled(instance, instance.clip(point))
        yield effort, instance.stated_objective(point)
