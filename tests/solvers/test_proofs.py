"""`highs` and `scip`: a proof is claimed only where the gap is closed."""

from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
import pytest

import fishopt as fo
from fishopt.solvers.backends.ipopt import IPOPT
from tests.support.installed import skip_if_missing
from tests.support.toy_models import toy


def diet(sense=1):
    def statement(x, y, z):
        return sense * (3 * x + 2 * y + 4 * z + 7), x + y >= 4, y <= 1, 2 * z == 1, x + z <= 50

    return toy(statement, [0, 0, 0], 0, sense=sense)


@pytest.mark.parametrize("solver", ["auto", "highs"])
@pytest.mark.parametrize("sense", [1, -1])
def test_a_linear_model_is_proven_and_has_its_shadow_prices(solver, sense, capfd):
    result = fo.solve(diet(sense), solver)
    assert (result.solver, result.message) == ("highs", "the optimum, proven by HiGHS")
    assert (result.objective, result.summary["bound"], result.summary["gap"]) == pytest.approx(
        (sense * 20, sense * 20, 0)
    )
    assert result.tables["constraints"].shadow_price.tolist() == pytest.approx(
        sense * np.array([3, -1, 2, 0])
    )
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("size", [1e-9, 1, 1e9])
def test_a_knapsack_is_proven_in_any_units(size):
    random = np.random.default_rng(1)
    values, weights = random.uniform(1, 2, (2, 12))
    model = toy(
        lambda *x: (size * values @ x, weights @ x <= 7), [0] * 12, 0, 1, pyo.maximize, integer=range(12)
    )
    choices = (np.arange(4096)[:, None] >> np.arange(12)) & 1
    result = fo.solve(model)
    assert result.objective == pytest.approx(
        size * (choices @ values)[choices @ weights <= 7].max(), rel=1e-9, abs=0
    )
    assert "proven" in result.message


def test_highs_gives_every_verdict_and_refuses_what_it_cannot_take():
    assert fo.solve(toy(lambda x: (x, x >= 2, x <= 1), [0]), "highs", strict=False).status == "infeasible"
    assert fo.solve(diet(), "highs", strict=False, time_limit=1e-9).status == "limit"
    assert (
        fo.solve(toy(lambda x, y: (x - y, x + y >= 1), [1, 1], 0), "highs", strict=False).status
        == "unbounded"
    )
    with pytest.raises(fo.InputError, match="needs a linear"):
        fo.solve(toy(lambda x: x**2, [1]), "highs")
    for options in ({"no_such_thing": 1}, {"mip_rel_gap": "tight"}):
        with pytest.raises(fo.InputError, match="option"):
            fo.solve(diet(), "highs", options=options)


def wavy():
    return toy(lambda x: pyo.sin(x) + pyo.sin(10 * x / 3) + pyo.Expr_if(x < 3, 1, 0), [3.3], 2.7, 7.5)


def test_scip_leaves_a_local_optimum_for_the_global_one():
    skip_if_missing("scip")
    x = np.linspace(2.7, 7.5, 1_000_001)
    result = fo.solve(wavy(), "scip")
    assert (
        result.objective
        == pytest.approx((np.sin(x) + np.sin(10 * x / 3)).min())
        != fo.solve(wavy(), "ipopt").objective
    )
    assert "proven global" in result.message and result.summary["bound"] <= result.objective


@pytest.mark.parametrize("bound, said", [(-50.0, "leaves a gap"), (50.0, "a local optimum")])
def test_an_open_gap_or_a_bound_that_is_beaten_proves_nothing(bound, said):
    boastful = replace(IPOPT, name="boastful", run=lambda *given: replace(IPOPT.run(*given), bound=bound))
    result = fo.solve(wavy(), boastful)
    assert said in result.message and "proven" not in result.message
    assert ("bound" in result.summary) == (bound < 0)


def test_scip_proves_the_greatest_rent_of_a_schaefer_stock():
    skip_if_missing("scip")
    stock, boats = (
        fo.Species("cod", production={"r": 1, "capacity": 2000}, price=1),
        fo.Fleet("boats", cost=200, max_effort=3),
    )
    problem = fo.Rent(fo.Fishery(stock, boats, fo.Harvest("boats", "cod", catchability=0.5)))
    result = problem.solve("scip", time_limit=30)
    assert "proven global" in result.message and result.objective == pytest.approx(problem.solve().objective)
