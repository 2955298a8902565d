"""Métiers, stocks without ages and scenarios, against separate arithmetic."""

import json

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import minimize_scalar

import fishopt as fo
from fishopt.errors import InputError

N, W, MATURE = np.array([1000, 600, 350, 450.0]), np.array([0.2, 0.6, 1.2, 2.5]), np.array([0, 0.3, 0.8, 1])
OTTER, SEINE, NETS = np.array([[0.1, 0.3, 0.4, 0.4], [0.02, 0.1, 0.2, 0.1], [0, 0.02, 0.1, 0.2]])
LANDED, PRICES = np.array([0.1, 0.7, 1, 1]), np.array([2, 5])
TAC, SHARES = {"cod": 450, "prawn": 90}, np.array([[0.7, 0.8], [0.3, 0.2]])


def fishery():
    stock = {"numbers": N, "weight": W, "maturity": MATURE, "natural_mortality": 0.2, "recruits": 1000}
    return fo.Fishery(
        fo.Species("cod", ages=[1, 2, 3, 4], plus_group=True, fbar_ages=[2, 3], price=2, **stock),
        fo.Species("prawn", biomass=1000, price=5),
        fo.Fleet("a", gear={"otter": 0.7, "seine": 0.3}, cost=500),
        fo.Fleet("b", cost=200),
        fo.Harvest("a", "cod", gear="otter", f_at_age=OTTER, landed=LANDED, share=0.7),
        fo.Harvest("a", "cod", gear="seine", f_at_age=SEINE),
        fo.Harvest("a", "prawn", gear="otter", catchability=0.1, landed=0.9, share=0.8),
        fo.Harvest("b", "cod", f_at_age=NETS, share=0.3),
        fo.Harvest("b", "prawn", catchability=0.03, share=0.2),
    )


def year_of(effort, numbers=N):
    """Landings and catch by fleet and species, cod landed by gear, and next year's cod."""
    f = np.array([0.7 * effort[0] * OTTER, 0.3 * effort[0] * SEINE, effort[1] * NETS])
    z = f.sum(0) + 0.2
    caught, left = f / z * -np.expm1(-z) * numbers * W, numbers * np.exp(-z)
    by_gear, prawn = np.r_[caught[0] @ LANDED, caught[1:].sum(1)], np.array([70, 30]) * effort
    landings = np.c_[[by_gear[:2].sum(), by_gear[2]], prawn * [0.9, 1]]
    return (
        landings,
        np.c_[[caught[:2].sum(), caught[2].sum()], prawn],
        by_gear,
        np.r_[1000, left[:2], left[2:].sum()],
    )


def steady(effort):
    survival = np.exp(-0.2 - effort[0] * (0.7 * OTTER + 0.3 * SEINE) - effort[1] * NETS)
    return year_of(effort, 1000 * np.r_[1, np.cumprod(survival[:-1])] / np.r_[1, 1, 1, 1 - survival[-1]])[0]


@pytest.mark.parametrize(
    "on", ["landings", {"prawn": "catch"}, {"cod": "catch", "prawn": "landings"}], ids=str
)
@pytest.mark.parametrize(("rule", "pick"), [("min", np.max), ("max", np.min)])
def test_a_fleets_quota_covers_its_metiers(rule, pick, on):
    result = fo.Quota(fishery(), tac=TAC, rule=rule, quota_on=on).solve()
    landings, catch, by_gear, _ = year_of(result.values["effort"])
    taken = np.where([on != "landings" and on.get(s) == "catch" for s in TAC], catch, landings)
    assert pick(taken / SHARES / [450, 90], axis=1) == approx(1)
    assert result.values["landings"] == approx(landings)
    assert result.tables["metiers"].query("species == 'cod'")["landings"].tolist() == approx(by_gear[:2])
    assert result.tables["catches"]["over_quota"].tolist() == approx(
        (taken - SHARES * [450, 90]).ravel(), abs=1e-6
    )


def test_a_long_projection_with_metiers_and_a_fixed_abundance():
    problem = fo.Projection(fishery(), years=6, tac=TAC)
    result, numbers = problem.solve(), N
    metiers = result.tables["metiers"].query("species == 'cod'")["landings"].to_numpy().reshape(6, 2)
    for t, effort in enumerate(result.values["effort"]):
        landings, _, by_gear, numbers = year_of(effort, numbers)
        assert result.values["landings"][t] == approx(landings) and metiers[t] == approx(by_gear[:2])
        assert result.values["rent"][t] == approx(landings @ PRICES - effort * [500, 200])
    assert result.values["biomass"][:, 1] == approx(1000)
    assert problem.extended(lambda m: None).solve().values["effort"] == approx(result.values["effort"])


@pytest.mark.slow
@pytest.mark.parametrize(
    "changes",
    [
        {"problem.rule": {"a": "max", "b": "status_quo"}},
        {"problem.rule": "profit", "fleet.a.max_effort": 1.1},
        {"fleet.b.effort": 0.5, "problem.quota_on": {"cod": "catch"}},
        {"problem.targets": [{"quantity": "effort", "value": 1, "year": 0}]},
        {"problem.tac": {"prawn": 90}, "problem.harvest_rule": {"cod": {"fbar": 0.3, "trigger": 2000}}},
    ],
    ids=["rules", "profit", "fixed", "intermediate", "advised"],
)
def test_each_scenario_is_the_projection_under_that_rule(changes):
    problem = fo.Projection(fishery(), years=2, tac=TAC, scenarios=True).changed(changes)
    scenarios = problem.solve().tables["scenarios"].groupby("scenario", sort=False)
    assert list(scenarios.groups) == ["min", "max", "cod", "prawn", "status_quo", "value"]
    for rule, rows in scenarios:
        effort = rows["effort"].to_numpy()[::2].reshape(2, 2)
        landings, _, _, numbers = year_of(effort[0])
        assert rows["landings"].tolist() == approx([*landings.flat, *year_of(effort[1], numbers)[0].flat])
        if rule == "status_quo":
            assert effort == approx(np.tile([1, changes.get("fleet.b.effort", 1)], (2, 1)))
        else:
            alone = problem.changed({"problem.rule": rule, "problem.scenarios": False})
            assert effort == approx(alone.solve().values["effort"])


@pytest.mark.slow
def test_rent_and_reference_points_keep_the_parts_of_effort():
    held = fo.Rent(fishery()).changed({"fleet.b.effort": 1}).fishery
    best = minimize_scalar(lambda x: 500 * x - (steady([x, 1]) @ PRICES).sum(), (0.2, 1), tol=1e-12).x
    assert fo.Rent(held).solve().values["effort"].ravel()[0] == approx(best, rel=1e-5)
    points = fo.ReferencePoints(held).solve().tables["reference_points"].set_index(["species", "point"])
    fmax = minimize_scalar(lambda x: -steady([x, 1])[:, 0].sum(), (0.2, 1), tol=1e-12).x
    assert points["effort"]["cod", "Fmax"] == approx(fmax, rel=1e-5)
    assert points["landings"]["cod", "today"] == approx(steady([1, 1])[:, 0].sum())


@pytest.mark.parametrize("s", TAC)
def test_a_harvest_rate_is_catch_over_biomass(s):
    target = {"quantity": "harvest_rate", "species": s, "value": 0.15}
    result, j = fo.Projection(fishery(), years=2, targets=[target]).solve(), list(TAC).index(s)
    assert year_of(result.values["effort"][0])[1][:, j].sum() == approx(0.15 * [N @ W, 1000][j])
    assert result.tables["stocks"]["harvest_rate"][j::2].tolist() == approx([0.15, 0.15])


def test_a_production_stock_moves_as_in_wealth():
    stock = fo.Species("s", biomass=600, production={"r": 0.5, "capacity": 1000})
    of = fo.Fishery(stock, fo.Fleet("a"), fo.Harvest("a", "s", catchability=0.2))
    result, biomass = fo.Projection(of, years=6, tac={"s": 100}, catch_options=True).solve(), [600]
    for _ in range(5):
        left = biomass[-1] - 100
        biomass.append(left + 0.5 * left * (1 - left / 1000))
    assert result.values["biomass"].ravel() == approx(biomass)
    assert result.values["effort"].ravel() == approx(-np.log1p(-100 / np.array(biomass)) / 0.2)
    assert fo.Quota(of, tac={"s": 100}).solve().values["effort"] == approx(result.values["effort"][0])
    options = result.tables["catch_options"].set_index("option")
    assert options["landings"]["status quo"] == approx(biomass[1] * -np.expm1(-0.2))
    assert fo.Quota(of, tac={"s": 700}).solve(strict=False).status == "infeasible"


def test_a_fixed_abundance_in_a_rule_options_and_a_closed_loop():
    rule = {"prawn": {"fbar": 0.08}}
    result = fo.Projection(fishery(), years=2, harvest_rule=rule, catch_options={"species": "prawn"}).solve()
    options = result.tables["catch_options"].set_index(["species", "option"])
    assert options["catch"]["prawn", "status quo"] == approx(100)
    assert result.values["tac"][:, 1] == approx(0.8 * 93)
    target = {"quantity": "ssb", "species": "prawn", "value": 900}
    assert (
        "can be had is 1000"
        in fo.Projection(fishery(), years=1, targets=[target]).solve(strict=False).message
    )
    problem = fo.Projection(fishery(), years=5, tac={"prawn": 90})
    loop = fo.closed_loop(problem, lambda seen: {"prawn": 0.05 * seen.biomass["prawn"]}, replicates=2)
    assert loop.values["landings"][..., 1].sum(axis=2) == approx(50)


def test_parts_and_biomass_in_batches_and_files(tmp_path, cli):
    problem = fo.Projection(fishery(), years=2, tac=TAC, scenarios=True)
    changes = {"fleet.a.gear.otter": [0.7, 0.5, 0.5], "fleet.a.gear.seine": [0.3, 0.5, 0.3]}
    batch = problem.compile().solve_batch(changes | {"species.prawn.biomass": [1000, 2000, 1000]})
    assert batch.status.tolist() == ["solved", "solved", "failed"] and "sum to 1" in batch.message(2)
    problem.save(file := tmp_path / "p.toml")
    assert fo.load(file) == problem
    sets = "fleet.a.gear.otter=0.5", "fleet.a.gear.seine=0.5", "species.prawn.biomass=2000"
    code, out, _ = cli("solve", file, *(word for each in sets for word in ("--set", each)), "--json")
    tables = json.loads(out)["tables"]
    assert code == 0 and len(tables["metiers"]) == 6
    assert [row["effort"] for row in tables["fleets"]] == approx(batch.values["effort"][1].ravel())


def test_the_plot_of_scenarios_has_each_stocks_over_and_undershoot():
    result = fo.Projection(fishery(), years=1, tac=TAC, scenarios=True).solve()
    bars = result.plot()["Over- and undershoot in year 0"].axes[0].containers
    over = year_of([1, 1])[0][:, 0] - 450 * SHARES[:, 0]
    status_quo = [side[4].get_width() for side in bars]
    assert status_quo == approx([over.clip(max=0).sum(), over.clip(min=0).sum()])


def test_the_plot_of_efforts_marks_each_fleets_choke():
    result = fo.Quota(fishery(), tac=TAC, quota_on={"prawn": "catch"}).solve()
    effort = result.values["effort"]
    landings, catch, _, _ = year_of(effort)
    needs = effort[:, None] * SHARES * [450, 90] / np.c_[landings[:, 0], catch[:, 1]]
    grid = result.plot()["Effort for each quota"].axes
    for axes, expected in zip(grid, needs, strict=True):
        bars = sorted(axes.patches, key=lambda bar: bar.get_x())
        assert [bar.get_height() for bar in bars] == approx(expected)
        assert [bool(bar.get_hatch()) for bar in bars] == (expected == expected.min()).tolist()


@pytest.mark.parametrize(
    ("changes", "told"),
    [
        ({"fleet.a.gear": {"otter": 0.7, "seine": 0.2}}, "fleet.a.gear: .*sum to 0.9"),
        ({"fleet.a.gear": {"otter": 0.7, "sein": 0.3}}, "fleet.a.gear.*'sein'"),
        ({"fleet.a.gear": {"otter": 1.2, "seine": -0.2}}, "fleet.a.gear.otter"),
        ({"fleet.b.gear": {"nets": 1}}, "fleet.b.gear.*'nets'"),
        ({"harvest.a.cod.seine.share": 0.2}, "share"),
        ({"harvest.b.prawn.catchability": None}, "harvest.b.prawn.*catchability"),
    ],
)
def test_bad_input_names_its_cause_and_place(changes, told):
    with pytest.raises(InputError, match=told):
        fo.Projection(fishery(), years=2, tac=TAC).changed(changes).solve()


def test_a_large_fishery_is_drawn_as_a_grid_with_its_chokes_boxed():
    names = [f"s{j}" for j in range(13)]
    of = fo.Fishery(
        *(fo.Species(s, biomass=100) for s in names),
        fo.Fleet("a"),
        *(fo.Harvest("a", s, catchability=0.1) for s in names),
    )
    tac = {s: 5.0 + abs(j - 4) for j, s in enumerate(names)}
    axes = fo.Quota(of, tac=tac).solve().plot()["Effort for each quota"].axes[0]
    assert axes.images[0].get_array()[0].tolist() == approx([amount / 10 for amount in tac.values()])
    assert [box.get_center()[0] for box in axes.patches] == approx([4])
