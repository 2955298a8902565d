import json
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import fsolve

import fishopt as fo
from fishopt.report.plots import figures
from fishopt.strategies.simulation import block
from tests.support.clusters import cluster, dask_executor  # noqa: F401
from tests.support.projections import MATURITY, MODELS, SEA, WEIGHT, projection, replayed, sea_of

KEYS, CURVE = MODELS["beverton_holt"]
LIVING = {"species.s0.recruitment": {"model": "beverton_holt", "sigma": 0.5} | KEYS}
COSTS = {"fleet.f0.cost": {"fuel": 30, "crew": 20}, "fleet.f1.cost": 10, "fleet.f1.landing_fee": 0.1}


def a_fifth(seen):
    return 0.2 * seen.biomass["s0"]


def test_the_loop_is_the_one_that_a_user_would_write():
    shown = []

    def rule(seen):
        shown.append(seen)
        return {"s0": np.clip(0.3 * seen.ssb["s0"], 0.8 * seen.tac["s0"], 1.2 * seen.tac["s0"])}

    problem = projection(SEA, LIVING | COSTS, tac={"s0": 100}, first_year=2020)
    result = fo.closed_loop(problem, rule, years=6, replicates=4, ssb_limit=1600, seed=2)
    runs, rents = [], []
    for recruits in result.values["recruits"]:
        efforts, tac = [], 100

        def replay(efforts, recruits=recruits):
            return replayed(SEA, efforts, lambda _, year: recruits[min(year, 5)])

        for _ in range(6):
            now = replay([*efforts, np.ones(2)])
            tac = np.clip(0.3 * now["ssb"][-1, 0], 0.8 * tac, 1.2 * tac)
            numbers = now["numbers"][-1]
            efforts.append(fsolve(lambda x, n, t: SEA.caught(x, n)[0][:, 0] - t / 2, [1, 1], (numbers, tac)))
        runs.append(replay(efforts))
        rents.append(runs[-1]["landings"][..., 0] @ [1, 0.9] * SEA.price[0] - np.dot(efforts, [50, 10]))
    ssb, landings = (np.array([run[name] for run in runs]) for name in ("ssb", "landings"))
    landings = landings.sum(axis=(2, 3))
    assert result.values["ssb"] == approx(ssb, rel=1e-7) and 0 < result.summary["risk"] < 1
    assert result.summary["risk"] == approx((ssb < 1600).mean())
    assert result.summary["mean_yield"] == approx(landings.mean())
    variability = np.abs(np.diff(landings)).sum(axis=1) / landings[:, 1:].sum(axis=1)
    assert result.summary["yield_variability"] == approx(variability.mean())
    assert result.summary["rent"] == approx(np.mean(rents))
    assert result.tables["performance"]["risk_at_least_once"][0] == approx((ssb < 1600).any(axis=1).mean())
    assert (result.kind, result.summary["solved"], result.settings["seed"]) == ("closed_loop", 4, 2)
    assert [seen.year for seen in shown] == list(range(2020, 2026))
    assert shown[3].landings["s0"] == approx(landings[:, 2])
    assert shown[3].numbers["s0"] @ (WEIGHT * MATURITY) == approx(ssb[:, 3, 0])
    assert len(figures(result)) == 3 and json.dumps(result.to_dict(), allow_nan=False)


def test_observation_error_is_unbiased_and_leaves_the_stock_its_luck():
    problem = projection(SEA, {"species.s0.recruitment.sigma": 0.5})
    plain, blurred = (
        fo.closed_loop(problem, a_fifth, replicates=3000, observation_error=e) for e in (0, 0.2)
    )
    error = blurred.values["tac"] / (0.2 * blurred.values["biomass"])
    assert error.mean() == approx(1, abs=0.01) and np.log(error).std() == approx(0.2, rel=0.03)
    assert np.array_equal(plain.values["recruits"], blurred.values["recruits"])


def test_trouble_in_one_replicate_is_counted_and_the_loop_goes_on():
    def rule(seen):
        tac = np.full(5, 50.0)
        if seen.year == 1:
            tac[1:4] = 0, 1e6, np.nan
        tac[4] = 1e6
        return tac

    result = fo.closed_loop(projection(SEA, LIVING), rule, years=12, replicates=5, max_f=2)
    statuses = ["solved", "zero_tac", "unreachable", "failed", "collapsed"]
    assert result.tables["replicates"]["status"].tolist() == statuses
    assert [result.summary[status] for status in statuses] == [1] * 5
    assert (
        result.status == "solved"
        and "replicate 3: in year 1, the rule gave s0 a TAC of nan" in result.message
    )
    effort = result.values["effort"]
    assert not effort[1, 1].any() and effort[2, 1] * SEA.pattern.max(axis=(1, 2)) == approx(2)
    assert np.isnan(effort[3, 1:]).all() and np.isfinite(effort[[0, 1, 2, 4]]).all()
    assert result.values["landings"][:2, -1].sum(axis=(1, 2)) == approx(50)


def test_an_empty_sea_and_a_rule_that_always_fails():
    empty = projection(SEA, LIVING | {"species.s0.numbers": 0})
    assert fo.closed_loop(empty, lambda _: 10, replicates=2).summary["collapsed"] == 2
    failed = fo.closed_loop(empty, lambda _: -1, replicates=2)
    assert failed.status == "failed" and failed.summary["failed"] == 2 and figures(failed)


def test_replicates_of_a_projection_stop_where_a_quota_is_out_of_reach():
    result = projection(SEA, LIVING, tac={"s0": 520}, replicates=40, years=6).solve()
    stopped = np.isnan(result.values["effort"][:, -1, 0]).sum()
    assert 0 < stopped < 40 and result.summary["infeasible"] == stopped
    assert "cannot land" in result.message and "max_f" in result.warnings[0]


def test_a_quota_problem_and_several_species():
    sea = sea_of(species=2)
    fishery = projection(sea).fishery
    tacs = {"s0": 80, "s1": 30}
    result = fo.closed_loop(fo.Quota(fishery, tac=tacs), lambda _: {"s1": 30}, years=3, replicates=2)
    assert result.values["effort"][1] == approx(
        fo.Projection(fishery, tac=tacs, years=3).solve().values["effort"]
    )


def test_the_rule_takes_the_place_of_values_and_keeps_limits():
    result = fo.closed_loop("cod-projection", lambda seen: [1e4, 1.1e4, 1e5][seen.year - 1993], years=3)
    assert result.values["landings"].sum(axis=(2, 3))[0] == approx([1e4, 1.1e4, 1.15 * 1.1e4])


@pytest.mark.parametrize(
    "rule, keys, words",
    [
        (lambda _: np.ones(7), {}, "each of the 3 replicates"),
        (lambda _: None, {}, "not None"),
        (lambda _: {"cod": 1}, {}, "gave a TAC for 'cod'"),
        (lambda _: {}, {}, "gave no TAC for s0"),
        (0.2, {}, "must be a function"),
        (a_fifth, {"years": 0}, "years"),
        (a_fifth, {"ssb_limit": {"hake": 1}}, "no species 'hake'"),
        (a_fifth, {"seed": -1}, "seed"),
    ],
)
def test_bad_input(rule, keys, words):
    with pytest.raises(fo.InputError, match=words):
        fo.closed_loop(projection(SEA, years=1), rule, replicates=3, **keys)


def test_a_harvest_rule_in_a_file(cli, tmp_path):
    rule = {"fbar": 0.3, "trigger": 900, "closure": 200}
    problem = projection(SEA, LIVING, harvest_rule={"s0": rule}, tac={"s0": [40]}, ssb_limit={"s0": 500})
    problem.save(tmp_path / "rule.toml")
    code, out, _ = cli(
        "solve", tmp_path / "rule.toml", "--set", "problem.replicates=20", "--seed", 5, "--json"
    )

    def by_hand(seen):
        multiplier = np.interp(seen.ssb["s0"], [200, 900], [0, 0.3]) / SEA.fishing([1, 1])[0, 1:3].mean()
        tacs = [
            SEA.caught([m, m], n[None])[0].sum() for m, n in zip(multiplier, seen.numbers["s0"], strict=True)
        ]
        return tacs if seen.year else 40

    expected = fo.closed_loop(problem, by_hand, replicates=20, seed=5)
    assert code == 0 and json.loads(out)["summary"] == approx(expected.summary)
    assert fo.closed_loop(problem, replicates=20, seed=5).values["tac"] == approx(expected.values["tac"])


@pytest.mark.slow
def test_the_same_numbers_in_one_process_on_threads_and_on_dask(monkeypatch, dask_executor):  # noqa: F811
    monkeypatch.setattr(block, "MOST_IN_A_BLOCK", 30)
    problem = projection(SEA, LIVING, tac={"s0": 100})

    def loop(executor):
        keys = {"replicates": 100, "observation_error": 0.6, "seed": 7, "executor": executor}
        return fo.closed_loop(problem, lambda seen: 0.6 * seen.biomass["s0"], **keys)

    here = loop(None)
    with ThreadPoolExecutor(3) as threads:
        for there in (loop(threads), loop(dask_executor)):
            assert there.summary == here.summary and here.summary["unreachable"] > 0
            assert all(
                np.array_equal(there.values[name], here.values[name], equal_nan=True) for name in here.values
            )
    tacs, compiled = {"problem.tac.s0": np.linspace(0, 200, 70)}, problem.compile()
    batches = [
        compiled.solve_batch(tacs, executor=executor).values["ssb"] for executor in (None, dask_executor)
    ]
    assert np.array_equal(*batches, equal_nan=True)


def test_a_long_projection_settles_on_the_equilibrium_of_rent():
    efforts = {"fleet.f0.effort": 0.7, "fleet.f1.effort": 1.6, "species.s0.carryover": [0.9, 1, 1.1]}
    problem = projection(SEA, COSTS | efforts, years=60)
    steady, last = fo.Rent(problem.fishery).solve().tables, problem.solve().tables
    for table, columns in (("fleets", ["revenue", "rent"]), ("stocks", ["biomass", "ssb"])):
        assert last[table].query("year == 59")[columns].to_numpy() == approx(
            steady[table][columns].to_numpy(), rel=1e-9
        )


def test_break_even_is_zero_rent_at_todays_effort():
    rent = projection(SEA, {"fleet.f0.cost": "break_even"}, years=2).solve().values["rent"]
    assert rent[0, 0] == approx(0, abs=1e-9) and abs(rent[1, 0]) > 1 and np.isnan(rent[:, 1]).all()


@pytest.mark.parametrize("lag", [0, 1, 4])
@pytest.mark.slow
def test_a_loop_on_a_short_model_is_the_whole_projection(lag):
    targets = [
        {"quantity": "landings", "relative_to": "previous", "min": 0.9, "max": 1.1},
        {"quantity": "effort", "fleet": "f0", "value": 0.2, "year": lag // 2},
    ]
    keys = {"harvest_rule": {"s0": {"fbar": 0.3, "trigger": 2000}}, "observation_error": 0.3, "max_f": 1}
    changes = LIVING | {"species.s0.recruitment.lag": lag, "species.s0.f_before_spawning": 0.4}
    problem = projection(SEA, changes, targets=targets, years=9, replicates=6, **keys)
    # A hook is given every year, and that model is solved as one system.
    single = problem.changed({"problem.replicates": 1})
    whole, short = (each.solve(seed=1).values for each in (single.extended(lambda _: None), single))
    many, looped = problem.solve(seed=1).values, fo.closed_loop(problem, seed=1).values
    for name in whole:
        assert short[name] == approx(whole[name], rel=1e-9, nan_ok=True)
    for name in looped:
        assert looped[name] == approx(many[name], rel=1e-10, nan_ok=True)
        assert looped[name][0] == approx(whole[name], rel=1e-9, nan_ok=True)


@pytest.mark.slow
def test_series_by_year_move_on_with_the_shared_year():
    tacs, recruits = np.linspace(60, 120, 14), np.linspace(1500, 500, 13)
    changes = {"species.s0.recruits": None, "species.s0.recruitment": {"series": recruits}}
    floor = {"quantity": "effort", "fleet": "f0", "min": np.linspace(0, 0.6, 10), "first_year": 4}
    problem = projection(SEA, changes, tac={"s0": tacs}, targets=[floor], years=14)
    compiled, whole = problem.compile(), problem.extended(lambda _: None).compile()
    assert len(problem.model().effort) == 2 * 14 and repr(compiled) != repr(whole)
    for other in ({}, {"problem.tac.s0": tacs[::-1], "species.s0.recruitment.series": recruits[::-1]}):
        expected = whole.solve(other).values
        batch = compiled.solve_batch({"species.s0.natural_mortality": [SEA.natural[0]] * 2, **other})
        for name, values in compiled.solve(other).values.items():
            assert values == approx(expected[name], rel=1e-9, nan_ok=True)
            assert batch.values[name][1] == approx(expected[name], rel=1e-9, nan_ok=True)
