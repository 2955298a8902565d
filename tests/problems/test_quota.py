import json
import re

import numpy as np
import pyomo.core as pyo
import pytest
from pytest import approx

import fishopt as fo
from fishopt.report.plots import figures
from tests.oracles.baranov import HERRING_CATCHES, Sea, herring

NUMBERS, WEIGHT = np.array([700.0, 570, 450]), np.array([0.5, 0.7, 0.8])
PATTERN = {"a": np.array([0.01, 0.05, 0.10]), "b": np.array([0.05, 0.20, 0.35])}
BIOMASS = NUMBERS @ WEIGHT


def two_fleets(changes=None, **keys):
    fishery = fo.Fishery(
        fo.Species("cod", ages=[3, 4, 5], numbers=NUMBERS, weight=WEIGHT, natural_mortality=0.2),
        [fo.Fleet(k) for k in PATTERN],
        fo.Harvest("a", "cod", f_at_age=PATTERN["a"], share=0.25),
        fo.Harvest("b", "cod", f_at_age=PATTERN["b"], share=0.75),
    )
    return fo.Quota(fishery, **(keys or {"tac": {"cod": 130}})).changed(changes or {})


def direct(a, b):
    return two_fleets(quotas={"a": {"cod": a}, "b": {"cod": b}})


def landed(effort, numbers=NUMBERS, weight=WEIGHT, natural=0.2):
    f = np.reshape(effort, (2, 1)) * np.array(list(PATTERN.values()))
    z = natural + f.sum(axis=0)
    return f @ (numbers * weight * np.divide(-np.expm1(-z), z, out=np.ones(3), where=z > 0))


@pytest.fixture(scope="module")
def compiled():
    return two_fleets().compile()


@pytest.mark.parametrize("solver", ["auto", "newton", "ipopt"])
def test_sinclairs_cod(cli, solver):
    code, out, _ = cli("solve", "cod-4tvn", "--solver", solver, "--json")
    tables = json.loads(out)["tables"]
    assert code == 0
    assert [row["effort"] for row in tables["fleets"]] == approx([0.98193, 0.26745], abs=5e-6)
    assert [row["landings"] for row in tables["catches"]] == approx([3250, 9750], rel=1e-9)
    fixed = [9, 163, 392, 615, 454, 242, 186, 147, 131, 87, 88, 80]
    mobile = [48, 660, 1858, 2864, 1858, 771, 536, 290, 153, 84, 47, 26]
    assert [round(row["catch"]) for row in tables["at_age"]] == fixed + mobile


def test_cod_from_the_fleets_sum_and_from_rounded_f():
    cod = fo.load("cod-4tvn")
    summed = cod.changed({"species.cod.total_catch": None})
    assert summed.solve().values["effort"] == approx([0.97601, 0.26561], abs=5e-6)
    rounded = {
        "harvest.fixed.cod.f_at_age": np.array([0, 3, 10, 21, 31, 44, 52, 87, 122, 155, 189, 306]) / 1000,
        "harvest.mobile.cod.f_at_age": np.array([3, 48, 174, 355, 470, 510, 555, 632, 523, 548, 372, 368])
        / 1000,
    }
    assert cod.changed(rounded).solve().values["effort"] == approx([0.98471, 0.26741], abs=5e-6)


@pytest.mark.parametrize("solver", ["auto", "ipopt"])
def test_herring_efforts_come_back_as_one(public, solver):
    quotas = {k: {"herring": catch} for k, catch in HERRING_CATCHES.items()}
    assert fo.Quota(herring(public), quotas=quotas).solve(solver).values["effort"] == approx(1, rel=1e-7)


@pytest.mark.parametrize("solver", ["auto", "newton", "ipopt"])
@pytest.mark.parametrize("other", [100.0, 0.9 * BIOMASS])
def test_twice_the_biomass_names_the_fleet_and_what_it_can_have(solver, other):
    with pytest.raises(fo.SolveError) as error:
        direct(2 * BIOMASS, other).solve(solver)
    result = error.value.result
    assert result.status == "infeasible" and "'a'" in result.message and "'b'" not in result.message
    most = re.search(r"while the others take theirs is (\S+)", result.message)[1]
    assert float(most) == approx(BIOMASS - other, rel=1e-5)
    assert np.isnan(result.values["effort"]).all() and figures(result) is not None


@pytest.mark.parametrize("parts", [(0.6, 0.6), (0.05, 0.99), (0.99, 0.99), (0.2, 0.8001)])
def test_reachable_alone_but_not_together(parts):
    assert direct(parts[0] * BIOMASS, 0).solve().status == direct(0, parts[1] * BIOMASS).solve().status
    result = direct(*np.array(parts) * BIOMASS).solve(strict=False)
    assert result.status == "infeasible"
    assert "fleets 'a' and 'b' cannot land their quotas of cod together" in result.message


def test_a_hopeless_fleet_does_not_hide_others_that_clash():
    problem = direct(0.6 * BIOMASS, 0.6 * BIOMASS)
    fishery = problem.fishery + fo.Fishery(
        problem.fishery, fo.Fleet("c"), fo.Harvest("c", "cod", f_at_age=0.1)
    )
    quotas = problem.quotas | {"c": {"cod": 3 * BIOMASS}}
    message = fo.Quota(fishery, quotas=quotas).solve(strict=False).message
    assert "fleet 'c' cannot" in message and "fleets 'a' and 'b' cannot" in message


@pytest.mark.parametrize("solver", ["auto", "ipopt"])
@pytest.mark.parametrize("key, effort", [("max_effort", 0.1), ("min_effort", 3.0), ("effort", 2.0)])
def test_a_held_fleet_leaves_the_other_its_exact_quota(solver, key, effort):
    result = two_fleets({f"fleet.a.{key}": effort}).solve(solver)
    assert result.values["effort"][0] == approx(effort, rel=1e-10)
    assert landed(result.values["effort"])[1] == approx(97.5, rel=1e-9)
    assert result.tables["fleets"]["limited_by"].tolist() == [key, "cod"]
    assert bool(result.warnings) == (key != "max_effort")


def test_a_cap_makes_any_quota_solvable():
    result = direct(5 * BIOMASS, 100).changed({"fleet.a.max_effort": 4}).solve()
    assert result.values["effort"][0] == 4 and landed(result.values["effort"])[1] == approx(100, rel=1e-9)


@pytest.mark.parametrize("solver", ["auto", "ipopt"])
def test_zero_quota_is_exactly_zero_and_reopens(compiled, solver):
    assert compiled.solve({"problem.tac.cod": 0}, solver=solver).values["effort"].tolist() == [0, 0]
    one = compiled.solve({"harvest.a.cod.share": 0}, solver=solver).values["effort"]
    assert one[0] == 0 and landed(one)[1] == approx(97.5, rel=1e-9)
    assert landed(compiled.solve(solver=solver).values["effort"]) == approx([32.5, 97.5], rel=1e-9)


@pytest.mark.parametrize(
    "changes, words",
    [
        ({"problem.tac.cod": -1}, "tac.cod"),
        ({"problem.quotas.a.cod": -1}, "quotas.a.cod"),
        ({"harvest.a.cod.share": 0.5}, "over 1"),
        ({"problem.quotas.a.hake": 1}, "no species 'hake'"),
        ({"problem.rule": "mni"}, "did you mean 'min'"),
    ],
)
def test_bad_input(compiled, changes, words):
    for attempt in (two_fleets, compiled.solve):
        with pytest.raises(fo.InputError, match=words):
            attempt(changes)


def test_a_quota_on_a_species_that_the_fleet_does_not_take():
    fishery = two_fleets().fishery + fo.Species("hake", ages=[1], numbers=1, weight=1, natural_mortality=0.1)
    with pytest.raises(fo.InputError, match="fleet 'a' has no harvest of hake"):
        fo.Quota(fishery, quotas={"a": {"hake": 1}})


@pytest.mark.parametrize("solver", ["auto", "ipopt"])
@pytest.mark.parametrize("effort", [(1e-6, 5e-6), (25.0, 2.5 / 0.35), (1e-9, 40.0), (3000.0, 1000.0)])
def test_tiny_and_huge_quotas(solver, effort):
    quotas = landed(effort)
    found = direct(*quotas).solve(solver).values["effort"]
    assert landed(found) == approx(quotas, rel=1e-9, abs=0)
    assert found == approx(effort, rel=1e-9 if max(effort) < 100 else 1e-6, abs=0)


@pytest.mark.parametrize("solver", ["auto", "ipopt"])
def test_zeros_in_the_data(compiled, solver):
    numbers, weight = np.array([700.0, 570, 0]), np.array([0, 0.7, 0.8])
    changes = {"species.cod.numbers": numbers, "species.cod.weight": weight}
    effort = compiled.solve(changes, solver=solver).values["effort"]
    assert landed(effort, numbers, weight) == approx([32.5, 97.5], rel=1e-9)
    empty = {"species.cod.numbers": 0}
    assert compiled.solve(empty | {"problem.tac.cod": 0}, solver=solver).values["effort"].tolist() == [0, 0]
    assert compiled.solve(empty, solver=solver, strict=False).status == "infeasible"


@pytest.mark.parametrize("solver", ["auto", "ipopt"])
@pytest.mark.parametrize("tac", [0.0, 1e-7, 9.0, 130.0])
def test_no_mortality_at_all(compiled, solver, tac):
    result = compiled.solve({"species.cod.natural_mortality": 0, "problem.tac.cod": tac}, solver=solver)
    assert landed(result.values["effort"], natural=0) == approx([tac / 4, tac * 0.75], rel=1e-9, abs=0)


def test_an_absurd_f_is_solved_with_a_warning():
    assert "F on cod reaches" in direct(*landed((100.0, 100.0))).solve().warnings[0]


def test_who_holds_which_quota():
    mixed = two_fleets(tac={"cod": 130}, quotas={"a": {"cod": 10}}).solve()
    assert landed(mixed.values["effort"]) == approx([10, 97.5]) and "sum to 107.5" in mixed.warnings[0]
    unshared = two_fleets({"harvest.a.cod.share": None}).solve()
    assert unshared.values["effort"][0] == 1 and unshared.tables["fleets"]["limited_by"][0] == "effort"
    cod = unshared.fishery.species["cod"]
    sole = fo.Fishery(cod, fo.Fleet("b"), fo.Harvest("b", "cod", f_at_age=PATTERN["b"]))
    assert fo.Quota(sole, tac={"cod": 130}).solve().summary["landings"] == approx(130)
    assert fo.Quota(sole).solve().values["effort"].tolist() == [1]


@pytest.mark.parametrize("seed", range(12))
def test_planted_efforts_come_back_in_any_units(seed):
    random = np.random.default_rng(seed)
    fleets, unit = (1, 2, 4, 12)[seed % 4], 10.0 ** random.integers(-6, 6)
    sea = Sea(seed, fleets, 1 + seed % 3, 3, 10.0 ** random.integers(-12, 12), unit)
    effort = unit * random.lognormal(-1, 1, fleets)
    landings, discards = sea.caught(effort)
    rule, quota_on = ("min", "max")[seed % 2], ("landings", "catch")[seed // 6]
    chokes = np.array([random.choice(np.flatnonzero(takes)) for takes in sea.takes])
    slack = random.uniform(1.1, 2, landings.shape) ** (1 if rule == "min" else -1)
    slack[np.arange(fleets), chokes] = 1
    quotas = sea.quotas((landings + discards * (quota_on == "catch")) * slack)
    problem = fo.Quota(sea.fishery(), quotas=quotas, rule=rule, quota_on=quota_on)
    result = problem.solve("ipopt" if seed % 3 == 0 else "auto")
    assert result.values["effort"] == approx(effort, rel=1e-8, abs=0)
    assert result.values["discards"] == approx(discards, rel=1e-8, abs=0)
    assert result.tables["fleets"]["limited_by"].tolist() == [sea.species[s] for s in chokes]


def test_rules_by_fleet():
    sea = Sea(3, fleets=4)
    sea.takes[:], sea.pattern = True, sea.random.uniform(0.01, 0.2, sea.pattern.shape)
    quotas = sea.caught(np.ones(4))[0] * [0.5, 1.2]
    rule = {"f0": "s1", "f1": "value", "f2": "status_quo"}
    result = fo.Quota(sea.fishery(), quotas=sea.quotas(quotas), rule=rule).solve()
    effort = result.values["effort"]
    landings = sea.caught(effort)[0]
    assert (
        landings[0, 1] == approx(quotas[0, 1]) and landings[3, 0] == approx(quotas[3, 0]) and effort[2] == 1
    )
    needs = effort[1] * quotas[1] / landings[1]
    assert effort[1] == approx(np.average(needs, weights=landings[1] * sea.price))
    assert result.tables["fleets"]["limited_by"].tolist() == ["s1", "value", "effort", "s0"]
    assert result.tables["catches"]["over_quota"].to_numpy() == approx((landings - quotas).ravel(), abs=1e-7)
    assert len(figures(result)) == 3


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
def test_reachable_or_not_as_substitution_finds(seed):
    sea, rule = Sea(seed, 2 + seed % 3, 1 + seed % 3, 3), ("min", "max")[seed % 2]
    random, size = sea.random, len(sea.fleets)
    quotas = np.array([sea.caught(random.lognormal(1, 2, size))[0] for _ in range(30)])
    quotas *= random.lognormal(0.2, 0.4, quotas.shape)
    problem = fo.Quota(sea.fishery(), quotas=sea.quotas(quotas[0]), rule=rule)
    changes = {f"problem.quotas.f{k}.s{s}": quotas[:, k, s] for k, s in np.argwhere(sea.takes)}
    batch = problem.compile().solve_batch(changes)
    assert set(batch.status) == {"solved", "infeasible"}
    for replicate, quota in enumerate(quotas):
        expected = sea.substituted(quota, np.nanmin if rule == "min" else np.nanmax, rounds=150)
        if not isinstance(expected, str):
            assert batch.values["effort"][replicate] == approx(expected, rel=1e-8)
        elif expected == "runs away":
            assert batch.status[replicate] == "infeasible"
    assert "cannot land" in batch.message(int(batch.solved.argmin()))


def test_an_independent_part_keeps_its_answer():
    hake = fo.Species("hake", ages=[1], numbers=100, weight=1, natural_mortality=0)
    fishery = two_fleets().fishery + fo.Fishery(hake, fo.Fleet("c"), fo.Harvest("c", "hake", f_at_age=1))
    both = fo.Quota(fishery, tac={"cod": 130, "hake": 50}).compile()
    alone = two_fleets().solve().values["effort"]
    assert both.solve().values["effort"] == approx([*alone, np.log(2)])
    result = both.solve({"problem.tac.hake": 200}, strict=False)
    assert result.status == "infeasible" and "'c'" in result.message
    assert result.values["effort"] == approx([*alone, np.nan], nan_ok=True)


@pytest.mark.slow
def test_a_hook_can_replace_the_equations():
    def most_fish(model):
        model.stops.deactivate()
        model.tac = pyo.Constraint(expr=sum(model.landings.values()) <= 130)
        model.aim = pyo.Objective(expr=(model.effort["a"] - 2) ** 2 + (model.effort["b"] - 2) ** 2)

    problem = two_fleets().extended(most_fish)
    result = problem.solve()
    assert landed(result.values["effort"]).sum() == approx(130, rel=1e-6)
    assert result.tables["fleets"]["limited_by"].isna().all()
    batch = problem.compile().solve_batch({"species.cod.numbers": [NUMBERS, 9 * NUMBERS / 10]})
    assert batch.objective[0] == approx(result.objective) and batch.objective[1] < batch.objective[0]


def test_a_hook_can_add_a_constraint():
    def cap(model):
        model.cap = pyo.Constraint(expr=model.effort["a"] <= 0.9)

    compiled = two_fleets().extended(cap).compile()
    assert landed(compiled.solve({"problem.tac.cod": 100}).values["effort"]) == approx([25, 75], rel=1e-6)
    assert compiled.solve({"problem.tac.cod": 300}, strict=False).status == "infeasible"


def test_a_gap_in_the_ages_is_told():
    assert not two_fleets().solve().warnings
    assert "jump from 4 to 6" in two_fleets({"species.cod.ages": [3, 4, 6]}).solve().warnings[0]
