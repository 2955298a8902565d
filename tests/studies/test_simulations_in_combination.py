"""Closed loops and tunings where features meet. The figures are invented."""

import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import fishopt as fo

NUMBERS, WEIGHT, MATURITY = (
    np.array([900.0, 500, 300, 250]),
    np.array([0.3, 0.8, 1.5, 2.5]),
    np.array([0, 0.5, 1, 1]),
)
PATTERN, M, RECRUITS = np.array([0.05, 0.25, 0.4, 0.4]), 0.2, 900.0


def fishery(fleet=(), harvest=(), **species):
    keys = {
        "ages": [1, 2, 3, 4],
        "plus_group": True,
        "numbers": NUMBERS,
        "weight": WEIGHT,
        "maturity": MATURITY,
    }
    keys |= {"natural_mortality": M, "recruits": RECRUITS} | species
    return fo.Fishery(
        fo.Species("ling", **keys),
        fo.Fleet("liners", **dict(fleet)),
        fo.Harvest("liners", "ling", f_at_age=PATTERN, **dict(harvest)),
    )


def caught(numbers, effort):
    f = effort * PATTERN
    return (numbers * f / (f + M) * -np.expm1(-f - M)) @ WEIGHT


def a_year_later(numbers, tac):
    low, high = 0.0, 50.0
    for _ in range(60):
        middle = (low + high) / 2
        low, high = (low, middle) if caught(numbers, middle) > tac else (middle, high)
    left = numbers * np.exp(-low * PATTERN - M)
    return np.array([RECRUITS, left[0], left[1], left[2] + left[3]])


def test_tuning_starts_a_rule_from_the_stated_tac():
    """A rule that rolls the TAC over lands the stated 150 each year, as it does in closed_loop."""
    result = fo.Tuning(
        fishery(),
        ssb_limit=100,
        tac={"ling": 150},
        years=6,
        replicates=20,
        harvest_rule=lambda seen, factor: factor * seen.tac["ling"],
        parameters={"factor": 1.0},
    ).solve()
    assert result.status == "solved"
    assert result.summary["landings"] == pytest.approx(150)


@pytest.mark.slow
def test_tuning_counts_every_replicate_of_the_inputs():
    """Three operating models have 1,000 draws each, and the third gets no recruits."""
    stock = fishery(recruits={"by_replicate": [900.0] * 2000 + [0.0] * 1000})
    result = fo.Tuning(stock, ssb_limit=500, fbar=0.1, max_risk=1, years=40, last_years=5).solve()
    assert result.summary["risk"] == pytest.approx(1 / 3, abs=0.01)


@pytest.mark.slow
def test_the_error_of_the_risk_is_not_inflated_by_the_order_of_the_replicates():
    """A mean of 400 independent numbers between 0 and 1 has a standard error of 0.025 at most."""
    stock = fishery(recruits={"by_replicate": [900.0] * 200 + [0.0] * 200})
    result = fo.Tuning(
        stock, ssb_limit=500, fbar=0.1, max_risk=1, years=40, last_years=5, replicates=400
    ).solve()
    assert result.summary["risk"] == pytest.approx(0.5)
    assert result.summary["risk_error"] < 0.04


@pytest.mark.slow
def test_a_rule_with_a_memory_gives_the_same_curve_on_threads():
    """The rule averages this year's SSB with last year's, which it keeps by `seen.replicates`."""
    before = np.zeros(40)

    def rule(seen, rate):
        now = seen.ssb["ling"]
        time.sleep(0.001)  # stands for an assessment
        mean = (now + (before[seen.replicates] if seen.year else now)) / 2
        before[seen.replicates] = now
        return rate * mean

    def by_hand(rate):
        numbers, last = NUMBERS, None
        for _ in range(6):
            now = numbers @ (WEIGHT * MATURITY)
            tac, last = rate * (now + (last or now)) / 2, now
            numbers = a_year_later(numbers, tac)
        return tac

    tuning = fo.Tuning(
        fishery(),
        ssb_limit=100,
        harvest_rule=rule,
        parameters={"rate": [0.05, 0.4]},
        years=6,
        last_years=1,
        replicates=20,
    )
    alone = tuning.solve().tables["curve"]
    right = [by_hand(rate) for rate in alone["rate"]]
    assert list(alone["landings"]) == pytest.approx(right)
    with ThreadPoolExecutor(2) as threads:
        assert list(tuning.solve(executor=threads).tables["curve"]["landings"]) == pytest.approx(right)


def test_a_tuned_rule_can_index_its_own_arrays_by_seen_replicates():
    """With 20 replicates an array of 20 is enough, in the run on fresh draws too."""
    survey_error = np.ones(20)
    result = fo.Tuning(
        fishery(),
        ssb_limit=100,
        years=4,
        replicates=20,
        parameters={"level": 120.0},
        harvest_rule=lambda seen, level: level * survey_error[seen.replicates],
    ).solve()
    assert result.summary["landings"] == pytest.approx(120)


def test_the_first_tac_that_a_rule_sees_is_of_catch_where_the_quota_is():
    """Rolling over what today's effort takes must give today's effort."""
    problem = fo.Projection(fishery(harvest={"landed": [0, 0.4, 0.8, 1]}), years=1, quota_on="catch")
    result = fo.closed_loop(problem, lambda seen: seen.tac["ling"], replicates=2)
    assert result.values["tac"][0, 0, 0] == pytest.approx(caught(NUMBERS, 1.0))


def test_true_is_not_a_tac():
    """R's bare NA, as from an assessment that failed, arrives as True. `tac={"ling": True}` is refused."""
    try:
        result = fo.closed_loop(fo.Projection(fishery(), years=3), lambda seen: True, replicates=4)
    except fo.InputError:
        return
    assert result.summary["failed"] == 4


def test_a_closed_loop_without_prices_or_costs_has_no_rent():
    result = fo.closed_loop(fo.Projection(fishery(), years=3), lambda seen: 100.0, replicates=4)
    assert result.summary["rent"] is None
    assert np.isnan(result.values["rent"]).all()


def test_a_fleet_without_a_quota_is_not_short_of_it():
    """`unreachable` is for a fleet that stops short of its quota. This one just fishes all that it may."""
    stock = fishery(fleet={"max_effort": 0.5, "cost": 1}, price=1)
    result = fo.closed_loop(fo.Projection(stock, years=3, rule="profit"), replicates=4)
    assert result.values["effort"] == pytest.approx(0.5)
    assert (result.summary["solved"], result.summary["unreachable"]) == (4, 0)


def test_fbar_may_be_of_one_age_given_as_first_and_last():
    result = fo.Projection(fishery(fbar_ages=[2, 2]), years=1).solve()
    assert result.values["fbar"].item() == pytest.approx(PATTERN[1])


@pytest.mark.slow
def test_steepness_by_replicate_prints_nothing():
    program = """
import fishopt as fo
recruitment = dict(model="beverton_holt", steepness={"by_replicate": [0.6, 0.8]}, unfished_recruits=100)
stock = fo.Species("ling", ages=[1, 2], numbers=[90, 50], weight=[1, 2], maturity=[0, 1],
    natural_mortality=0.2, recruitment=recruitment)
fishery = fo.Fishery(stock, fo.Fleet("f"), fo.Harvest("f", "ling", f_at_age=0.1))
assert fo.Projection(fishery, years=3).solve().status == "solved"
"""
    run = subprocess.run(
        [sys.executable, "-c", program], capture_output=True, text=True, timeout=120, check=True
    )
    assert run.stdout + run.stderr == ""


def test_a_tunings_usual_replicates_weigh_all_inputs_alike():
    for inputs, expected in ((3, 1000), (600, 1200), (1500, 1500)):
        stock = fishery(recruits={"by_replicate": list(np.linspace(500, 900, inputs))})
        assert fo.Tuning(stock, ssb_limit=500).replicates == expected


def test_inputs_that_are_left_out_are_warned_of():
    stock = fishery(recruits={"by_replicate": [900.0, 800.0, 0.0]})
    (warning,) = fo.Projection(stock, years=2, replicates=2).solve().warnings
    assert "the inputs have 3 replicates, and only the first 2 are run" in warning


def test_a_list_with_true_in_it_is_no_tac():
    with pytest.raises(fo.InputError, match="not true or false"):
        fo.closed_loop(fo.Projection(fishery(), years=3), lambda seen: [100.0, True], replicates=2)


def test_a_fleet_that_a_cap_keeps_from_its_quota_is_short_of_it():
    problem = fo.Projection(fishery(fleet={"max_effort": 0.5}), years=3, tac={"ling": 900})
    assert fo.closed_loop(problem, replicates=4).summary["unreachable"] == 4
