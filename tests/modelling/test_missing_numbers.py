"""What the inputs don't give stays missing, through any arithmetic, in one solve and in a batch alike."""

import numpy as np
import pytest

import fishopt as fo

UNPRICED = [(None, None), (None, 3.0), (2.0, None)]


def fishery(price, cost):
    stock = {"ages": [1, 2], "plus_group": True, "numbers": [800, 400], "weight": [0.2, 0.6]}
    return fo.Fishery(
        fo.Species("s", **stock, natural_mortality=0.3, recruits=800, price=price),
        fo.Fleet("busy", cost=cost),
        fo.Fleet("idle", effort=0, cost=cost),
        fo.Harvest("busy", "s", f_at_age=0.2, share=1),
        fo.Harvest("idle", "s", f_at_age=0.1),
    )


class Landing(fo.Problem, kind="landing_without_prices"):
    def build(self, b):
        steady = b.steady_state(b.effort())
        b.minimise(fo.Equation("miss", "", ""), (steady.landings["busy", "s"] - 100) ** 2)
        b.report(steady.rent, steady.revenue, steady.cost)
        b.report(ratio=steady.ssb["s"] / steady.today.ssb["s"], gain=steady.ssb["s"] - steady.today.ssb["s"])


@pytest.mark.parametrize(("price", "cost"), UNPRICED)
def test_a_users_kind_reports_no_number_for_what_is_missing(price, cost):
    compiled = Landing(fishery(price, cost)).compile()
    batch = compiled.solve_batch({"species.s.natural_mortality": np.linspace(0.2, 0.4, 40)})
    assert batch.solved.all()
    is_missing = {"rent": True, "ratio": True, "gain": True, "revenue": price is None, "cost": cost is None}
    for values in (compiled.solve().values, batch.values):
        for name, expected in is_missing.items():
            assert (np.isnan(values[name]) == expected).all(), name


@pytest.mark.parametrize(("price", "cost"), UNPRICED)
def test_a_projections_replicates_have_no_rent_without_a_price_and_a_cost(price, cost):
    result = fo.Projection(fishery(price, cost), years=2, tac={"s": 50}, replicates=3).solve()
    assert np.isnan(result.values["rent"]).all()
    assert result.summary["rent"] is None
