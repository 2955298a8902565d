import pickle
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pyomo.environ as pyo
import pytest
from pytest import approx

import fishopt as fo
from fishopt.solvers.roots.fast_newton import FastNewton
from fishopt.strategies.quota import newton as batches
from fishopt.strategies.quota.capped_efforts import Capped
from fishopt.strategies.simulation import simulator
from tests.oracles.baranov import Sea

NUMBERS, TAC = "species.cod.numbers", "problem.tac.cod"


@pytest.fixture(scope="module")
def cod():
    return fo.load("cod-4tvn").compile()


def varied(count):
    random = np.random.default_rng(count)
    numbers = np.array(fo.load("cod-4tvn").fishery.species["cod"].numbers)
    return {NUMBERS: numbers * random.lognormal(0, 0.3, (count, 12)), TAC: random.uniform(0, 2.2e5, count)}


@pytest.mark.slow
@pytest.mark.parametrize("solver, count", [("auto", 25), ("ipopt", 4)])
def test_each_replicate_equals_its_single_solve(cod, solver, count):
    changes = varied(count)
    batch = cod.solve_batch(changes, solver=solver)
    for k in range(count):
        single = cod.solve({path: values[k] for path, values in changes.items()}, strict=False)
        assert (batch.status[k], batch.message(k)) == (single.status, single.message)
        for name in batch.values:
            assert batch.values[name][k] == approx(single.values[name], rel=1e-9, nan_ok=True)


def test_a_bad_replicate_harms_no_other(cod):
    changes = varied(9000) | {TAC: np.full(9000, 13000.0)}
    clean = cod.solve_batch(changes).values["effort"]
    changes[TAC][[0, 1, 2, 3, 4]] = -1, np.nan, np.inf, 1e7, 0
    changes[NUMBERS][8500, 3], changes[NUMBERS][8501] = np.nan, 0
    batch = cod.solve_batch(changes)
    bad = [0, 1, 2, 3, 8500, 8501]
    assert batch.status[bad].tolist() == [*["failed"] * 3, "infeasible", "failed", "infeasible"]
    assert all(np.isnan(values[bad]).all() for values in batch.values.values())
    assert batch.values["effort"][4].tolist() == [0, 0]
    assert np.array_equal(*(np.delete(each, [*bad, 4], axis=0) for each in (batch.values["effort"], clean)))
    assert TAC in batch.message(0) and NUMBERS in batch.message(8500) and batch.message(-1) == ""


def test_shapes(cod):
    numbers = varied(1)[NUMBERS][0]
    shared = cod.solve_batch({NUMBERS: numbers, TAC: np.linspace(1e4, 2e4, 12)})
    assert shared.values["effort"][0] == approx(cod.solve({NUMBERS: numbers, TAC: 1e4}).values["effort"])
    natural = cod.solve_batch({"species.cod.natural_mortality": [0.2, 0.0]})
    assert natural.values["effort"][0] == approx(cod.solve().values["effort"]) and natural.solved.all()
    assert cod.solve_batch({TAC: np.empty(0)}).values["effort"].shape == (0, 2)
    for changes in ({NUMBERS: np.ones((3, 5))}, {NUMBERS: np.ones((3, 12)), TAC: [1, 2]}, {TAC: ["a"]}, {}):
        with pytest.raises(fo.InputError):
            cod.solve_batch(changes)


def test_inputs_that_the_problem_did_not_state(cod):
    batch = cod.solve_batch({"fleet.fixed.max_effort": [-1, 0.5, np.inf]})
    assert batch.status.tolist() == ["failed", "solved", "solved"]
    assert batch.values["effort"][1:, 0] == approx([0.5, 0.98193], abs=5e-6)
    for cap in (0.3, 0.6):
        assert cod.solve({"fleet.fixed.max_effort": cap}).values["effort"][0] == cap
    assert cod.solve({"fleet.fixed.max_effort": None}).values["effort"] == approx(
        cod.solve().values["effort"]
    )
    assert cod.solve({"fleet.fixed.max_effort": 0.2, TAC: 0}).values["effort"].tolist() == [0, 0]
    with pytest.raises(fo.InputError, match="max_effort"):
        cod.solve({"fleet.fixed.max_effort": -1})


def test_limits_between_inputs_hold_in_each_replicate(cod):
    batch = cod.solve_batch({"harvest.fixed.cod.share": [0.25, 0.5]})
    assert batch.status.tolist() == ["solved", "failed"] and "over 1" in batch.message(1)
    crossed = cod.solve_batch({"fleet.fixed.min_effort": [3, 0.1], "fleet.fixed.max_effort": [2, 0.5]})
    assert crossed.status.tolist() == ["failed", "solved"]


def test_a_batch_keeps_its_own_copy_of_the_inputs(cod):
    changes = varied(5) | {TAC: np.full(5, 13000.0)}
    batch = cod.solve_batch(changes)
    changes[NUMBERS] *= 2
    assert batch.values["landings"].sum(axis=(1, 2)) == approx(13000)


@pytest.mark.slow
def test_pickles(cod):
    changes = varied(50)
    batch = cod.solve_batch(changes)
    for other in (pickle.loads(pickle.dumps(cod)).solve_batch(changes), pickle.loads(pickle.dumps(batch))):
        assert np.array_equal(other.values["effort"], batch.values["effort"], equal_nan=True)
        assert other.message(int(batch.solved.argmin())) == batch.message(int(batch.solved.argmin()))
    assert pickle.loads(pickle.dumps(cod.solve())).tables["fleets"].equals(cod.solve().tables["fleets"])


@pytest.mark.slow
@pytest.mark.parametrize("pool, workers", [(ThreadPoolExecutor, 3), (ProcessPoolExecutor, 2)])
def test_the_same_numbers_on_any_workers(cod, monkeypatch, pool, workers):
    monkeypatch.setattr(batches, "_REPLICATES_A_TASK", 70)
    sea = Sea(1, fleets=12)
    mixed = fo.Quota(sea.fishery(), quotas=sea.quotas(sea.caught(np.ones(12))[0])).compile()
    cases = [
        (cod, varied(200), "auto"),
        (cod, varied(3), "ipopt"),
        (mixed, {"species.s0.numbers": sea.numbers[0] * sea.random.lognormal(0, 0.3, (150, 5))}, "auto"),
    ]
    with pool(workers) as executor:
        for compiled, changes, solver in cases:
            here, there = (compiled.solve_batch(changes, solver=solver, executor=e) for e in (None, executor))
            assert here.status.tolist() == there.status.tolist()
            assert np.array_equal(here.values["effort"], there.values["effort"], equal_nan=True)


@pytest.mark.parametrize("name", ["cod-4tvn", "cod-projection"])
def test_an_unsolved_replicate_has_a_message_even_if_it_passes_on_its_own(name, monkeypatch):
    """At the edge of what can be had, rounding makes the two differ. Here the batch's Newton misses all."""
    compiled = fo.load(name).compile()
    numbers = np.array(fo.load(name).fishery.species["cod"].numbers)
    with monkeypatch.context() as patch:
        patch.setattr(FastNewton, "solve_many", lambda self, p, *_: np.full((2, p.shape[1]), np.nan))
        patch.setattr(simulator, "fast_newton", lambda *_, **__: None)
        patch.setattr(Capped, "stuck", property(lambda self: self.effort > -1))
        batch = compiled.solve_batch({NUMBERS: np.array([numbers, numbers])})
    assert batch.status[0] == "infeasible"
    assert "solved on its own" in batch.message(0)


def _nearest_to_a_target():
    model = pyo.ConcreteModel()
    model.target = pyo.Param(initialize=1.0, mutable=True)
    model.x = pyo.Var(initialize=0.5)
    model.miss = pyo.Objective(expr=pyo.cosh(model.x - model.target))
    return fo.compile(model)


def test_each_replicate_has_the_time_limit_and_the_options_to_itself():
    given = []

    def slow_at_two(instance, settings):
        given.append((settings.options, settings.time_limit, settings.seconds_left > 0))
        target = instance.parameters[0]
        if target == 2:
            time.sleep(max(settings.seconds_left, 0) + 0.01)
            return fo.Attempt(instance.start, "limit")
        return fo.Attempt(target / instance.unit, "solved")

    solver = fo.Solver("slow", slow_at_two)
    batch = _nearest_to_a_target().solve_batch(
        {"target": [1, 2, 3]}, solver=solver, time_limit=0.5, options={"care": 3}
    )
    assert batch.status.tolist() == ["solved", "limit", "solved"]
    assert given == [({"care": 3}, 0.5, True)] * 3


@pytest.mark.parametrize("kind", ["optimum", "quota", "projection"])
def test_every_sort_of_batch_heeds_a_time_limit_and_options(kind):
    if kind == "optimum":
        compiled = _nearest_to_a_target()
        changes = {"target": [1, 2, 3]}
    else:
        compiled = fo.generate(kind, 2).compile()
        path = next(path for path in compiled.paths if path.endswith(".natural_mortality"))
        changes = {path: [[0.2], [0.21], [0.22]]}
    plain = compiled.solve_batch(changes)
    name = next(iter(plain.values))
    for settings in ({"time_limit": 600}, {"options": {"tol": 1e-11}}):
        batch = compiled.solve_batch(changes, **settings)
        assert batch.solved.all()
        assert batch.values[name] == pytest.approx(plain.values[name], rel=1e-6)

    stopped = compiled.solve_batch(changes, time_limit=1e-9)
    assert stopped.status.tolist() == ["limit"] * 3
    assert "time" in stopped.message(0)
    assert np.isnan(stopped.values[name]).all()
    with pytest.raises(fo.InputError, match="no_such"):
        compiled.solve_batch(changes, solver="ipopt", options={"no_such": 1})
    with pytest.raises(fo.InputError, match="time limit"):
        compiled.solve_batch(changes, time_limit=-1)
