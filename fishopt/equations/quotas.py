"""The effort at which a fleet stops, after Sinclair (1993).

His `landings = quota` is solved for the effort that multiplies the landings. What that needs is nearly
linear in the efforts, so Newton's method takes about three steps, and a zero quota gives exactly zero.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping

from fishopt.equations.algebra import Expr, greatest, least, total
from fishopt.equations.inputs import FleetInputs

RULES = ("min", "max", "value", "status_quo")


def chosen(rule: str, needs: Mapping[str, Expr], landed_value: Callable[[str], Expr]) -> Expr:
    """The effort that a fleet's rule makes of its needs, which are by species."""
    if len(needs) == 1 or rule in needs:
        return needs[rule] if rule in needs else next(iter(needs.values()))
    if rule == "value":
        # A species with nothing left to land has no weight, unless that is so of them all.
        weights = {s: landed_value(s) + 1e-100 for s in needs}
        return total(weights[s] * effort for s, effort in needs.items()) / total(weights.values())
    return (greatest if rule == "max" else least)(list(needs.values()))


def within_caps(fleet: FleetInputs, effort: Expr) -> Expr:
    if fleet.min_effort is not None:
        effort = greatest([effort, fleet.min_effort])
    return effort if fleet.max_effort is None else least([effort, fleet.max_effort])


def standing_effort(fleet: FleetInputs) -> Expr:
    """The effort of a fleet that nothing drives."""
    return within_caps(fleet, 1.0) if fleet.effort is None else fleet.effort
