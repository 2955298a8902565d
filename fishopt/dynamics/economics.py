"""A fleet's accounts, after Macher and Boncoeur (2010). Each function takes the fleet's inputs.

rent = revenue_factor (1 - landing_fee) sum of price x landings  -  effort x effort_units x cost
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from fishopt.dynamics.functions import total
from fishopt.engine.arrays import Expression


def revenue(fleet: Any, landed_value: Expression) -> Expression:
    """From the sum of price x landings."""
    return fleet.revenue_factor * (1 - fleet.landing_fee) * landed_value


def cost_of_effort(fleet: Any, revenue_today: Expression = None) -> Expression:
    """At an effort of 1. A cost of "break_even" needs the revenue at that effort."""
    if isinstance(fleet.cost, str):
        return (1 - fleet.rent_margin) * revenue_today
    return fleet.effort_units * (
        total(fleet.cost.values()) if isinstance(fleet.cost, Mapping) else fleet.cost
    )
