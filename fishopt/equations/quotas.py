"""The effort at which a fleet stops, after Sinclair (1993).

His `landings = quota` is solved for the effort that multiplies the landings:

    need(k, s) = Q(k, s) / U(k, s)
    x(k) = rule(need(k, s) for each species s)

| Symbol | Meaning |
| --- | --- |
| x(k) | The effort of fleet k |
| Q(k, s) | Its quota of species s |
| U(k, s) | What a unit of its effort lands, under all the fleets' efforts |

A need is nearly linear in the efforts, so Newton's method takes about three steps, and a quota of 0 gives
exactly 0.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping

from fishopt.equations.algebra import NEGLIGIBLE, TINY, Expr, greatest, least, log, ratio, total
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
    """Give the effort that a fleet's rule makes of its needs, which are by species.

    The rule is one of `RULES`, or the species whose quota stops the fleet. `landed_value` weighs the species
    under the rule "value". `profit` is the most profitable effort, for a fleet that stops there.
    """
    efforts = list(needs.values())
    if profit is not None:
        return least([*efforts, profit])
    if rule in needs and rule not in RULES:
        return needs[rule]
    if len(efforts) == 1:
        return efforts[0]
    if rule == "value":
        # A species with nothing left to land has no weight, unless that is so of them all.
        weights = {s: landed_value(s) + NEGLIGIBLE for s in needs}
        return total(weights[s] * effort for s, effort in needs.items()) / total(weights.values())
    if rule == "max":
        return greatest(efforts)
    return least(efforts)


def for_profit(effort: Expr, marginal_revenue: Expr, cost: Expr, strength: Expr) -> Expr:
    """Give what equals the effort just where one more unit would earn its cost; or 0, if none does.

    `strength` is the fleet's mean F at an effort of 1. Marginal revenue falls about as
    exp(-strength x effort), so this is close to the most profitable effort from anywhere.
    """
    step = log(ratio(marginal_revenue, cost) + TINY) / (strength + TINY)
    return greatest([effort + step, 0.0])


def within_caps(fleet: FleetInputs, effort: Expr) -> Expr:
    """Hold an effort between the fleet's `min_effort` and `max_effort`."""
    if fleet.min_effort is not None:
        effort = greatest([effort, fleet.min_effort])
    if fleet.max_effort is not None:
        effort = least([effort, fleet.max_effort])
    return effort


def standing_effort(fleet: FleetInputs) -> Expr:
    """Give the effort of a fleet that nothing drives: as stated, or else as near to 1 as its caps allow."""
    return within_caps(fleet, 1.0) if fleet.effort is None else fleet.effort
