"""The searches, on models whose optima are known in closed form."""

import math
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_context

import numpy as np
import pyomo.core as pyo
import pytest
from pyomo.core.expr.numeric_expr import MaxExpression

import fishopt as fo
from fishopt.engine.instance import Instance
from fishopt.modelling.compiled.model import built_of
from fishopt.solvers.interface import Settings
from fishopt.solvers.local.descent import polish
from fishopt.solvers.ranking import best_unbeaten
from fishopt.solvers.run import Solution, run
from fishopt.solvers.search import SOLVERS, fallback, solve_globally, stages
from fishopt.solvers.search.landscape import Landscape

MONTECARLO, MULTISTART, EVOLUTION = SOLVERS
QUICK = {"chains": 24, "points": 64}


def instance_of(objective, bounds, start=None, constraints=lambda *x: (), sense=pyo.minimize):
    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(len(bounds)), bounds=dict(enumerate(bounds)))
    for variable, value in zip(model.x.values(), start or (), strict=False):
        variable.value = value
    model.objective = pyo.Objective(expr=objective(*model.x.values()), sense=sense)
    model.limits = pyo.ConstraintList()
    for constraint in constraints(*model.x.values()):
        model.limits.add(constraint)
    return Instance(built_of(fo.compile(model)).program)


def rastrigin():
    """A valley at every whole number, the lowest at (-1, 2): so the search must cross zero."""

    def objective(x, y):
        return sum(u**2 + 10 - 10 * pyo.cos(2 * math.pi * u) for u in (x + 1, y - 2))

    return instance_of(objective, [(-5, 5)] * 2, [4, -4])


def on_a_disc():
    return instance_of(
        lambda x, y: x + y, [(-3, 3)] * 2, [3, -3], lambda x, y: [x**2 + y**2 <= 2], pyo.maximize
    )


@pytest.mark.parametrize("solver", SOLVERS, ids=lambda solver: solver.name)
def test_each_gives_a_checked_maximum_from_an_infeasible_start(solver):
    options = {"montecarlo": QUICK, "multistart": {"starts": 3}}.get(solver.name, {})
    found = run(solver, on_a_disc(), Settings(options=options))
    assert found.solved and found.objective == pytest.approx(2, abs=1e-7)
    assert found.x == pytest.approx([1, 1], abs=1e-6)


@pytest.mark.parametrize("solver", [MONTECARLO, EVOLUTION], ids=lambda solver: solver.name)
def test_the_lowest_of_a_hundred_valleys(solver):
    found = run(solver, rastrigin(), Settings(options=QUICK if solver is MONTECARLO else {}))
    assert found.solved and found.x == pytest.approx([-1, 2], abs=1e-6)
    assert "polished by" in found.solver


def test_stages_halve_the_reach_and_score_only_feasible_points(monkeypatch):
    scored, value = [], Landscape.value
    monkeypatch.setattr(Landscape, "value", lambda self, x: scored.append(x.copy()) or value(self, x))
    ends = stages.search(on_a_disc(), Settings(options={"chains": 1, "stages": 8, "points": 160}))
    points = np.concatenate(scored, axis=1)
    assert ((points**2).sum(axis=0) <= 2).all()
    assert [row["reach"] for row in ends.history] == [0.5**j for j in range(1, 9)]
    assert sum(row["feasible"] for row in ends.history) == points.shape[1]
    assert all(row["drawn"] > row["feasible"] for row in ends.history)
    objectives = [row["objective"] for row in ends.history]
    assert objectives == sorted(objectives) and objectives[-1] == pytest.approx(2, abs=1e-2)
    assert np.ptp(scored[-1], axis=1).max() <= 2 * 6 / 2**8


def test_descents_take_the_chains_down_a_narrow_valley_and_keep_to_the_constraints():
    def banana(x, y):
        return 100 * (y - x**2) ** 2 + (1 - x) ** 2

    short = {"chains": 16, "stages": 2, "points": 8, "moves": 2}
    free = instance_of(banana, [(-2, 2)] * 2, [-1.2, 1])
    assert stages.search(free, Settings(options=short)).values[0] > 1e-3
    ends = stages.search(free, Settings(options=short | {"descent": 100}))
    assert ends.points * free.unit == pytest.approx(np.ones((16, 2)), abs=1e-3)
    held = instance_of(banana, [(-2, 2)] * 2, [-1.2, 1], lambda x, y: [x + y <= 1])
    ends = stages.search(held, Settings(options=short | {"descent": 100}))
    assert ((ends.points * held.unit).sum(axis=1) <= 1).all()
    assert ends.values == pytest.approx(banana(*(ends.points * held.unit).T))


def test_a_seed_fixes_the_search():
    ends = [stages.search(rastrigin(), Settings(seed, options=QUICK)).points for seed in (1, 1, 2)]
    assert np.array_equal(ends[0], ends[1]) and not np.array_equal(ends[0], ends[2])


def test_a_feasible_region_too_small_to_hit_by_chance():
    instance = instance_of(
        lambda x, y: x, [(-100, 100)] * 2, [90, 90], lambda x, y: [(x - 3) ** 2 + (y + 7) ** 2 <= 1e-2]
    )
    assert run(MONTECARLO, instance, Settings(options=QUICK)).x == pytest.approx([2.9, -7], abs=1e-5)


@pytest.mark.slow
def test_points_where_the_model_has_no_value_are_passed_over():
    instance = instance_of(lambda x: x - 2 * pyo.log(x), [(-50, 5)], [-20])
    assert run(MONTECARLO, instance, Settings(options=QUICK)).x == pytest.approx([2], abs=1e-6)
    assert solve_globally(instance, Settings(options=QUICK)).x == pytest.approx([2], abs=1e-6)


def test_an_unpolished_search_is_not_called_solved():
    found = run(MONTECARLO, rastrigin(), Settings(options={**QUICK, "stages": 5, "polish": 0}))
    assert found.status == "limit" and "not polished" in found.message and len(found.history) == 5


@pytest.mark.parametrize("solver", SOLVERS, ids=lambda solver: solver.name)
@pytest.mark.parametrize("limit", [{"time_limit": 1e-9}, {"max_iterations": 1}])
def test_limits(solver, limit):
    assert run(solver, rastrigin(), Settings(**limit)).status == "limit"


@pytest.mark.parametrize(
    ("solver", "options", "said"),
    [
        (MONTECARLO, {"stage": 3}, "did you mean 'stages'"),
        (MONTECARLO, {"points": 0}, "points must be a whole number"),
        (MULTISTART, {"starts": 2.5}, "starts must be a whole number"),
        (EVOLUTION, {"strategy": "none"}, "does not take these options"),
    ],
)
def test_bad_options(solver, options, said):
    with pytest.raises(fo.InputError, match=said):
        run(solver, on_a_disc(), Settings(options=options))


def test_montecarlo_names_what_it_cannot_take():
    with pytest.raises(fo.InputError, match=r"without both bounds: x\[0\]"):
        run(MONTECARLO, instance_of(lambda x: x**2, [(0, None)]), Settings())


def test_multistart_stops_at_the_first_root():
    model = pyo.ConcreteModel()
    model.x = pyo.Var(initialize=1)
    model.root = pyo.Constraint(expr=model.x**2 == 2)
    found = fo.solve(model, "multistart")
    assert found.values["x"] == pytest.approx(2**0.5) and "from start 1" in found.message


def test_starts_that_agree_need_no_search():
    found = solve_globally(on_a_disc(), Settings())
    assert found.solved and "6 of 6 starts agreed" in found.message
    assert [step.purpose for step in found.steps] == [f"start {k}" for k in range(1, 7)]


def test_starts_that_disagree_fall_back_to_the_search():
    found = solve_globally(rastrigin(), Settings(options=QUICK))
    assert found.solved and found.x == pytest.approx([-1, 2], abs=1e-6)
    purposes = [step.purpose for step in found.steps]
    assert "fall back: the starts disagree" in purposes and "polish point 1" in purposes
    assert "of 6 starts agreed" in found.message and "not proven global" in found.message
    assert [row["stage"] for row in found.history] == list(range(1, 11))


def test_starts_that_all_fail_fall_back_to_the_search(monkeypatch):
    def gives_up(instance, settings, purpose):
        return run(
            fo.Solver("ipopt", lambda i, _: fo.Attempt(i.start, "solved")), instance, settings, purpose
        )

    monkeypatch.setattr(fallback, "from_start", gives_up)
    found = solve_globally(instance_of(lambda x: (x - 0.3) ** 2, [(-1, 1)]), Settings(options=QUICK))
    assert found.solved and found.x == pytest.approx([0.3]) and "0 of 6 starts agreed" in found.message
    assert found.steps[6].purpose == "fall back: 6 of 6 starts failed the check"


def test_a_given_start_is_in_the_models_units():
    instance = instance_of(lambda x: -pyo.exp(-((x - 7e3) ** 2)) + 1e-9 * x, [(0, 1e6)])
    instance = instance.in_units(np.array([1024.0]))
    assert solve_globally(instance, Settings(options=QUICK), [[7000.5]]).x == pytest.approx([7e3])


@pytest.mark.slow
def test_equations_get_more_starts_in_place_of_the_search():
    instance = instance_of(lambda x, y: y + x / 10, [(-8, 8)] * 2, [5, 0], lambda x, y: [y == pyo.sin(x)])
    found = solve_globally(instance, Settings())
    assert found.solved and found.x[0] == pytest.approx(-2 * math.pi - math.acos(-0.1), abs=1e-6)
    assert "of 30 starts agreed" in found.message


@pytest.mark.slow
def test_no_solution_and_no_finite_optimum():
    apart = instance_of(lambda x: x**2, [(-2, 2)], [1], lambda x: [x**2 >= 9])
    assert solve_globally(apart, Settings(options=QUICK)).status == "infeasible"
    downhill = instance_of(lambda x: -(x**2), [(0, None)], [1])
    assert solve_globally(downhill, Settings(options=QUICK)).status == "unbounded"


def test_a_local_optimum_does_not_win_over_a_plainly_better_point():
    local = Solution("solved", "a local optimum", "ipopt", np.ones(2), 1.0, feasible=True)
    stalled = local._replace(status="failed", message="not optimal", objective=1.5)
    assert best_unbeaten(on_a_disc(), [local, stalled]).status == "failed"
    assert best_unbeaten(on_a_disc(), [local, stalled._replace(objective=1 + 1e-9)]).solved


@pytest.mark.parametrize("unit", [1e-6, 1, 1e6])
@pytest.mark.parametrize(
    ("objective", "optimum"),
    [
        (lambda x, y: 8 * abs(x**2 - y) + (1 - x) ** 2, [1, 1]),
        (lambda x, y: abs(x - 0.3) + 2 * abs(y + x) + x * y / 10, [0.3, -0.3]),
        (lambda x, y: MaxExpression([x**2 + y**4, (2 - x) ** 2 + (2 - y) ** 2, 2 * pyo.exp(y - x)]), None),
    ],
)
def test_polish_settles_onto_kinks(objective, optimum, unit):
    instance = instance_of(lambda x, y: unit * objective(x, y), [(-2, 2)] * 2, [0.7, 0.1])
    found = polish(instance, Settings())
    assert found.solved
    if optimum:
        assert found.x == pytest.approx(optimum, abs=1e-5)
    else:  # Charalambous and Bandler's minimax problem
        assert "on a kink" in found.message
        assert found.objective / unit == pytest.approx(1.9522245, abs=1e-7)


@pytest.mark.slow
def test_any_executor_gives_the_same_numbers():
    alone = solve_globally(rastrigin(), Settings(3, options=QUICK))
    for executor in (ThreadPoolExecutor(3), ProcessPoolExecutor(1, get_context("spawn"))):
        with executor:
            shared = solve_globally(rastrigin(), Settings(3, options=QUICK, executor=executor))
        assert np.array_equal(shared.x, alone.x) and shared.message == alone.message
        assert [step[:-1] for step in shared.steps] == [step[:-1] for step in alone.steps]
