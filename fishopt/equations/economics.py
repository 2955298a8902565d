"""A fleet's revenue, cost and rent, after Macher and Boncoeur (2010).

    V = phi (1 - tau) sum of price x landings
    K = c x
    rent = V - K

| Symbol | Meaning | Key |
| --- | --- | --- |
| V | Revenue | |
| phi | All revenue over that from the species described | `revenue_factor` |
| tau | The part of revenue paid on landing | `landing_fee` |
| K | Cost | |
| c | The cost of an effort of 1 | `effort_units` x `cost` |
| x | Effort | |
"""

from __future__ import annotations

from collections.abc import Callable, Mapping

from fishopt.equations.algebra import Expr, total
from fishopt.equations.inputs import FleetInputs
from fishopt.equations.terms import Equation

REVENUE = Equation(
    "revenue",
    "fleet",
    "The value landed, times the revenue factor and net of the landing fee",
    r"V_k = \phi_k (1 - \tau_k) \sum_s \sum_a p_{k,s,a} \, l_{k,s,a} W_{k,s,a} C_{k,s,a}",
)
COST_OF_EFFORT = Equation(
    "cost_of_effort",
    "fleet",
    "A fleet's cost at an effort of 1. To break even, it is today's revenue less the rent margin",
    r"c_k = \text{effort\_units}_k \times \text{cost}_k",
)
COST = Equation("cost", "fleet", "The cost of a fleet's effort", r"K_k = c_k x_k")
RENT = Equation("rent", "fleet", "Revenue less cost", r"\pi_k = V_k - K_k")


def revenue(fleet: FleetInputs, landed_value: Expr) -> Expr:
    """Give a fleet's revenue from its `landed_value`, the sum of price x landings."""
    return fleet.revenue_factor * (1 - fleet.landing_fee) * landed_value


def cost_of_effort(fleet: FleetInputs, revenue_today: Callable[[], Expr]) -> Expr | None:
    """Give the cost of an effort of 1, if the fleet states one.

    Only a cost of "break_even" calls `revenue_today`, which is the revenue at that effort.
    """
    if fleet.cost is None:
        return None
    if isinstance(fleet.cost, str):
        return (1 - fleet.rent_margin) * revenue_today()
    if isinstance(fleet.cost, Mapping):
        return fleet.effort_units * total(fleet.cost.values())
    return fleet.effort_units * fleet.cost
