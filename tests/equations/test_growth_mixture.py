"""Fish that differ in linf, in each kind by length, against a mixture by small steps."""

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import minimize_scalar

import fishopt as fo
from tests.oracles.lengths import Cohort, ogive

SELECTION = {"l50": 45, "l75": 50}


def fishery(cv=0.1, harvest=None, **species):
    keys = {"natural_mortality": 0.3, "length_weight": {"winf": 10}, "recruits": 1000, "price": 1} | species
    return fo.Fishery(
        fo.Species("fish", growth={"linf": 100, "k": 0.2, "cv": cv}, **keys),
        fo.Fleet("trawl", cost=50),
        fo.Harvest("trawl", "fish", **(harvest or {"f_max": 0.4, "selection": SELECTION})),
    )


def steady_yield(f, cohort=None, price=lambda length: 1):
    def f_at(length):
        return f * ogive(length, 45, 50)

    return 1000 * (cohort or Cohort()).per_recruit(f_at, lambda x: f_at(x) * 1e-5 * x**3 * price(x))


@pytest.mark.slow
def test_the_best_effort_is_that_of_the_mixture_and_the_spread_changes_without_a_rebuild():
    compiled = fo.Rent(fishery()).compile()
    assert "species.fish.growth.cv" in compiled.paths
    for cv in (0.1, 0.2):
        best = minimize_scalar(lambda x: 50 * x - steady_yield(0.4 * x, Cohort(cv=cv)), (0.5, 1.5), tol=1e-5)  # noqa: B023
        result = compiled.solve({"species.fish.growth.cv": cv})
        assert result.objective == approx(-best.fun, rel=1e-4)
        assert result.values["effort"].item() == approx(best.x, rel=1e-3)


@pytest.mark.slow
def test_a_class_past_linf_has_the_fish_that_grow_so_far():
    priced = fishery(lengths=["0-60", "60-105", "105+"], price=[1, 2, 50])
    result = fo.Rent(priced).changed({"fleet.trawl.effort": 0.25}).solve()
    expected = steady_yield(0.1, price=lambda length: np.select([length < 60, length < 105], [1, 2], 50))
    assert result.values["revenue"].item() == approx(expected, rel=2e-3)


@pytest.mark.slow
def test_wealth_at_todays_effort_stays_in_the_steady_state_of_the_mixture():
    recruitment = {"model": "beverton_holt", "a": 1000, "b": 1e-9, "lag": 0}
    problem = fo.Wealth(
        fishery(maturity=1, natural_mortality=1.2, recruitment=recruitment), years=2, discount_rate=0.05
    )
    result = problem.changed({"fleet.trawl.effort": 1}).solve()
    assert result.values["landings"].ravel()[:2] == approx([steady_yield(0.4, Cohort(m=1.2))] * 2, rel=1e-4)


@pytest.mark.slow
def test_f_and_recruits_are_calibrated_on_the_mixture():
    def knife_edged(length):
        return 0.5 * (length > 90)

    past = 1000 * Cohort().per_recruit(knife_edged, lambda x: knife_edged(x) * 1e-5 * x**3)
    calibrated = fishery(
        harvest={"landings": steady_yield(0.2), "selection": SELECTION},
        recruits=None,
        recruits_from={"landings": past, "f": 0.5, "first_capture": 90},
    )
    result = fo.MeshChange(calibrated, years=1).solve()
    assert result.fishery.species["fish"].recruits == approx(1000, rel=2e-3)
    assert result.fishery.harvests[0].f_max == approx(0.2, rel=5e-3)


def test_all_fish_must_grow_to_the_length_of_recruitment():
    with pytest.raises(fo.InputError, match=r"recruit_length.*least linf of any fish, 80"):
        fo.Rent(fishery(recruit_length=85))
    with pytest.raises(fo.InputError, match="cv"):
        fishery(cv=10)
