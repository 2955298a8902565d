"""The search beyond a local optimum: a batch and a single solve agree, and a fine grid beats neither."""

import numpy as np
import pyomo.environ as pyo
import pytest
from pytest import approx

import fishopt as fo
from fishopt.engine.instance import Instance
from fishopt.strategies import roles
from fishopt.strategies.effort import scan

LANDINGS = {
    "length": ["20-30", "30-40", "40-50", "50-60", "60-70", "70-80", "80-90"],
    "f0": [8, 287, 934, 895, 526, 198, 48],
    "f1": [0, 8, 287, 934, 895, 526, 198],
}
BIOLOGY = ("species.s.growth.k", "species.s.natural_mortality", "harvest.f0.s.f_max", "harvest.f1.s.f_max")


def two_meshes(linf, k, m, f_max, factors):
    selection = [{"factor": factor, "l75_ratio": 1.1} for factor in factors]
    growth = {"linf": linf, "k": k}
    fishery = fo.Fishery(
        fo.Species("s", natural_mortality=m, growth=growth, length_weight={"a": 1e-5}, recruits=1000),
        fo.Fleet("f0", mesh=10),
        fo.Fleet("f1", mesh=12),
        fo.Harvest("f0", "s", f_max=f_max[0], selection=selection[0], retention={"l50": 30, "l75": 32}),
        fo.Harvest("f1", "s", f_max=f_max[1], selection=selection[1]),
    )
    return fo.EffectiveMesh(fishery, landings={"s": LANDINGS}).compile()


def in_a_batch_and_alone(compiled, values):
    one = dict(zip(BIOLOGY, values, strict=True))
    return compiled.solve_batch({path: [value] * 60 for path, value in one.items()}), compiled.solve(one)


def objectives_alone(compiled, changes, places):
    return [compiled.solve({path: values[k] for path, values in changes.items()}).objective for k in places]


@pytest.mark.slow
def test_a_batch_of_mesh_fits_is_as_good_as_a_single_solve():
    compiled = two_meshes(108.7, 0.167, 0.214, (0.25, 0.318), (3.1, 3.35))
    batch, single = in_a_batch_and_alone(compiled, (0.038, 0.068, 0.087, 0.66))
    assert single.values["mesh"] == approx([14.00372, 23.99018], rel=1e-4)
    assert batch.values["mesh"][0] == approx([14.00372, 23.99018], rel=1e-4)


@pytest.mark.slow
def test_a_single_mesh_fit_is_as_good_as_a_batch():
    compiled = two_meshes(120.3, 0.114, 0.2, (0.301, 0.337), (3.24, 3.18))
    batch, single = in_a_batch_and_alone(compiled, (0.042, 0.11, 0.11, 0.98))
    assert [single.objective, batch.objective[0]] == approx([0.01755937] * 2, rel=1e-4)


@pytest.mark.slow
def test_mesh_fits_with_the_wrong_biology_agree():
    random = np.random.default_rng(5)
    compiled = two_meshes(115, 0.13, 0.2, (0.3, 0.3), (3.2, 3.3))
    values = np.array([[0.09], [0.17], [0.3], [0.3]]) * np.exp(random.uniform(-1.2, 1.2, (4, 40)))
    changes = dict(zip(BIOLOGY, values, strict=True))
    alone = objectives_alone(compiled, changes, range(40))
    assert compiled.solve_batch(changes).objective == approx(alone, rel=1e-3)


@pytest.mark.slow
def test_fits_that_differ_only_in_their_data_agree_where_their_points_are_shared():
    compiled = two_meshes(108.7, 0.038, 0.068, (0.087, 0.66), (3.1, 3.35))
    noise = np.random.default_rng(6).lognormal(0, 0.5, (2, 60, 7))
    changes = {f"problem.landings.s.f{k}": LANDINGS[f"f{k}"] * noise[k] for k in range(2)}
    alone = objectives_alone(compiled, changes, range(20))
    assert compiled.solve_batch(changes).objective[:20] == approx(alone, rel=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_efforts_on_frail_and_hardy_stocks_against_a_grid(seed):
    """Two fleets take three stocks at very different rates, so the rent has several peaks."""
    random = np.random.default_rng(seed)
    rates = np.exp(random.uniform(-3, 1.5, (2, 3)))  # [fleet, stock]
    ages = np.arange(1, 9)
    weight = 8 * (1 - np.exp(-0.2 * ages)) ** 3
    keys = {"ages": ages, "weight": weight, "natural_mortality": 0.2, "recruits": 1000, "price": 1}
    fishery = fo.Fishery(
        [fo.Species(f"s{s}", **keys) for s in range(3)],
        [fo.Fleet(f"f{k}", cost=10) for k in range(2)],
        [fo.Harvest(f"f{k}", f"s{s}", f_at_age=rates[k, s]) for k, s in np.ndindex(2, 3)],
    )
    prices = np.exp(random.uniform(-1, 1, (3, 40)))
    costs = random.uniform(2, 40, (2, 40))
    changes = {f"species.s{s}.price": prices[s] for s in range(3)}
    changes |= {f"fleet.f{k}.cost": costs[k] for k in range(2)}
    compiled = fo.Rent(fishery).compile()
    batch = compiled.solve_batch(changes)
    assert batch.objective[:10] == approx(objectives_alone(compiled, changes, range(10)), rel=1e-6)

    levels = np.r_[0, np.geomspace(0.003, 30, 150)]
    efforts = np.reshape(np.meshgrid(levels, levels), (2, -1)).T
    f = (efforts @ rates)[..., None]  # [point, stock, age]
    z = f + 0.2
    landed = (1000 * np.exp(-z * (ages - 1)) * weight * f / z * -np.expm1(-z)).sum(axis=-1)
    assert (batch.objective >= (landed @ prices - efforts @ costs).max(axis=0) * (1 - 1e-9)).all()


def assert_batch_is_as_single_solves(rows, costs):
    """The cost is concave, so each vertex may be a local optimum. `t` has no bounds, so none is searched."""
    m = pyo.ConcreteModel()
    m.p = pyo.Param(initialize=0.0, mutable=True)
    m.x = pyo.Var(range(5), bounds=(0, 1))
    m.t = pyo.Var()
    m.c = pyo.ConstraintList()
    for row in rows:
        m.c.add(sum(a * m.x[i] for i, a in enumerate(row)) <= 6)
    m.c.add(m.t == sum(c * m.x[i] - 50 * m.x[i] ** 2 for i, c in enumerate(costs)))
    m.o = pyo.Objective(expr=m.t + m.p * m.x[0])
    compiled = fo.compile(m)
    changes = {"p": [0.0, 0.01, -0.01, 0.02, 0.03]}
    alone = objectives_alone(compiled, changes, range(5))
    assert compiled.solve_batch(changes).objective == approx(alone, abs=1e-4)


@pytest.mark.slow
def test_a_batch_of_a_concave_model_is_as_good_as_single_solves():
    assert_batch_is_as_single_solves([[8, 3, 4, 7, 3], [5, 6, -2, -5, -1]], [14, 43, 45, 1, 25])


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(6))
def test_batches_of_random_concave_models_are_as_single_solves(seed):
    random = np.random.default_rng(seed)
    rows = [random.integers(1, 9, 5).tolist(), random.integers(-6, 7, 5).tolist()]
    assert_batch_is_as_single_solves(rows, random.integers(1, 50, 5).tolist())


def test_states_carried_in_one_pass_are_those_that_iterating_finds(monkeypatch):
    problem = fo.generate("wealth", 12)
    instance = Instance(problem.compile()._built.program)
    x = instance.start * np.random.default_rng(0).uniform(0.8, 1.2, instance.start.size)
    expected = roles.settled(instance, x)
    monkeypatch.setattr(roles, "_YEARS_THAT_REPAY_ONE_PASS", 2)
    in_one_pass = roles._states_in_one_pass(instance.program)
    assert in_one_pass(x * instance.unit, instance.parameters) / instance.unit == approx(expected, rel=1e-10)


@pytest.mark.parametrize("steps", [1, 20])
def test_a_large_model_is_tried_near_its_start_and_then_with_the_usual_barrier(monkeypatch, steps):
    monkeypatch.setattr(scan, "_MOST_VARIABLES_TO_ROAM", 10)
    monkeypatch.setattr(scan, "_MOST_STEPS_NEARBY", steps)
    planted = fo.generate("wealth", 8, with_answer=True)
    result = planted.problem.solve()
    assert result.objective == approx(planted.objective, rel=1e-9)
    assert result.tables["steps"]["status"][0] == ("limit" if steps == 1 else "solved")
