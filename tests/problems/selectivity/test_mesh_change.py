import numpy as np
import pytest
from pytest import approx

import fishopt as fo
from tests.oracles import ode
from tests.oracles.lengths import growth_groups

# Hoydal, Rørvik and Sparre (1982): numbers landed by each fleet and in the sea, from 10,000 recruits.
A6 = [
    [3, 270, 1650, 1127, 456, 159, 53, 18, 6, 2, 1],
    [0, 10, 116, 318, 211, 79, 27, 9, 3, 1, 0],
    [0, 1, 15, 93, 150, 75, 26, 9, 3, 1, 0],
    [10000, 8184, 6432, 3641, 1597, 577, 195, 65, 22, 7, 3],
]
A7 = [
    [2, 111, 1208, 1312, 596, 215, 72, 24, 8, 3, 1],
    [0, 4, 38, 150, 194, 98, 36, 12, 4, 1, 0],
    [0, 1, 17, 121, 202, 102, 36, 12, 4, 1, 0],
    [10000, 8185, 6591, 4228, 2034, 777, 266, 89, 30, 10, 3],
]
A8 = [
    [37.7, 35.9, 38.8, 41.1, 42.3, 42.9, 43.2, 43.3, 43.4, 43.4, 43.4],
    [12.4, 8.6, 9.3, 10.0, 10.6, 10.9, 11.0, 11.1, 11.1, 11.1, 11.1],
    [8.1, 8.4, 9.1, 9.9, 10.5, 10.8, 10.9, 11.0, 11.0, 11.0, 11.0],
]


@pytest.fixture(scope="module")
def problem():
    return fo.load("three-fleets-change")


@pytest.fixture(scope="module")
def compiled(problem):
    return problem.compile()


@pytest.mark.parametrize(("when", "table"), [("before", A6), ("after", A7)])
def test_numbers_at_age(compiled, when, table):
    tables = compiled.solve().tables
    landed = tables["at_age"].pivot(index="fleet", columns="age", values=f"landed_{when}").to_numpy()
    assert np.vstack([landed, tables["numbers"][when]])[:, :11] / 10 == approx(np.array(table), abs=1)


def test_yields_through_the_transition(compiled):
    result = compiled.solve()
    yields = result.tables["yields"].pivot(index="fleet", columns="year", values="landings").to_numpy()
    assert yields == approx(np.array(A8), abs=0.15)
    fleets = result.tables["fleets"].fillna(-1)
    assert result.summary["change_percent"] == approx(12, abs=0.5)
    assert list(fleets["recovery_year"]) == [2, -1, 0]
    assert list(fleets["payback_year"]) == [3, -1, 0]


@pytest.mark.slow
def test_any_change_against_following_each_cohort(problem):
    changes = {
        "harvest.fleet_1.stock.retention": {"l50": 38, "l75": 38.1},
        "species.stock.natural_mortality": 0.25,
    }
    old = {
        "species.stock.growth.t0": -0.4,
        "species.stock.recruit_length": 8,
        "species.stock.length_weight.b": 3.1,
    }
    problem = problem.changed(
        old | {"problem.changes": changes, "problem.new_effort.fleet_2": 0, "problem.years": 3}
    )
    result = problem.solve()
    before = problem.changed({f"fleet.{k}.mesh": mesh for k, mesh in problem.old_mesh.items()}).fishery
    ages = np.arange(61)
    was, _, old_landings, _ = ode.follow(before, "stock", ages)
    alive, _, *amounts = ode.follow(result.fishery, "stock", ages)
    assert result.values["landings"][0, :, 0] == approx(1e5 * old_landings[:, -1], rel=1e-6)
    for year in (1, 2, 3):
        met_the_change = np.maximum(ages[:-1] - year + 1, 0)
        for name, so_far in zip(("landings", "discards"), amounts, strict=True):
            expected = 1e5 * (np.diff(so_far) * (was / alive)[met_the_change])[:, :20].sum(axis=1)
            assert result.values[name][year, :, 0] == approx(expected, rel=1e-4, abs=1e-12)
    assert result.values["discards"][1, 0, 0] > 0


@pytest.mark.slow
def test_it_takes_a_fit_and_no_change_changes_nothing():
    result = fo.MeshChange(fo.load("three-fleets").solve().fishery, years=3).solve()
    assert result.values["landings"][1:] == approx(result.values["landings"][:-1], rel=1e-9)
    assert result.summary["change_percent"] == 0 == result.summary["payback_year"]


@pytest.mark.slow
@pytest.mark.parametrize(
    "changes",
    [
        {"problem.new_mesh.fleet_1": 16.0},
        {"species.stock.growth.k": 0.3},
        {"harvest.fleet_2.stock.f_max": 9.0},
    ],
)
def test_a_compiled_change_equals_a_new_problem(problem, compiled, changes):
    expected = problem.changed(changes).solve().values["landings"]
    assert compiled.solve(changes).values["landings"] == approx(expected, rel=1e-6)
    assert compiled.solve_batch({p: [v] for p, v in changes.items()}).values["landings"][0] == approx(
        expected, rel=1e-6
    )


def test_ipopt_agrees(compiled):
    assert compiled.solve(solver="ipopt").values["landings"] == approx(compiled.solve().values["landings"])


@pytest.mark.parametrize(
    ("changes", "said"),
    [
        ({"problem.new_mesh.fleet_9": 3}, "new_mesh.fleet_9: there is no fleet"),
        ({"problem.changes": {"fleet": {"fleet_1": {"efort": 2}}}}, "changes.fleet.fleet_1.efort.*'effort'"),
        ({"problem.changes": {"fleet.fleet_1.mesh": 2}}, "changed twice"),
        ({"species.stock.recruits": None}, "recruits: is required"),
    ],
)
def test_bad_input(problem, changes, said):
    with pytest.raises(fo.InputError, match=said):
        problem.changed(changes)


@pytest.mark.slow
def test_fish_that_recruit_years_before_age_0_still_age_by_the_year():
    problem = fo.load("three-fleets-change").changed({"problem.years": 2})
    early = problem.changed({"species.stock.growth.t0": -3})
    assert early.solve().values["landings"] == approx(problem.solve().values["landings"], rel=1e-6)


@pytest.mark.slow
def test_inputs_that_change_nothing_get_a_warning():
    changes = {
        "problem.years": 1,
        "harvest.fleet_1.stock.selection": {"l50": 30, "l75": 33},
        "species.stock.recruitment": {"model": "ricker", "a": 1, "b": 1},
    }
    mesh, recruitment = fo.load("three-fleets-change").changed(changes).solve().warnings
    assert "new mesh of fleet_1 changes nothing" in mesh and "`recruitment` of stock" in recruitment


@pytest.mark.slow
def test_calibration_has_the_same_recruits_as_the_transition():
    def landings(**species):
        keys = {"growth": {"linf": 100, "k": 0.2}, "length_weight": {"a": 1e-5}, "recruits": 1000}
        fishery = fo.Fishery(
            fo.Species("s", natural_mortality=0.2, **keys, **species),
            fo.Fleet("a", mesh=15),
            fo.Harvest("a", "s", landings=500, selection={"factor": 3, "l75_ratio": 1.1}),
        )
        return fo.MeshChange(fishery, new_mesh={"a": 18}, years=2).solve().values["landings"]

    stick = {"model": "hockey_stick", "a": 0.5, "b": 5000}
    assert landings(recruitment=stick) == pytest.approx(landings())
    assert landings(recruitment=stick, maturity=1)[0].item() == pytest.approx(500, rel=1e-6)


def spawning_stock(cv=0.0, **species):
    return fo.Fishery(
        fo.Species(
            "s",
            natural_mortality=0.3,
            growth={"linf": 100, "k": 0.4, "cv": cv},
            length_weight={"a": 1e-5},
            recruits=1000,
            maturity_ogive={"l50": 60, "l75": 66},
            **species,
        ),
        fo.Fleet("a", mesh=12),
        fo.Harvest(
            "a", "s", f_max=0.6, selection={"factor": 3, "l75_ratio": 1.1}, retention={"l50": 38, "l75": 42}
        ),
    )


def by_small_steps(mesh, linf=100):
    """For one fish of each of 40 ages: its survival, mean SSB, landings, mean F and numbers discarded."""
    age = (np.arange(40 * 500).reshape(40, 500) + 0.5) / 500
    length = linf * (1 - np.exp(-0.4 * age))
    f = 0.6 / (1 + 3 ** ((3 * mesh - length) / (0.3 * mesh)))
    alive = np.exp(-(np.cumsum(0.3 + f, axis=1) - (0.3 + f) / 2) / 500)
    kept = 1 / (1 + 3 ** ((38 - length) / 4))
    mature = 1 / (1 + 3 ** ((60 - length) / 6))
    weight = 1e-5 * length**3
    means = [mature * weight * alive, f * kept * weight * alive, f, f * (1 - kept) * alive]
    return np.exp(-0.3 - f.mean(axis=1)), *np.mean(means, axis=2)


@pytest.mark.parametrize("lag", [1, 3])
def test_recruits_follow_the_ssb_through_the_change(lag):
    fishery = spawning_stock(recruitment={"model": "beverton_holt", "a": 1000, "b": 300, "lag": lag})
    result = fo.MeshChange(fishery, new_mesh={"a": 20}, years=12).solve()

    survival, spawns, lands, _, _ = by_small_steps(12)
    numbers = np.cumprod([1, *survival[:-1]])
    numbers *= 1000 - 300 / (numbers @ spawns)
    ssb, landings = [numbers @ spawns], [numbers @ lands]
    survival, spawns, lands, _, _ = by_small_steps(20)
    for year in range(1, 13):
        ssb.append(numbers @ spawns)
        landings.append(numbers @ lands)
        spawners = ssb[max(year + 1 - lag, 0)]
        numbers = np.array([1000 * spawners / (300 + spawners), *(numbers * survival)[:-1]])

    assert result.tables["stocks"]["ssb"].tolist() == approx(ssb, rel=1e-4)
    assert result.values["ssb"].ravel() == approx(ssb, rel=1e-4)
    assert result.tables["yields"]["landings"].tolist() == approx(landings, rel=1e-4)
    per_recruit = np.cumprod([1, *survival[:-1]])
    settled = (1000 - 300 / (per_recruit @ spawns)) * (per_recruit @ lands)
    assert result.summary["landings_after"] == approx(settled, rel=1e-4)
    assert not result.warnings


@pytest.mark.parametrize(
    "recruitment",
    [
        {"model": "ricker", "steepness": 3, "unfished_recruits": 1000},
        {"model": "hockey_stick", "a": 2, "b": 500},
    ],
)
def test_a_stock_that_follows_its_ssb_stays_as_it_is_without_a_change(recruitment):
    result = fo.MeshChange(spawning_stock(recruitment=recruitment), years=3).solve()
    ssb = result.tables["stocks"]["ssb"].tolist()
    assert ssb[0] > 0 and ssb == approx([ssb[0]] * 4, rel=1e-7)
    assert result.summary["recovery_year"] == 0


def test_a_stock_that_dies_out_gets_a_warning():
    fishery = spawning_stock(recruitment={"model": "beverton_holt", "a": 1000, "b": 300})
    result = fo.MeshChange(fishery, new_effort={"a": 5}, years=1).solve()
    assert result.summary["landings_after"] == 0
    assert result.warnings == ["by its `recruitment`, s dies out under the fishing after the change"]


def test_f_and_discards_at_age_and_the_f_serves_a_projection():
    result = fo.MeshChange(spawning_stock(), new_mesh={"a": 20}, years=1).solve()
    at_age = result.tables["at_age"]
    for when, mesh in (("before", 12), ("after", 20)):
        survival, _, _, f, discarded = by_small_steps(mesh)
        numbers = 1000 * np.cumprod([1, *survival[:-1]])
        assert at_age[f"f_{when}"][:10].tolist() == approx(f[:10], rel=1e-4)
        assert at_age[f"discarded_{when}"][:3].tolist() == approx((numbers * discarded)[:3], rel=1e-4)

    numbers = result.tables["numbers"]["after"].tolist()
    keys = {"natural_mortality": 0.3, "weight": 1, "recruits": 1000, "plus_group": True}
    by_age = fo.Fishery(
        fo.Species("s", ages=at_age["age"].tolist(), numbers=numbers, **keys),
        fo.Fleet("a"),
        fo.Harvest("a", "s", f_at_age=at_age["f_after"].tolist()),
    )
    assert fo.Projection(by_age, years=3).solve().values["biomass"].ravel() == approx([sum(numbers)] * 3)


@pytest.mark.slow
def test_fish_that_differ_in_linf_go_through_the_change_as_their_mixture():
    result = fo.MeshChange(spawning_stock(cv=0.1), new_mesh={"a": 20}, years=1).solve()
    expected = np.zeros(3)
    for linf, share in zip(*growth_groups(100, 0.1, 40), strict=True):
        survival, spawns, lands, _, _ = by_small_steps(12, linf)
        numbers = 1000 * share * np.cumprod([1, *survival[:-1]])
        expected += [numbers @ spawns, numbers @ lands, numbers @ by_small_steps(20, linf)[2]]
    found = [result.tables["stocks"]["ssb"][0], *result.tables["yields"]["landings"]]
    assert found == approx(expected, rel=1e-4)
    assert result.tables["numbers"]["before"][0] == approx(1000)
    with pytest.raises(fo.InputError, match=r"changes\.species\.s\.growth"):
        fo.MeshChange(spawning_stock(), changes={"species.s.growth.cv": 0.1}).solve()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "keys"),
    [
        (fo.MeshChange, {"new_mesh": {"a": 20}, "years": 3}),
        (fo.Rent, {}),
        (fo.ReferencePoints, {}),
        (fo.Wealth, {"years": 3, "discount_rate": 0.05}),
    ],
)
def test_a_stock_recruit_function_needs_no_constant_recruits(kind, keys):
    fishery = spawning_stock(recruitment={"model": "beverton_holt", "a": 1000, "b": 300}, price=1)
    stated = kind(
        fo.Fishery(fishery.species["s"], fo.Fleet("a", mesh=12, cost=100), fishery.harvests), **keys
    )
    without = stated.changed({"species.s.recruits": None})
    assert without.solve().values["landings"] == approx(stated.solve().values["landings"], nan_ok=True)
