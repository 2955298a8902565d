import numpy as np
import pytest
from pytest import approx

import fishopt as fo
from tests.oracles import ode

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


def test_fish_that_recruit_years_before_age_0_still_age_by_the_year():
    problem = fo.load("three-fleets-change").changed({"problem.years": 2})
    early = problem.changed({"species.stock.growth.t0": -3})
    assert early.solve().values["landings"] == approx(problem.solve().values["landings"], rel=1e-6)


def test_inputs_that_change_nothing_get_a_warning():
    changes = {
        "problem.years": 1,
        "harvest.fleet_1.stock.selection": {"l50": 30, "l75": 33},
        "species.stock.recruitment": {"model": "ricker", "a": 1, "b": 1},
    }
    mesh, recruitment = fo.load("three-fleets-change").changed(changes).solve().warnings
    assert "new mesh of fleet_1 changes nothing" in mesh and "`recruitment` of stock" in recruitment


def test_calibration_keeps_the_recruits_constant_too():
    def landings(**species):
        keys = {"growth": {"linf": 100, "k": 0.2}, "length_weight": {"a": 1e-5}, "recruits": 1000}
        fishery = fo.Fishery(
            fo.Species("s", natural_mortality=0.2, **keys, **species),
            fo.Fleet("a", mesh=15),
            fo.Harvest("a", "s", landings=500, selection={"factor": 3, "l75_ratio": 1.1}),
        )
        return fo.MeshChange(fishery, new_mesh={"a": 18}, years=2).solve().values["landings"]

    stick = {"model": "hockey_stick", "a": 0.5, "b": 5000}
    assert landings(recruitment=stick, maturity=1) == pytest.approx(landings())
