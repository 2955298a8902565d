import json
import math
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from pytest import approx

import fishopt as fo

FUEL = "fleet.trawlers.cost.fuel"
# Macher and Boncoeur (2010), Table 2: the multiple of the fuel price, effort, and rent in millions.
TABLE_2 = {
    1: (1.628, 247),
    5: (1.017, 193),
    10: (0.738, 146),
    15: (0.573, 111),
    20: (0.456, 83),
    25: (0.364, 61),
    30: (0.290, 43),
    35: (0.226, 29),
    40: (0.172, 18),
    45: (0.123, 10),
    50: (0.054, 5),
    55: (0.038, 3),
    60: (0.023, 1),
}


@pytest.mark.slow
def test_nephrops_fuel():
    result = fo.sweep(fo.load("nephrops"), {FUEL: [225 * multiple for multiple in TABLE_2]})
    points, (switch,) = result.tables["points"], result.tables["switches"].to_dict("records")
    efforts, rents = zip(*TABLE_2.values(), strict=True)
    assert list(points["effort"]) == approx(efforts, abs=0.003) and list(points["rent"] / 1e6) == approx(
        rents, abs=1.2
    )
    assert list(points["gear"]) == ["selective"] * 10 + ["current"] * 3
    exact = points.iloc[[0, 2, 9, 10, 12]]
    assert list(exact["effort"]) == approx([1.6284, 0.7393, 0.1248, 0.0551, 0.0232], abs=5e-5)
    assert list(exact["objective"] / 1e6) == approx([248.12, 146.77, 10.30, 5.23, 1.02], abs=0.005)
    assert switch["value"] / 225 == approx(48.402, abs=5e-4)


@pytest.mark.slow
def test_a_switch_between_fishing_and_stopping_is_not_missed(cli):
    code, out, _ = cli("sweep", "two-ages", "--vary", "fleet.fleet.cost=1:5:2", "--json")
    (switch,) = json.loads(out)["tables"]["switches"]
    assert code == 0 and (switch["from_gear"], switch["to_gear"]) == ("selective", "unselective")
    assert [switch[key] for key in ("value", "effort_before", "effort_after")] == approx(
        [1.733402, 0.548526, 0.315522], abs=5e-7
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "fleet", "tie", "within"),
    [("two-ages", "fleet", math.log(1.5), 1e-8), ("nephrops", "trawlers", 0.07422, 5e-6)],
)
def test_a_fixed_effort_gives_the_envelope(name, fleet, tie, within):
    switches = fo.sweep(fo.load(name), {f"fleet.{fleet}.effort": [0, 0.5, 1]}).tables["switches"]
    assert list(switches["value"]) == approx([tie], abs=within)


@pytest.mark.slow
def test_two_paths_of_any_problem_and_any_workers():
    problem, vary = (
        fo.load("cod-4tvn"),
        {"problem.tac.cod": [5e3, 13e3, 1e6], "species.cod.natural_mortality": np.array([0.2, 0.3, 0.4])},
    )
    result = fo.sweep(problem, vary)
    points = result.tables["points"].set_index([*vary, "fleet"])
    assert points["effort"][13e3, 0.2, "mobile"] == approx(0.26745, abs=5e-6)
    assert result.status == "infeasible" and result.summary["solved"] == 6 and "3 of 9" in result.message
    with ThreadPoolExecutor(2) as executor:
        assert fo.sweep(problem, vary, executor=executor).to_dict()["tables"] == result.to_dict()["tables"]


@pytest.mark.slow
def test_a_surface_of_fixed_efforts_equals_single_solves():
    fishery = (
        fo.load("three-fleets")
        .changed({"species.stock.price": 1} | {f"fleet.fleet_{k}.cost": 3 for k in (1, 2, 3)})
        .fishery
    )
    problem = fo.Rent(fishery, effort={"fleet_3": 1})
    result = fo.sweep(problem, {"fleet.fleet_1.effort": [0, 1, 60], "problem.effort.fleet_2": [0.5, 2]})
    assert result.solver == "evaluation"
    last = problem.changed({"fleet.fleet_1.effort": 60, "problem.effort.fleet_2": 2}).solve()
    assert list(result.tables["points"]["rent"][-3:]) == approx(last.values["rent"], rel=1e-6)


def test_values_that_are_not_numbers():
    points = fo.sweep(fo.load("nephrops"), {"fleet.trawlers.gear": ["current", "selective"]}).tables["points"]
    assert list(points["gear"]) == ["current", "selective"] and points["objective"].is_monotonic_increasing


@pytest.mark.parametrize(
    ("vary", "said"),
    [
        (f"{FUEL}=100:-100:3", "must be a number, 0 or more, not -100"),
        ("fleet.trawler.cost=1:2:2", "did you mean 'trawlers'"),
        (f"{FUEL}=1:2", "START:STOP:COUNT"),
    ],
)
def test_bad_input(cli, vary, said):
    code, _, error = cli("sweep", "nephrops", "--vary", vary)
    assert code == 2 and said in error


@pytest.mark.slow
@pytest.mark.parametrize("costs", [(1, 1e6), (0, 5)])
def test_a_switch_between_ends_that_have_stopped_or_have_no_optimum(costs):
    problem = fo.load("two-ages").changed({"fleet.fleet.gear_choice": "one"})
    switches = fo.sweep(problem, {"fleet.fleet.cost": costs}).tables["switches"]
    assert list(switches["value"]) == approx([1.733402], abs=5e-7)


def test_no_switches_still_have_their_columns():
    switches = fo.sweep(fo.load("two-ages"), {"fleet.fleet.cost": [1]}).tables["switches"]
    assert switches.empty and list(switches)[:4] == ["value", "fleet", "from_gear", "to_gear"]


@pytest.mark.slow
def test_nephrops_with_other_revenue_held_constant():
    problem = fo.load("nephrops").changed({"fleet.trawlers.revenue_factor": 1})
    tables = fo.sweep(problem, {FUEL: [225, 225 * 25]}).tables
    assert tables["points"]["effort"][0] == approx(1.328, abs=5e-4)
    assert list(tables["switches"]["value"] / 225) == approx([23.25], abs=0.005)
