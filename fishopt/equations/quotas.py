"""The effort at which a fleet stops, after Sinclair (1993).

His `landings = quota` is solved for the effort that multiplies the landings. What that needs is nearly
linear in the efforts, so Newton's method takes about three steps, and a zero quota gives exactly zero.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping

from fishopt.equations.algebra import Expr, greatest, least, log, ratio, total
from fishopt.equations.inputs import FleetInputs
from fishopt.equations.terms import Equation

MARGINAL_REVENUE = Equation(
    "marginal_revenue",
    "fleet",
    "What one more unit of effort would earn, with the other fleets as they are",
    r"V'_k = \phi_k (1 - \tau_k) \sum_{s,a} p \, l \, W P_{k,s,a} \left(\bar N_{s,a} "
    r"- \frac{F_{k,s,a}}{Z_{s,a}} (\bar N_{s,a} - N_{s,a} e^{-Z_{s,a}})\right)",
)
RULES = ("min", "max", "value", "status_quo", "profit")


def chosen(
    rule: str, needs: Mapping[str, Expr], landed_value: Callable[[str], Expr], profit: Expr | None = None
) -> Expr:
    """The effort that a fleet's rule makes of its needs, which are by species."""
    if profit is not None:
        return least([*needs.values(), profit])
    if rule in needs and rule not in RULES:
        return needs[rule]
    if len(needs) == 1:
        return next(iter(needs.values()))
    if rule == "value":
        # A species with nothing left to land has no weight, unless that is so of them all.
        weights = {s: landed_value(s) + 1e-100 for s in needs}
        return total(weights[s] * effort for s, effort in needs.items()) / total(weights.values())
    return (greatest if rule == "max" else least)(list(needs.values()))


def for_profit(effort: Expr, marginal_revenue: Expr, cost: Expr, strength: Expr) -> Expr:
    """What equals the effort just where one more unit of it would earn its cost; or 0, if none does.

    Marginal revenue falls about as exp(-strength x effort), so this is close to that effort from anywhere.
    """
    return greatest([effort + log(ratio(marginal_revenue, cost) + 1e-300) / (strength + 1e-300), 0.0])


def within_caps(fleet: FleetInputs, effort: Expr) -> Expr:
    if fleet.min_effort is not None:
        effort = greatest([effort, fleet.min_effort])
    return effort if fleet.max_effort is None else least([effort, fleet.max_effort])


def standing_effort(fleet: FleetInputs) -> Expr:
    """The effort of a fleet that nothing drives."""
    return within_caps(fleet, 1.0) if fleet.effort is None else fleet.effort
