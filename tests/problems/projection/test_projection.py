import json
import pickle

import numpy as np
import pyomo.environ as pyo
import pytest
from pytest import approx
from scipy.optimize import brentq, minimize_scalar

import fishopt as fo
from fishopt.report.plots import figures
from tests.oracles.baranov import HERRING_CATCHES, herring
from tests.support.projections import (
    MATURITY,
    MODELS,
    RECRUITS,
    SEA,
    WEIGHT,
    projection,
    replayed,
    sea_of,
)


def run(sea, changes=None, solver="auto", **keys):
    result = projection(sea, changes, **keys).solve(solver)
    return result, result.values["effort"], replayed(sea, result.values["effort"])


def test_without_targets_fleets_keep_their_effort():
    result, effort, expected = run(SEA, {"fleet.f0.effort": 0.5})
    assert effort.tolist() == [[0.5, 1]] * 4
    stocks, fleets = result.tables["stocks"], result.tables["fleets"]
    assert stocks["year"].tolist() == [0, 1, 2, 3] and set(fleets["limited_by"]) == {"effort"}
    assert stocks["ssb"].to_numpy() == approx(expected["ssb"].ravel(), rel=1e-12)
    assert stocks["biomass"].to_numpy() == approx(expected["numbers"][:, 0] @ WEIGHT, rel=1e-12)
    assert result.values["landings"] == approx(expected["landings"], rel=1e-12)


def test_herring_ssb_and_catches(public):
    quotas = {k: {"herring": catch} for k, catch in HERRING_CATCHES.items()}
    standing = fo.Projection(herring(public), years=1).solve()
    assert standing.tables["stocks"]["ssb"][0] == approx(1_528_854.314, abs=1e-3)
    assert standing.values["landings"].ravel() == approx(list(HERRING_CATCHES.values()), abs=1e-4)
    assert fo.Projection(herring(public), years=1, quotas=quotas).solve().values["effort"] == approx(
        1, rel=1e-7
    )


@pytest.mark.parametrize("model, lag", [("beverton_holt", None), ("ricker", 2), ("hockey_stick", 1)])
def test_recruitment_models(model, lag):
    keys, curve = MODELS[model]
    changes = {"species.s0.f_before_spawning": 0.3, "species.s0.m_before_spawning": 0.6}
    changes["species.s0.recruitment"] = {"model": model, "lag": lag, "past_ssb": [7, 90]} | keys
    values = projection(SEA, changes, years=6, tac={"s0": 150}).solve().values
    expected = replayed(
        SEA, values["effort"], lambda ssb, t: curve([90, *np.ravel(ssb)][t + 1 - (lag or 1)]), 0.3, 0.6
    )
    assert values["numbers.s0"] == approx(expected["numbers"][:, 0], rel=1e-12)
    assert values["ssb"] == approx(expected["ssb"], rel=1e-12)
    assert expected["landings"] == approx(75, rel=1e-10)


def test_recruits_of_age_zero_come_from_the_same_years_ssb():
    keys, curve = MODELS["ricker"]
    changes = {"species.s0.ages": [0, 1, 2, 3], "species.s0.f_before_spawning": 0.7}
    changes["species.s0.recruitment"] = {"model": "ricker"} | keys
    values = projection(SEA, changes, tac={"s0": 200}).solve().values
    assert values["recruits"][1:] == approx(curve(values["ssb"][1:]), rel=1e-12)
    for effort, numbers in zip(values["effort"], values["numbers.s0"], strict=True):
        assert SEA.caught(effort, numbers[None])[0] == approx(100, rel=1e-10)


def test_a_series_and_a_closed_year():
    changes = {"species.s0.recruitment.series": [10, 20, 30]}
    values = projection(SEA, changes, tac={"s0": [100, 0, 100, 50]}).solve().values
    assert values["recruits"][1:, 0].tolist() == [10, 20, 30] and values["effort"][1].tolist() == [0, 0]
    expected = replayed(SEA, values["effort"], lambda _, year: 10 * year)
    assert expected["landings"].sum(axis=(1, 2)) == approx([100, 0, 100, 50], rel=1e-10)


@pytest.mark.parametrize("solver", ["auto", "ipopt"])
@pytest.mark.parametrize("quantity, value", [("landings", 120), ("catch", 200), ("fbar", 0.35), ("ssb", 420)])
def test_a_species_target_beside_a_fleet_with_its_own(quantity, value, solver):
    sea = sea_of(fleets=3)
    targets = [{"quantity": quantity, "value": value}, {"quantity": "catch", "fleet": "f2", "value": 15}]
    result, effort, found = run(sea, solver=solver, targets=targets, years=3)
    reached = found["ssb"][1:] if quantity == "ssb" else found[quantity].reshape(3, -1).sum(axis=1)
    assert reached == approx(value, rel=1e-9) and found["catch"][:, 2] == approx(15, rel=1e-9)
    split = found[quantity][..., 0] if quantity in ("landings", "catch") else effort
    assert split[:, 0] == approx(split[:, 1], rel=1e-9)
    assert result.tables["targets"]["met"].all() and set(result.tables["targets"]["binds"]) == {"value"}


def test_fleets_mix_kinds_of_target():
    sea = sea_of(fleets=4, species=2)
    targets = [
        {"fleet": "f0", "quantity": "effort", "value": [0.2, 0.3, 0.4]},
        {"fleet": "f1", "quantity": "landings", "value": 60},
        {"fleet": "f2", "quantity": "fbar", "species": "s1", "value": 0.05},
        {
            "fleet": "f3",
            "quantity": "ssb",
            "species": "s0",
            "value": 0.9,
            "relative_to": "previous",
            "year": 1,
        },
    ]
    result, effort, found = run(sea, {"fleet.f0.effort": 2}, targets=targets)
    assert effort[:, 0].tolist() == [0.2, 0.3, 0.4, 2] and effort[[0, 2, 3], 3].tolist() == [1, 1, 1]
    assert found["landings"][:, 1].sum(axis=1) == approx(60, rel=1e-10)
    assert [sea.fishing(e * [0, 0, 1, 0])[1, 1:3].mean() for e in effort] == approx([0.05] * 4, rel=1e-10)
    assert found["ssb"][2, 0] == approx(0.9 * found["ssb"][1, 0], rel=1e-10)
    limited_by = result.tables["fleets"].query("year == 1")["limited_by"].tolist()
    assert limited_by == ["effort target", "landings target", "fbar of s1", "ssb of s0"]


def test_relative_targets():
    targets = [
        {"quantity": "effort", "value": 0.8, "relative_to": "previous", "last_year": 2001},
        {"quantity": "landings", "value": [0.5, 1.5], "relative_to": 2000, "first_year": 2002},
    ]
    _, effort, found = run(SEA, targets=targets, first_year=2000)
    landings = found["landings"].sum(axis=(1, 2))
    assert effort[:2, 0] == approx([0.8, 0.64]) and landings[2:] == approx(landings[0] * np.array([0.5, 1.5]))


@pytest.mark.parametrize("fbar, before, side", [(0.5, 100, "max"), (0.1, 230, "min"), (0.0, 100, "min")])
def test_an_f_target_with_the_tac_held_within_15_percent(fbar, before, side):
    limit = {"quantity": "landings", "min": 0.85, "max": 1.15, "relative_to": "previous", "before": before}
    result, effort, _ = run(SEA, targets=[{"quantity": "fbar", "value": fbar}, limit], years=8)
    expected, unit = [], SEA.fishing(np.ones(2))[0, 1:3].mean()

    def landed(multiplier):
        return replayed(SEA, [*expected, np.full(2, multiplier)])["landings"][-1].sum()

    for _ in range(8):
        before = np.clip(landed(fbar / unit), 0.85 * before, 1.15 * before)
        expected.append(np.full(2, brentq(lambda m, goal: landed(m) - goal, 0, 50, (before,), xtol=1e-14)))
    assert effort == approx(np.array(expected), rel=1e-9)
    assert result.tables["fleets"]["limited_by"][0] == f"{side} landings of s0" and not result.warnings
    assert result.tables["targets"]["binds"][1] == side


def test_a_floor_on_ssb_closes_the_fishery_until_it_can_be_met():
    unfished = replayed(SEA, np.zeros((6, 2)))["ssb"][:, 0]
    floor = (unfished[2] + unfished[3]) / 2
    result, effort, found = run(SEA, tac={"s0": 5000}, targets=[{"quantity": "ssb", "min": floor}], years=5)
    short = np.flatnonzero(unfished[1:4] < floor)
    assert short.size and not effort[short].any() and found["ssb"][4] == approx(floor, rel=1e-10)
    assert "is not met in year" in result.warnings[0]


@pytest.mark.parametrize("key, held", [("max_effort", 0.3), ("min_effort", 3.5), ("effort", 0.3)])
def test_other_fleets_make_up_for_one_that_is_held(key, held):
    result, effort, found = run(SEA, {f"fleet.f0.{key}": held}, targets=[{"quantity": "fbar", "value": 0.4}])
    assert effort[:, 0] == approx(held) and found["fbar"] == approx(0.4, rel=1e-10)
    assert result.tables["fleets"]["limited_by"].tolist()[:2] == [key, "fbar of s0"]


def test_limits_on_standing_effort_and_on_one_fleet():
    targets = [
        {"quantity": "fbar", "max": 0.05, "year": 0},
        {"quantity": "landings", "fleet": "f1", "max": 20},
    ]
    _, effort, found = run(SEA, targets=targets)
    assert found["fbar"][0] == approx(0.05) and effort[1:, 0] == approx(1)
    assert found["landings"][1:, 1] == approx(20) and found["landings"][0, 1] <= 20 + 1e-9


@pytest.mark.parametrize(
    "changes, keys, words",
    [
        ({}, {"tac": {"s0": [100, 100, 1e5, 100]}}, "in year 2, fleet 'f0' cannot land its quota of 50000"),
        ({}, {"targets": [{"quantity": "ssb", "value": 1e5, "year": 2}]}, "in year 2, target 1 (ssb of s0)"),
        ({}, {"targets": [{"quantity": "catch", "value": 1e5, "year": 2}]}, "the most that can be had"),
        (
            {"fleet.f0.effort": 1},
            {"targets": [{"quantity": "fbar", "value": 0.001, "year": 2}]},
            f"the least that can be had is {SEA.fishing([1, 0])[0, 1:3].mean():.6g}",
        ),
    ],
)
def test_a_year_out_of_reach_keeps_the_years_before(changes, keys, words):
    result = projection(SEA, changes, **keys).solve(strict=False)
    assert result.status == "infeasible" and words in result.message
    assert np.isnan(result.values["effort"]).any(axis=1).tolist() == [False, False, True, True]
    assert result.tables["stocks"]["landings"].isna().tolist() == [False, False, True, True]
    json.dumps(result.to_dict(), allow_nan=False)


@pytest.mark.parametrize(
    "changes, keys, words",
    [
        ({}, {"targets": [{"quantity": "fbar"}]}, "targets.1: needs a value"),
        ({}, {"targets": [{"quantity": "fbar", "value": 1, "year": 1995}]}, "runs from year 0 to 3"),
        ({}, {"targets": [{"quantity": "fbar", "min": 2, "max": 1}]}, "above max"),
        ({}, {"targets": [{"quantity": "fbar", "value": 1}, {"quantity": "ssb", "value": 1}]}, "as target 1"),
        (
            {},
            {"targets": [{"quantity": "catch", "value": 1, "relative_to": "previous", "year": 0}]},
            "`before`",
        ),
        ({}, {"targets": [{"quantity": "catch", "value": 1, "relative_to": 2, "year": 1}]}, "must be before"),
        ({}, {"targets": [{"quantity": "fbar", "value": [1, 2], "last_year": 3}]}, "2 values for 4 years"),
        ({}, {"targets": [{"quantity": "fbar", "value": 1, "fleet": "f9"}]}, "no fleet 'f9'"),
        ({}, {"tac": {"s0": [1, 2]}}, "no target takes over in year 2"),
        ({}, {"quotas": {"f0": {"s0": [1]}}}, "no target takes over in year 1"),
        ({}, {"catch_options": {"year": 9}}, "catch_options.year"),
        (
            {"fleet.f0.effort": 1, "fleet.f1.effort": 1},
            {"targets": [{"quantity": "fbar", "value": 1}]},
            "no fleet is",
        ),
        ({"species.s0.recruits": None}, {}, "species.s0.recruits: is required"),
        ({"species.s0.recruitment.series": [1]}, {}, "for the 3 years after"),
        (
            {"species.s0.maturity": None},
            {"targets": [{"quantity": "ssb", "min": 1}]},
            "needs species.s0.maturity",
        ),
        ({"species.s0.ages": [1, 2, 3, 5]}, {}, "go up by one"),
    ],
)
def test_bad_input(changes, keys, words):
    with pytest.raises(fo.InputError, match=words):
        projection(SEA, changes, **keys)


@pytest.mark.parametrize("model", [None, *MODELS])
def test_catch_options(model):
    keys, curve = MODELS.get(model, ({}, lambda _: RECRUITS))
    changes = {"species.s0.recruitment": {"model": model} | keys, "fleet.f0.effort": 0.5}
    sea = sea_of()
    sea.weight[:], sea.natural[:] = WEIGHT, 0.15
    problem = projection(sea, changes, tac={"s0": 100}, catch_options={"fbar": {"Fpa": 0.4}}, years=2)
    result = problem.solve()
    table, today = result.tables["catch_options"].set_index("option"), np.array([0.5, 1])

    fixed, moving = (sea.fishing(np.array(each))[0, 1:3].mean() for each in ([0.5, 0], [0, 1]))

    def steady(fbar, with_recruitment):
        effort = np.array([0.5, (fbar - fixed) / moving])
        survival = np.exp(-sea.natural - sea.fishing(effort))[0]
        numbers = np.r_[1, np.cumprod(survival[:-1])] / np.r_[1, 1, 1, 1 - survival[-1]]
        spawn = numbers @ (WEIGHT * MATURITY)
        alive = curve(spawn * 1e-6) > 1e-6
        recruits = (
            (brentq(lambda r: curve(spawn * r) - r, 1e-6, 1e5) if alive else 0) if with_recruitment else 1
        )
        return recruits * sea.caught(effort, numbers[None])[0].sum()

    for name in ("Fmax", "FMSY"):
        best = minimize_scalar(lambda f, n=name: -steady(f, n == "FMSY"), (0.05, 0.1), tol=1e-10).x
        assert table["fbar"][name] == approx(best, rel=1e-6)
    at_f01, at_rest = (
        steady(f + 1e-7, False) - steady(f - 1e-7, False) for f in (table["fbar"]["F0.1"], fixed)
    )
    assert at_f01 == approx(at_rest / 10, rel=1e-4)
    for option in table.itertuples():
        efforts = [result.values["effort"][0], np.array([0.5, option.effort]), today]
        found = replayed(sea, efforts, lambda ssb, _: curve(ssb[-1][0]))
        expected = found["landings"][1].sum(), found["fbar"][1, 0], found["ssb"][2, 0]
        assert (option.landings, option.fbar, option.next_ssb) == approx(expected, rel=1e-9)
    assert table["landings"][["TAC -15%", "TAC +15%"]].tolist() == approx([85, 115])
    assert table["fbar"]["zero catch"] == approx(fixed)
    assert (table["effort"]["status quo"], table["fbar"]["Fpa"]) == approx((1, 0.4))


def test_a_stock_that_never_dies_has_no_reference_points():
    changes = {"species.s0.natural_mortality": 0, "harvest.f0.s0.weight": 1, "harvest.f1.s0.weight": 1}
    result = projection(
        SEA, changes | {"harvest.f0.s0.landed": 1, "harvest.f1.s0.landed": 1}, catch_options=True
    )
    assert result.solve().tables["catch_options"].set_index("option")["fbar"][["F0.1", "Fmax"]].isna().all()


def test_a_capped_fleet_blends_two_targets_without_a_jump():
    sea = sea_of(fleets=1, species=2, seed=27)
    targets = [{"quantity": "fbar", "species": s, "value": 0.05} for s in sea.species]
    problem = projection(sea, {"fleet.f0.max_effort": 1}, targets=targets, rule="value", years=1)
    batch = problem.compile().solve_batch({"problem.targets.1.value": np.linspace(0, 0.5, 200)})
    steps = np.diff(batch.values["effort"].ravel())
    assert batch.solved.all() and 0 <= steps.min() < steps.max() < 0.05


def test_a_flat_topped_yield_has_no_fmax():
    sea = sea_of()
    sea.weight[:], sea.landed[:] = 1, 1
    table = projection(sea, years=1, catch_options=True).solve().tables["catch_options"].set_index("option")
    assert (
        np.isnan(table["fbar"]["Fmax"])
        and "none below" in table["note"]["Fmax"]
        and table["fbar"]["F0.1"] > 0
    )


@pytest.mark.slow
def test_each_scenario_is_the_quota_problem_with_that_rule():
    problem = fo.load("mixed-fishery").changed({"problem.years": 1})
    result = problem.solve()
    scenarios = result.tables["scenarios"].groupby("scenario", sort=False)
    assert list(scenarios.groups) == ["min", "max", "cod", "haddock", "plaice", "status_quo", "value"]
    for rule, rows in scenarios:
        expected = fo.Quota(problem.fishery, tac=problem.tac, rule=rule).solve().tables["catches"]
        assert rows["over_quota"].to_numpy() == approx(expected["over_quota"].to_numpy(), rel=1e-9)
    assert (scenarios.get_group("min")["over_quota"] <= 0).all() and "Scenarios in year 0" in figures(result)


def test_an_f_target_gives_way_to_a_choke():
    sea = sea_of(species=2)
    targets = [{"quantity": "fbar", "species": "s0", "value": 0.3}]
    compiled = projection(sea, tac={"s1": 5}, targets=targets, years=2).compile()
    choked = compiled.solve()
    assert replayed(sea, choked.values["effort"])["landings"][..., 1] == approx(2.5) and choked.warnings
    free = compiled.solve({"problem.tac.s1": 500})
    assert replayed(sea, free.values["effort"])["fbar"][:, 0] == approx(0.3)


@pytest.fixture(scope="module")
def noisy():
    return projection(SEA, {"species.s0.recruitment.sigma": 0.5}, tac={"s0": 120})


def test_deviations_are_seeded_and_have_a_mean_of_one(noisy):
    one = noisy.solve(seed=3).values["recruits"]
    many = noisy.changed({"problem.replicates": 6000, "problem.years": 5}).solve(seed=3)
    recruits = many.values["recruits"][:, 1:, 0]
    assert many.values["recruits"][0, :4] == approx(one, rel=1e-12)
    assert not np.allclose(noisy.solve(seed=4).values["recruits"], one)
    assert recruits.mean() == approx(RECRUITS, rel=0.01) and np.log(recruits).std() == approx(0.5, rel=0.02)
    assert np.abs(np.corrcoef(recruits.T) - np.eye(4)).max() < 0.05
    band = many.tables["stocks"][["ssb_low", "ssb", "ssb_high"]].to_numpy().T
    assert band == approx(np.quantile(many.values["ssb"][..., 0], [0.05, 0.5, 0.95], axis=0))


@pytest.mark.slow
def test_a_batch_equals_single_solves(noisy):
    compiled = pickle.loads(pickle.dumps(noisy.changed({"species.s0.recruitment.sigma": 0}).compile()))
    tacs = np.array([[100, 0, 50, 70], [100, 100, 1e5, 0], [-1, 0, 0, 0], [200, 150, 100, 50.0]])
    batch = compiled.solve_batch({"problem.tac.s0": tacs, "fleet.f1.min_effort": [0, 0, 0, 1]})
    assert batch.status.tolist() == ["solved", "infeasible", "failed", "solved"]
    assert "in year 2" in batch.message(1) and np.isnan(batch.values["ssb"][1:3]).all()
    for k in (0, 3):
        single = compiled.solve({"problem.tac.s0": tacs[k], "fleet.f1.min_effort": k / 3})
        for name in batch.values:
            assert batch.values[name][k] == approx(single.values[name], rel=1e-10, nan_ok=True)
    random = noisy.compile().solve_batch({"problem.tac.s0": [120] * 3}, seed=3).values["ssb"]
    assert random == approx(noisy.changed({"problem.replicates": 3}).solve(seed=3).values["ssb"], rel=1e-12)


@pytest.mark.slow
def test_the_model_is_whole_and_has_the_same_answer(tmp_path):
    problem = fo.load("cod-projection").changed({"problem.years": 4, "problem.catch_options": False})
    model, effort = problem.model(), problem.solve().values["effort"]
    assert model.stops.doc and len(model.effort) == 8 and len(model.ageing) == 36
    model.write(str(tmp_path / "model.nl"))
    fo.solve(model)
    assert [pyo.value(x) for x in model.effort.values()] == approx(effort.ravel(), rel=1e-8)


def test_a_hook_can_choose_the_path():
    def most_landings(model):
        model.stops.deactivate()
        model.even = pyo.Constraint(range(3), rule=lambda m, t: m.effort[t, "f0"] == m.effort[t, "f1"])
        model.floor = pyo.Constraint(range(3), rule=lambda m, t: m.next_ssb[t, "s0"] >= 400)
        model.aim = pyo.Objective(expr=sum(model.landings.values()), sense=pyo.maximize)

    result = projection(SEA, years=3).extended(most_landings).solve()
    found = replayed(SEA, [*result.values["effort"], np.zeros(2)])
    assert result.objective == approx(found["landings"].sum()) and found["ssb"][3] == approx(400, rel=1e-6)


@pytest.mark.slow
def test_from_the_command_line(cli, tmp_path):
    changes = ("--set", "problem.targets.1.value=0.2", "--set", "problem.years=3")
    code, out, _ = cli("solve", "cod-projection", *changes, "--json")
    tables = json.loads(out)["tables"]
    assert code == 0 and [row["year"] for row in tables["stocks"]] == [1993, 1994, 1995]
    assert [row["effort"] for row in tables["fleets"][:2]] == approx([0.98471, 0.26741], abs=5e-6)
    assert tables["stocks"][1]["fbar"] == approx(0.2) and len(tables["catch_options"]) == 9
    problem = fo.load("cod-projection")
    problem.save(tmp_path / "saved.toml")
    assert fo.load(tmp_path / "saved.toml") == problem
