"""A fleet's accounts, after Macher and Boncoeur (2010). Each function takes the fleet's inputs."""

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
    """From the sum of price x landings."""
    return fleet.revenue_factor * (1 - fleet.landing_fee) * landed_value


def cost_of_effort(fleet: FleetInputs, revenue_today: Callable[[], Expr]) -> Expr | None:
    """At an effort of 1. A cost of "break_even" needs the revenue at that effort."""
    if fleet.cost is None:
        return None
    if isinstance(fleet.cost, str):
        return (1 - fleet.rent_margin) * revenue_today()
    return fleet.effort_units * (
        total(fleet.cost.values()) if isinstance(fleet.cost, Mapping) else fleet.cost
    )
