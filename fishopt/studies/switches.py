"""Where, between two points of a sweep, a fleet changes its gear."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from fishopt.modelling.results.result import Rows

COLUMNS = ("value", "fleet", "from_gear", "to_gear", "effort_before", "effort_after")
_EXACT, _ROUGH = 1e-9, 1e-3  # of the value; the second for where a fleet merely stops


class End(NamedTuple):
    value: float
    rows: Rows

    @property
    def fishing(self) -> dict[str, dict[str, Any]]:
        """By fleet. One that has stopped, or wasn't solved for, has no gear to speak of."""
        return {row["fleet"]: row for row in self.rows if row.get("gear") and row.get("effort", 0) > 0}

    @property
    def gears(self) -> dict[str, str]:
        return {fleet: row["gear"] for fleet, row in self.fishing.items()}

    def differs_from(self, other: End) -> bool:
        """Between a point that has no answer and one where all have stopped, there may be fishing."""
        solved = [any(row.get("effort", -1) >= 0 for row in end.rows) for end in (self, other)]
        return self.gears != other.gears or solved[0] != solved[1]


def switches(
    solve: Callable[[float], Rows], first: End, second: End, size: float
) -> Iterator[dict[str, Any]]:
    """By bisection, with every gear open at each step, so that a third one in between is found too."""
    if not first.differs_from(second):
        return
    changed = [fleet for fleet, gear in first.gears.items() if second.gears.get(fleet, gear) != gear]
    middle = (first.value + second.value) / 2
    tolerance = _EXACT * max(abs(middle), 1e-3 * size) if changed else _ROUGH * size
    if abs(second.value - first.value) > max(tolerance, _EXACT * abs(middle)):
        between = End(middle, solve(middle))
        if changed and not between.gears:  # a point that wasn't solved must not hide the switch
            between = End(other := 0.7 * first.value + 0.3 * second.value, solve(other))
        yield from switches(solve, first, between, size)
        yield from switches(solve, between, second, size)
        return
    for fleet in changed:
        before, after = first.fishing[fleet], second.fishing[fleet]
        yield {
            "value": middle,
            "fleet": fleet,
            "from_gear": before["gear"],
            "to_gear": after["gear"],
            "effort_before": before["effort"],
            "effort_after": after["effort"],
        }
