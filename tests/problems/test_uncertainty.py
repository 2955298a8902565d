"""Each source of uncertainty, against its own statistics and against a loop in NumPy."""

import numpy as np
import pytest
from scipy.optimize import brentq

import fishopt as fo
from fishopt.equations.noise import standard_normals

STOCK = fo.load("harvest-rule").fishery
FISH, PATTERN = STOCK.species["fish"], np.array(STOCK.harvests[0].f_at_age)
WEIGHT, MATURE, FBAR = np.array(FISH.weight), np.multiply(FISH.weight, FISH.maturity), PATTERN[1:4].mean()


def projection(recruitment=None, changes=None, **keys):
    fishery = STOCK
    problem = fo.Projection(fishery, **{"years": 30, "replicates": 2000} | keys)
    steady = {"species.fish.recruits": 1000.0, "species.fish.recruitment": recruitment} if recruitment else {}
    return problem.changed(steady | (changes or {}))


def statistics(z):
    return z.mean(), z.std(), np.corrcoef(z[:, :-1].ravel(), z[:, 1:].ravel())[0, 1]


def test_correlated_recruitment_keeps_its_mean_and_its_spread():
    recruits = projection({"sigma": 0.5, "rho": 0.6}).solve().values["recruits"][:, 1:, 0] / 1000
    assert statistics(np.log(recruits)) == pytest.approx((-0.125, 0.5, 0.6), abs=0.015)
    assert (recruits.mean(), np.log(recruits[:, 0]).std()) == pytest.approx((1, 0.5), abs=0.025)


def test_residuals_are_drawn_as_they_are_and_equally_often():
    residuals = [-0.9, 0.1, 0.2, 0.7]
    drawn = np.log(projection({"residuals": residuals}).solve().values["recruits"][:, 1:, 0] / 1000)
    values, counts = np.unique(drawn.round(9), return_counts=True)
    assert values.tolist() == residuals and counts / drawn.size == pytest.approx(0.25, abs=0.01)


def test_the_error_in_f_has_a_median_of_1():
    rule = {"fish": {"fbar": 0.3, "sets": "effort"}}
    result = projection(harvest_rule=rule, f_error={"sigma": 0.25, "rho": 0.4}).solve()
    assert statistics(np.log(result.values["fbar"][..., 0] / 0.3)) == pytest.approx((0, 0.25, 0.4), abs=0.012)


def test_a_fleet_misses_its_quota_by_a_factor_with_a_mean_of_1():
    result = projection({"sigma": 0.1}, tac={"fish": 300}, implementation_error=0.2).solve()
    factor = result.values["landings"][..., 0, 0] / 300
    assert factor.mean() == pytest.approx(1, abs=0.004)
    assert statistics(np.log(factor))[1:] == pytest.approx((0.2, 0), abs=0.012)


def by_hand(seed, numbers, a, years, lag, tac_from):
    """Each replicate on its own, with every source at once."""

    def draws(purpose, name, rho=0.0):
        z = standard_normals(seed, purpose, name, range(years + 1), range(len(numbers)))
        for t in range(1, years + 1):
            z[t] = rho * z[t - 1] + np.sqrt(1 - rho**2) * z[t]
        return z

    def landed(effort, n):
        z = 0.2 + effort * PATTERN
        return (effort * PATTERN / z * (1 - np.exp(-z)) * n) @ WEIGHT

    luck = np.exp(0.5 * draws("recruitment", "fish", 0.4) - 0.125)
    error, miss = np.exp(0.1 * draws("observation", "fish") - 0.005), np.exp(0.2 * draws("f", "", 0.3))
    slip, found = np.exp(0.15 * draws("implementation", "trawl") - 0.15**2 / 2), []
    for j, first in enumerate(numbers):
        past = [np.array(first)]
        for t in range(years):
            n, seen = past[-1], past[max(t - lag, 0)] * error[t, j]
            catch = tac_from(seen, landed) * slip[t, j]
            effort = brentq(lambda x, n=n, catch=catch: landed(x, n) - catch, 0, 50, xtol=1e-14) * miss[t, j]
            left = n * np.exp(-0.2 - effort * PATTERN)
            recruits = a[j] * (n @ MATURE) / (600 + n @ MATURE) * luck[t + 1, j]
            past.append(np.r_[recruits, left[:3], left[3:].sum()])
        found.append(np.array(past[:-1]) @ MATURE)
    return found


@pytest.mark.parametrize("lag", [0, 2])
def test_all_sources_at_once_follow_a_loop_in_numpy(lag):
    rng = np.random.default_rng(3)
    numbers, a = FISH.numbers * rng.lognormal(0, 0.2, (6, 5)), rng.uniform(1000, 1400, 6)
    varied = {
        "species.fish.numbers": {"by_replicate": numbers},
        "species.fish.recruitment.a": {"by_replicate": a},
    }
    errors = {"observation_error": 0.1, "implementation_error": 0.15, "f_error": {"sigma": 0.2, "rho": 0.3}}
    keys = {"years": 12, "data_lag": lag} | errors
    problem = projection(
        changes=varied, replicates=6, harvest_rule={"fish": {"fbar": 0.2, "trigger": 2500}}, **keys
    )
    expected = by_hand(
        4, numbers, a, 12, lag, lambda n, landed: landed(0.2 * min(1, n @ MATURE / 2500) / FBAR, n)
    )
    np.testing.assert_allclose(problem.solve(seed=4).values["ssb"][..., 0], expected, rtol=1e-8)
    own = fo.closed_loop(
        fo.Projection(problem.fishery, years=3), lambda seen: 0.15 * seen.ssb["fish"], seed=4, **keys
    )
    expected = by_hand(4, numbers, a, 12, lag, lambda n, _: 0.15 * n @ MATURE)
    np.testing.assert_allclose(own.values["ssb"][..., 0], expected, rtol=1e-8)


def flr(tmp_path, iterations):
    rows = [f"{age},2025,unique,all,unique,{j},{100 * j + age}" for j in iterations for age in FISH.ages]
    (file := tmp_path / "n.csv").write_text(
        "\n".join(["age,year,unit,season,area,iter,data", "years,,,,,,thousands", *rows])
    )
    return fo.Fishery(FISH.replaced(numbers={"file": str(file)}), *list(STOCK)[1:])


@pytest.mark.slow
def test_each_iter_of_an_flr_file_is_a_replicate_and_is_saved(tmp_path):
    problem = fo.Projection(flr(tmp_path, range(12, 0, -1)), years=2, catch_options=True)
    result = problem.solve()
    assert result.values["recruits"][:, 0, 0].tolist() == [100 * j + 1 for j in range(1, 13)]
    assert len(result.tables["catch_options"])
    problem.save(tmp_path / "saved.toml")
    assert (
        fo.load(tmp_path / "saved.toml") == problem != problem.replaced(fishery=flr(tmp_path, range(2, 14)))
    )
    again = problem.compile().solve({"problem.replicates": 14}).values["recruits"][:, 0, 0]
    assert again[12:].tolist() == [101, 201]
    fixed = problem.compile().solve({"species.fish.numbers": [5.0] * 5}).values["recruits"][:, 0, 0]
    assert fixed.tolist() == [5] * 12


@pytest.mark.parametrize(
    "make, message",
    [
        (lambda f: fo.Quota(f, tac={"fish": 1}), "numbers: differs by replicate, which only a projection"),
        (lambda f: fo.Projection(f, years=2, replicates=1), "replicates: must be above 1"),
        (
            lambda f: fo.Projection(f, years=2).changed({"species.fish.weight": {"by_replicate": [1, 2]}}),
            "has 2 rep",
        ),
        (lambda f: FISH.replaced(weight={"by_replicate": [1, -2]}), r"weight.by_replicate.2: must be"),
        (lambda f: FISH.replaced(weight={"by_replicate": [1, [1, 2]]}), r"by_replicate.2: has 2 values"),
    ],
)
def test_inputs_by_replicate_that_do_not_fit_are_refused(tmp_path, make, message):
    with pytest.raises(fo.InputError, match=message):
        make(flr(tmp_path, [1, 2, 3]))


def test_results_that_would_not_fit_in_memory_are_refused_with_their_size():
    with pytest.raises(fo.InputError, match=r"replicates: .* would take [\d,.]+ GiB"):
        projection(years=5000, replicates=10_000_000).solve()


def test_whole_numbers_may_come_as_floats():
    problem = projection(years=3.0, replicates=4.0, data_lag=1.0)
    result = problem.solve(seed=1.0, max_iterations=50.0)
    np.testing.assert_array_equal(result.values["ssb"], problem.solve(seed=1).values["ssb"])
    loop = fo.closed_loop(problem.replaced(tac={"fish": [1, 2, 3]}), lambda _: [9] * 4, years=5.0, seed=2.0)
    assert loop.values["landings"].ravel() == pytest.approx([9] * 20)
    with pytest.raises(fo.InputError, match="whole number"):
        problem.solve(seed=1.5)
