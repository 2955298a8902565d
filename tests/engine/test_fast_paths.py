"""Which kernels run, and that the choice changes nothing but rounding."""

import pickle
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pyomo.environ as pyo
import pytest
from pytest import approx

import fishopt as fo
from fishopt.modelling.compiled import batch as batches
from fishopt.solvers.roots import fast_newton
from fishopt.strategies.quota import newton, quotas
from fishopt.strategies.simulation import block

pytest.importorskip("llvmlite")
TAC = "problem.tac.cod"
NUMBERS = "species.cod.numbers"


@pytest.fixture(scope="module")
def cod():
    return fo.load("cod-4tvn").compile()


@pytest.fixture
def all_in_the_batch(monkeypatch):
    monkeypatch.setattr(batches, "_on_its_own", lambda *_: pytest.fail("a replicate left the batch"))


@pytest.mark.slow
def test_the_size_of_the_whole_job_chooses_and_the_result_says(cod, monkeypatch):
    tacs = np.linspace(0, 3e5, 5000)
    many = cod.solve_batch({TAC: tacs})
    assert many.kernels == "native" and "infeasible" in many.status
    assert fo.closed_loop("cod-projection", years=3, replicates=5).settings["kernels"] == "numpy"
    assert fo.closed_loop("cod-projection", years=9, replicates=900).settings["kernels"] == "native"
    monkeypatch.setenv("FISHOPT_KERNELS", "numpy")
    plain = cod.solve_batch({TAC: tacs})
    assert plain.kernels == "numpy" and plain.status.tolist() == many.status.tolist()
    for name, values in plain.values.items():
        np.testing.assert_allclose(many.values[name], values, rtol=1e-7, atol=1e-9)
    monkeypatch.setenv("FISHOPT_KERNELS", "fast")
    with pytest.raises(fo.InputError, match="FISHOPT_KERNELS"):
        cod.solve_batch({TAC: tacs})


def test_a_system_gives_the_same_bits_in_a_batch_of_any_size_however_often_it_is_called(cod):
    tacs = np.linspace(0, 3e4, 60_000)
    first = cod.solve_batch({TAC: tacs[:37]})
    many = cod.solve_batch({TAC: tacs})  # enough to have the kernel compiled
    later = cod.solve_batch({TAC: tacs[:37].tolist()})
    assert first.kernels == "native"
    for name in ("effort", "landings"):
        assert np.array_equal(first.values[name], many.values[name][:37])
        assert np.array_equal(first.values[name], later.values[name])


@pytest.mark.parametrize("count", [9, 5000])
@pytest.mark.parametrize("bad", [np.nan, -1.0, np.inf])
def test_a_bad_number_fails_only_its_replicate_in_any_layout_of_memory(cod, count, bad):
    stock = np.array(fo.load("cod-4tvn").fishery.species["cod"].numbers)
    numbers = stock * np.linspace(1, 2, count)[:, None]
    expected = cod.solve_batch({NUMBERS: numbers}).values["effort"]
    numbers[-2, 3] = bad
    expected[-2] = np.nan
    read_only = numbers.copy()
    read_only.flags.writeable = False
    for given in (numbers, np.asfortranarray(numbers), np.repeat(numbers, 2, axis=0)[::2], read_only):
        batch = cod.solve_batch({NUMBERS: given})
        assert np.array_equal(batch.values["effort"], expected, equal_nan=True)
        assert batch.status[-2] == "failed" and NUMBERS in batch.message(-2)


def test_a_batch_keeps_its_inputs_when_the_callers_array_changes(cod):
    tacs = np.array([1e4, 2e4])
    batch = cod.solve_batch({TAC: tacs})
    tacs[:] = 0
    assert batch.values["landings"].sum(axis=(1, 2)) == approx([1e4, 2e4])


def test_small_shares_of_a_large_job_give_the_same_bits(cod, monkeypatch):
    monkeypatch.setattr(newton, "_REPLICATES_A_TASK", 333)
    monkeypatch.setattr(block, "MOST_IN_A_BLOCK", 70)
    changes, problem = {TAC: np.linspace(0, 3e5, 5000)}, fo.load("cod-projection")
    here, loop = cod.solve_batch(changes), fo.closed_loop(problem, years=12, replicates=500)
    with ThreadPoolExecutor(3) as threads:
        there = pickle.loads(pickle.dumps(cod)).solve_batch(changes, executor=threads)
        loop_there = fo.closed_loop(problem, years=12, replicates=500, executor=threads)
    assert np.array_equal(here.values["landings"], there.values["landings"], equal_nan=True)
    assert (
        np.array_equal(loop.values["ssb"], loop_there.values["ssb"]) and loop.settings["kernels"] == "native"
    )


@pytest.mark.slow
def test_without_llvmlite_numpy_runs():
    script = """
import sys; sys.modules["llvmlite"] = None
import fishopt as fo
cod = fo.load("cod-4tvn").compile()
batch = cod.solve_batch({"problem.tac.cod": range(5000)})
print(batch.kernels, batch.solved.all(), {cod.solve().status for _ in range(400)})
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.stdout.split() == ["numpy", "True", "{'solved'}"], done.stderr


@pytest.mark.parametrize("name", ["cod-4tvn", "mixed-fishery"])
@pytest.mark.slow
def test_single_solves_keep_their_bits_once_they_are_compiled(name, monkeypatch):
    monkeypatch.setattr(fast_newton, "_CALLS_THAT_REPAY", 31)
    problem = fo.load(name)
    compiled, (s, tac) = problem.compile(), next(iter(problem.tac.items()))
    tacs = np.linspace(0, 1.2 * tac, 30).tolist()
    before = [compiled.solve({f"problem.tac.{s}": tac}) for tac in tacs]
    for _ in range(31):  # a year after one that is infeasible was not called above
        compiled.solve()
    monkeypatch.setattr(
        fast_newton.FastNewton, "_advance_one", property(lambda _: pytest.fail("not compiled"))
    )
    for tac, earlier in zip(tacs, before, strict=True):
        later = compiled.solve({f"problem.tac.{s}": tac})
        assert later.values["effort"].tolist() == earlier.values["effort"].tolist()
        assert later.check == earlier.check and later.tables["steps"].equals(earlier.tables["steps"])


def fished_hard(seed, rule, count=600):
    """Three fleets on three species, with quotas that efforts up to a thousand times the usual would take."""
    random, ages = np.random.default_rng(seed), np.arange(1, 9)
    numbers, weight = 1000 * np.exp(-0.4 * ages) * random.lognormal(0, 0.3, (3, 8)), 0.3 * ages
    patterns = random.uniform(0.02, 0.3, (3, 3, 1)) / (1 + np.exp(random.uniform(1, 4, (3, 3, 1)) - ages))
    efforts = random.lognormal(0, 0.5, (count, 3)) * 10 ** random.uniform(0, 3.5, (count, 1))
    f = efforts[:, :, None, None] * patterns
    z = f.sum(axis=1, keepdims=True) + 0.2
    slack = random.uniform(1, 1.5, (count, 3, 3))
    np.put_along_axis(slack, random.integers(3, size=(count, 3, 1)), 1, axis=2)
    quotas = (f * numbers * weight * -np.expm1(-z) / z).sum(axis=3) * slack ** {"min": 1, "max": -1}[rule]
    pairs = {(f"f{k}", f"s{s}"): (k, s) for k in range(3) for s in range(3)}
    fishery = fo.Fishery(
        [
            fo.Species(f"s{s}", ages=ages, numbers=numbers[s], weight=weight, natural_mortality=0.2)
            for s in range(3)
        ],
        [fo.Fleet(f"f{k}") for k in range(3)],
        [fo.Harvest(*names, f_at_age=patterns[place]) for names, place in pairs.items()],
    )
    stated = {k: dict.fromkeys(fishery.species, 1) for k in fishery.fleets}
    changes = {f"problem.quotas.{k}.{s}": quotas[:, i, j] for (k, s), (i, j) in pairs.items()}
    return fo.Quota(fishery, quotas=stated, rule=rule), changes, efforts


@pytest.mark.parametrize("seed, rule", [(0, "min"), (1, "min"), (2, "max")])
def test_replicates_at_a_very_high_f_stay_in_the_batch(seed, rule, all_in_the_batch):
    problem, changes, efforts = fished_hard(seed, rule)
    assert problem.compile().solve_batch(changes).values["effort"] == approx(efforts, rel=1e-5)


def test_a_users_system_with_its_equations_in_any_order(all_in_the_batch):
    """No equation holds the variable in its own place, and full steps on an arctangent run away."""
    n, model = 30, pyo.ConcreteModel()
    model.x, model.c = pyo.Var(range(n), initialize=3), pyo.Param(initialize=0.1, mutable=True)
    model.rows = pyo.Constraint(
        range(n), rule=lambda m, i: pyo.atan(m.x[(i + 7) % n]) + 0.01 * m.x[(i + 3) % n] == m.c
    )
    c = np.linspace(0.1, 1, 400)
    x = fo.compile(model).solve_batch({"c": c}).values["x"]
    assert np.arctan(x) + 0.01 * x == approx(np.tile(c[:, None], n), rel=1e-10)


@pytest.mark.parametrize("rule", ["min", "max"])
@pytest.mark.slow
def test_secant_steps_on_many_fleets_find_newtons_root(rule, monkeypatch):
    problem = fo.generate("quota", 24).changed({"problem.rule": rule})
    monkeypatch.setattr(quotas, "_OPERATIONS_FOR_SECANTS", np.inf)
    expected = problem.solve().values["effort"]
    monkeypatch.setattr(quotas, "_OPERATIONS_FOR_SECANTS", 0)
    monkeypatch.setattr(quotas.Quotas, "_or_explained", lambda *_: pytest.fail("missed"))
    monkeypatch.setattr(fast_newton.FastNewton, "solve_one", lambda *_: pytest.fail("not by secants"))
    np.testing.assert_allclose(problem.solve().values["effort"], expected, rtol=1e-9)
