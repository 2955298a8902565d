"""Finds where, between two points of a sweep, a fleet changes its gear. Call `switches`.

The method is bisection, with every gear open at each step. Any two neighbouring points of one bisection whose
gears differ are bisected in turn, so a third gear that is best in between is found too.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from itertools import pairwise
from typing import Any, NamedTuple

from fishopt.modelling.results.result import Rows
from fishopt.numerics.bracketing import bisect

COLUMNS = ("value", "fleet", "from_gear", "to_gear", "effort_before", "effort_after")

_SWITCH_TOLERANCE = 1e-9  # relative to the swept value, to which a switch is found
_ROUGH_TOLERANCE = 1e-3  # relative to the scale, where a fleet merely starts or stops, which is not reported
_NEAR_ZERO = 1e-3  # of the scale; a switch at a smaller value is found to an absolute tolerance
_MOST_HALVINGS = 64  # in one bisection; the tolerance ends it long before


class FleetsAt(NamedTuple):
    """The fleets' rows of the answer at one value of the swept path."""

    value: float
    rows: Rows

    @property
    def fishing(self) -> dict[str, dict[str, Any]]:
        """The rows by fleet, but for those that have stopped or were not solved for, which have no gear."""
        return {row["fleet"]: row for row in self.rows if row.get("gear") and row.get("effort", 0) > 0}

    @property
    def gears(self) -> dict[str, str]:
        return {fleet: row["gear"] for fleet, row in self.fishing.items()}

    @property
    def has_answer(self) -> bool:
        return any(row.get("effort", -1) >= 0 for row in self.rows)

    def differs_from(self, other: FleetsAt) -> bool:
        """Say whether a switch may lie between two points.

        One may even between a point that has no answer and one at which all fleets have stopped.
        """
        return self.gears != other.gears or self.has_answer != other.has_answer

    def switching(self, other: FleetsAt) -> list[str]:
        """List the fleets that fish at both points, with different gears."""
        other_gears = other.gears
        return [fleet for fleet, gear in self.gears.items() if other_gears.get(fleet, gear) != gear]


def switches(
    solve: Callable[[float], Rows], first: FleetsAt, second: FleetsAt, scale: float
) -> Iterator[dict[str, Any]]:
    """Yield a row of COLUMNS for each switch, from `first` on. `scale` is a typical size of the value."""
    if not first.differs_from(second):
        return
    middle = (first.value + second.value) / 2
    width = abs(second.value - first.value)
    fine = _SWITCH_TOLERANCE * max(abs(middle), _NEAR_ZERO * scale)
    rough = max(_ROUGH_TOLERANCE * scale, fine)
    if width > rough:
        points = _bisection_points(solve, first, second, rough)
    elif width > fine and first.switching(second):
        points = _bisection_points(solve, first, second, fine)
    else:
        yield from _rows_of_switches(first, second)
        return
    for earlier, later in pairwise(points):
        yield from switches(solve, earlier, later, scale)


def _bisection_points(
    solve: Callable[[float], Rows], first: FleetsAt, second: FleetsAt, tolerance: float
) -> list[FleetsAt]:
    """Close in on where the gears stop being those of `first`. Give all the points met, in order."""
    alike = [first]
    unlike = [second]

    def is_like_first(value: Any) -> bool:
        point = FleetsAt(float(value), solve(float(value)))
        if not point.gears and alike[-1].switching(unlike[-1]):
            # A point that was not solved must not hide the switch, so another is tried in its place.
            nearer = 0.4 * alike[-1].value + 0.6 * point.value
            point = FleetsAt(nearer, solve(nearer))
        is_alike = not first.differs_from(point)
        (alike if is_alike else unlike).append(point)
        return is_alike

    bisect(is_like_first, first.value, second.value, _MOST_HALVINGS, tolerance)
    return sorted(alike + unlike, key=lambda point: abs(point.value - first.value))


def _rows_of_switches(first: FleetsAt, second: FleetsAt) -> Iterator[dict[str, Any]]:
    for fleet in first.switching(second):
        before = first.fishing[fleet]
        after = second.fishing[fleet]
        yield {
            "value": (first.value + second.value) / 2,
            "fleet": fleet,
            "from_gear": before["gear"],
            "to_gear": after["gear"],
            "effort_before": before["effort"],
            "effort_after": after["effort"],
        }
