"""Verdicts on models written outside fishopt, in any units."""

import math
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.environ import exp, log, sin, sqrt

import fishopt as fo
from fishopt.solvers.local import integers
from tests.oracles import hock_schittkowski, nist, standard_models
from tests.support.hard_models import AWKWARD, INFEASIBLE, UNBOUNDED
from tests.support.toy_models import rescaled, toy

STAYS = fo.Solver(
    "stays", lambda instance, _: fo.Attempt(instance.start, "solved"), inequalities=True, equalities=True
)


def fit(curve, x, y, start):
    m = pyo.ConcreteModel()
    m.b = pyo.Var(range(len(start)), initialize=dict(enumerate(start)))
    m.o = pyo.Objective(expr=sum((v - curve(m.b, u)) ** 2 for u, v in zip(x, y, strict=True)))
    return m


@pytest.mark.slow
def test_a_curved_valley_is_not_an_optimum():
    """Says solved at 1712.57, though a step along the spiral goes down."""
    m = pyo.ConcreteModel()
    m.x, m.y, m.u = pyo.Var(initialize=1.41831), pyo.Var(initialize=-4.79462), pyo.Var(initialize=1)
    square = m.x**2 + m.y**2
    r = pyo.sqrt(square)
    m.a = pyo.Constraint(expr=(m.x - r * pyo.cos(r)) ** 2 + 0.005 * square <= m.u)
    m.b = pyo.Constraint(expr=(m.y - r * pyo.sin(r)) ** 2 + 0.005 * square <= m.u)
    m.o = pyo.Objective(expr=m.u)
    assert fo.solve(m).objective == pytest.approx(0, abs=1e-6)


@pytest.mark.slow
def test_a_plateau_is_not_an_optimum():
    """Hock and Schittkowski's 111 has one minimum. Says solved at -45.284, where some exp(x) has vanished."""
    energy = [-6.089, -17.164, -34.054, -5.914, -24.721, -14.986, -24.1, -10.708, -26.662, -22.179]
    atoms = [[1, 2, 2, 0, 0, 1, 0, 0, 0, 1], [0, 0, 0, 1, 2, 1, 1, 0, 0, 0], [0, 0, 1, 0, 0, 0, 1, 1, 2, 1]]
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(10), bounds=(-100, 100), initialize=-2.3)
    n = [pyo.exp(x) for x in m.x.values()]
    m.o = pyo.Objective(expr=sum(n[j] * (energy[j] + m.x[j] - pyo.log(sum(n))) for j in range(10)))
    m.c = pyo.Constraint(
        range(3), rule=lambda _, i: sum(a * e for a, e in zip(atoms[i], n, strict=True) if a) == (2, 1, 1)[i]
    )
    assert fo.solve(m).objective == pytest.approx(-47.76109, abs=1e-4)


def test_a_fit_with_small_parameters_is_not_unbounded():
    def curve(b, x):
        return (b[0] + b[1] * x + b[2] * x**2 + b[3] * x**3) / (1 + b[4] * x + b[5] * x**2 + b[6] * x**3)

    true, x = [1.08, -0.123, 4.09e-3, -1.43e-6, -5.76e-3, 2.41e-4, -1.23e-7], np.linspace(14, 850, 40)
    noise = 0.08 * np.sin(7.0 * np.arange(40) ** 2)
    model = fit(
        curve, x.tolist(), (curve(true, x) + noise).tolist(), [1, -0.1, 5e-3, -1e-6, -5e-3, 1e-4, -1e-7]
    )
    assert fo.solve(model).objective <= noise @ noise


def test_our_scaling_does_not_stop_ipopt_short():
    """Ipopt alone, with its own defaults, solves this."""
    x = list(range(80, 780, 50))
    y = [239 * -math.expm1(-5.5e-4 * u) for u in x]
    model = fit(lambda b, u: b[0] * (1 - pyo.exp(-b[1] * u)), x, y, [500, 1e-4])
    assert fo.solve(model, "ipopt").values["b"] == pytest.approx([239, 5.5e-4], rel=1e-5)


def test_a_large_bound_is_not_a_conflict():
    """HiGHS drops coefficients under 1e-9, and its verdict then overrules a correct solve."""
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(0, None))
    m.c, m.o = pyo.Constraint(expr=m.x >= 1e12), pyo.Objective(expr=m.x)
    assert fo.solve(m).objective == pytest.approx(1e12)


def test_a_constraint_without_a_free_variable():
    m = pyo.ConcreteModel()
    m.x, m.z = pyo.Var(initialize=1), pyo.Var(initialize=1)
    m.z.fix()
    m.c, m.o = pyo.Constraint(expr=m.z <= 2), pyo.Objective(expr=(m.x - 3) ** 2)
    assert fo.solve(m, "ipopt").values["x"] == pytest.approx(3)


@pytest.mark.slow
@pytest.mark.parametrize("name", nist.NAMES)
def test_nists_regressions_from_both_starts(public, name):
    for start in (1, 2):
        model, parameters, least = nist.regression(public / "nist", name, start)
        result = fo.solve(model)
        assert result.objective == pytest.approx(least, rel=1e-6, abs=1e-24)
        assert result.values["b"] == pytest.approx(parameters, rel=1e-4)
        assert result.tables["steps"]["solver"][0] == "least_squares"


@pytest.mark.slow
@pytest.mark.parametrize("name", [name for name in standard_models.PROBLEMS if name != "hs111"])
def test_standard_models_end_at_a_known_minimum(name):
    build, minima = standard_models.PROBLEMS[name]
    for solver in ("auto", "ipopt"):
        found = fo.solve(build(), solver).objective
        assert any(found == pytest.approx(least, rel=2e-6, abs=0 if least else 1e-9) for least in minima)


KNOWN = {
    **{name: (build, "solved", least) for name, (build, least) in hock_schittkowski.PROBLEMS.items()},
    **{name: (model.clone, "solved", least) for name, (model, least) in AWKWARD.items()},
    **{name: (model.clone, "unbounded", None) for name, model in UNBOUNDED.items()},
    **{f"conflict {k}": (model.clone, "infeasible", None) for k, (model, _) in enumerate(INFEASIBLE)},
}


@pytest.mark.slow
@pytest.mark.parametrize(("seed", "name"), list(enumerate(KNOWN)))
def test_the_status_and_the_answer_stay_in_any_units(seed, name):
    build, status, least = KNOWN[name]
    model, _, unit = rescaled(build(), np.random.default_rng(seed))
    result = fo.solve(model, strict=False)
    assert result.status == status
    if status == "solved":
        assert result.objective / unit == pytest.approx(least, rel=1e-6, abs=0 if least else 1e-9)


@pytest.mark.parametrize("size", [1e-8, 1e8])
@pytest.mark.parametrize("start", [0, 1])
def test_a_start_says_nothing_of_a_variables_size(size, start):
    def statement(x, y):
        return 1e-12 * ((x / size - 2) ** 2 + (y - 1) ** 2), x / size + y <= 2

    assert fo.solve(toy(statement, [start, start])).values["x"] == pytest.approx([1.5 * size, 0.5], rel=1e-6)


@pytest.mark.parametrize("unit", [1e-12, 1, 1e12])
@pytest.mark.parametrize(
    ("statement", "point"),
    [
        (lambda x, y: (x - 1e6) ** 2 + (y - 2e-6) ** 2 + (x * y - 2) ** 2, [1e6, 2.001e-6]),
        (lambda x, y: 1 + (y - 1) ** 2 + exp(x) * (x + 3), [-80, 1]),
        (lambda x, y: 1e9 + (y - 1) ** 2 + (x - 1) ** 3, [1, 1]),
        (lambda x, y: 1e10 * (y - x**2) ** 2 + (x - 1) ** 2, [0.5, 0.25]),
    ],
)
def test_a_point_that_only_looks_settled_fails_in_any_unit(statement, point, unit):
    model = toy(lambda *x: unit * statement(*x), point, -1e7, 1e7)
    assert fo.solve(model, STAYS, strict=False).status == "failed"


@pytest.mark.slow
def test_a_sum_of_squares_with_no_minimum_is_not_unbounded():
    result = fo.solve(toy(lambda x: (1 + exp(-x)) ** 2, [1]), strict=False)
    assert result.status == "failed"


def test_an_asymptote_gives_way_to_a_better_optimum():
    result = fo.solve(toy(lambda x: exp(-x) - 9 * exp(-(x**2)), [4]))
    assert result.objective < -8


def test_a_far_limit_is_not_taken_for_none():
    assert fo.solve(toy(lambda x: (-x, x <= 1e18), [1])).objective == pytest.approx(-1e18)
    assert fo.solve(toy(lambda x, y: (-x, 1e-12 * x <= y, y <= 1), [1, 1])).objective == pytest.approx(-1e12)


@pytest.mark.parametrize("solver", ["ipopt", "slsqp"])
def test_a_feasible_point_elsewhere_refutes_local_infeasibility(solver):
    model = toy(lambda x: (x**2, x**3 - 3 * x >= 3), [-1.2])
    assert fo.solve(model, solver, strict=False, load=False).status != "infeasible"
    assert fo.solve(model).values["x"] == pytest.approx([np.roots([1, 0, -3, -3]).real.max()])


def test_a_huge_variable_does_not_loosen_a_constraint():
    assert fo.solve(toy(lambda x: (x, sin(x) - 2 >= 0), [1e9]), STAYS, strict=False).status == "failed"


@pytest.mark.slow
def test_starts_that_agree_are_not_the_last_word():
    def wells(x, y):
        return 0.1 * pyo.log(1 + x**2 + y**2) - 3 * exp(-20 * ((x - 4) ** 2 + (y + 3) ** 2))

    result = fo.solve(toy(wells, [1, 1], -5, 5))
    assert result.objective < -2.6 and "likely" not in result.message


def test_a_large_model_is_not_checked_beyond_the_time_limit():
    def dawdles(instance, settings):
        while settings.seconds_left > 0:
            pass
        return fo.Attempt(instance.start, "solved")

    model = toy(lambda *x: sum((v - 1) ** 2 for v in x), [1] * 400)
    assert fo.solve(model, STAYS).status == "solved"
    result = fo.solve(model, fo.Solver("dawdles", dawdles), time_limit=0.2, strict=False)
    assert result.status == "limit" and "before the check could tell" in result.message


@pytest.mark.parametrize(("spread", "status"), [(0, "solved"), (0.03, "failed")])
def test_a_dense_row_in_a_large_model(spread, status):
    def statement(*x):
        return 1 + 1e9 * sum((x[j] - x[j + 1]) ** 2 for j in range(0, 600, 2)) + sum(v**2 for v in x), sum(
            x
        ) == 600

    start = 1 + spread * np.repeat([1, -1], 300)
    assert fo.solve(toy(statement, start.tolist()), STAYS, strict=False).status == status


@pytest.mark.parametrize(
    "model",
    [
        toy(lambda x, y, z: (-x * y * z, x + y + z <= 3), [0, 0, 0], 0),
        toy(lambda x, y: (y - x**2) * (y - 2 * x**2), [0, 0], -1, 1),
        toy(lambda x: (x, sin(x) >= 2), [1e15], 1e15),
        toy(lambda x: x - 1e15 * log(x), [1], 1e-9),
        toy(lambda x, y: (-y, y <= x, log(x) <= 32), [1, 1], 1),
        toy(
            lambda *x: (x[0] - 1) ** 2 / 4 + sum((b - 2 * a**2 + 1) ** 2 for a, b in pairwise(x)),
            [-1] + [1] * 19,
        ),
    ],
    ids=["product", "curved saddle", "huge sine", "far minimum", "far limit", "Nesterov's valley"],
)
def test_no_verdict_is_given_where_none_is_true(model):
    solver = "least_squares" if len(model.x) == 20 else STAYS
    assert fo.solve(model, solver, strict=False).status == "failed"


@pytest.mark.slow
@pytest.mark.parametrize(
    "model",
    [
        toy(lambda mean, spread: log(spread) + (mean - 1) ** 2 / spread**2, [0, 1], [None, 0]),
        toy(lambda x: -1 / x**2, [1]),
        toy(lambda x, y: (-x, (x - y) ** 2 <= 1, x - y >= 2), [0, 0], 0),
    ],
    ids=["a likelihood with a pole", "a pole", "feasible only beside huge terms"],
)
def test_the_tolerances_do_not_make_a_solution(model):
    assert fo.solve(model, "ipopt", strict=False, max_iterations=300).status in (
        "failed",
        "limit",
        "infeasible",
    )


def test_a_conflict_between_huge_variables():
    result = fo.solve(toy(lambda x, y: (x, x - y >= 1, x - y <= 0, x >= 1e9), [0, 0]), strict=False)
    assert result.message == "no solution: limit[0] and limit[1] conflict"


@pytest.mark.slow
def test_a_fit_that_runs_off_along_a_valley_has_no_optimum_there():
    """As the growth rate nears 0 from below, the curve tends to a line. The best fit has a positive rate."""
    ages = list(range(1, 15))
    lengths = [-100 * math.expm1(-0.2 * (age + 0.5)) + math.sin(7 * age**2) for age in ages]
    model = fit(lambda b, age: b[0] * (1 - exp(-b[1] * (age - b[2]))), ages, lengths, [-1e5, -5e-5, -8])
    result = fo.solve(model, "least_squares", strict=False)
    assert result.status != "solved" or result.objective < 14


def test_a_solver_that_leaps_back_onto_a_plateau_has_not_solved():
    result = fo.solve(toy(lambda x, y: -exp(-((x - 30) ** 2) - (y - 1) ** 2), [0, 0]), "slsqp", strict=False)
    assert result.status == "failed" or result.objective == pytest.approx(-1)


@pytest.mark.parametrize(
    ("model", "solver", "least"),
    [
        (toy(lambda x, y: ((x - 1) ** 2 + (y - 1) ** 2, x * y == 0), [0, 0], 0), "ipopt", 1),
        (toy(lambda x, y: 1 + sqrt((x - 1) ** 2 + (y - 2) ** 2), [3, 5]), "auto", 1),
        (
            toy(lambda *x: (x[6], x[0] >= 1, *(b >= 100 * a for a, b in pairwise(x))), [0] * 7, 0),
            "auto",
            1e12,
        ),
    ],
    ids=["complementarity", "cone", "compound growth"],
)
def test_an_optimum_that_ipopt_alone_misses(model, solver, least):
    assert fo.solve(model, solver).objective == pytest.approx(least, rel=1e-6)


def fixed_charges(big):
    def statement(*v):
        opened, made = v[:8], v[8:]
        limits = [x <= big * b for x, b in zip(made, opened, strict=True)]
        return 10 * sum(opened) + sum(made), *limits, *(x >= 1 for x in made), sum(made) <= 100

    return toy(statement, [0] * 16, 0, [1] * 8 + [None] * 8, integer=range(8))


@pytest.mark.slow
def test_a_big_m_does_not_make_a_model_infeasible():
    assert fo.solve(fixed_charges(1e7), "bonmin").objective == pytest.approx(88)
    assert fo.solve(fixed_charges(1e15), "bonmin", strict=False).status != "infeasible"


def test_highs_takes_a_linear_model_that_bonmin_calls_infeasible(monkeypatch):
    denies = replace(integers.BONMIN, run=lambda instance, _: fo.Attempt(instance.start, "infeasible"))
    monkeypatch.setattr(integers, "BONMIN", denies)
    result = fo.solve(fixed_charges(10))
    assert result.objective == pytest.approx(88) and "HiGHS" in result.message


@pytest.mark.parametrize("start", [[1, 1], [2, 1 - 1e-10], [1e10, 1 - 1e-10]])
def test_a_breach_within_the_tolerance_does_not_make_a_model_unbounded(start):
    model = toy(lambda x, y: ((x - 1) * (y - 1), x >= 1, y >= 1), start)
    assert fo.solve(model, "auto" if start == [1, 1] else STAYS, strict=False).status != "unbounded"


@pytest.mark.slow
def test_a_fit_from_an_amplitude_that_is_far_too_small():
    ages = np.linspace(0, 5, 25)
    weights = 5e4 * np.exp(-6 * np.exp(-0.9 * ages))
    model = fit(lambda b, age: b[0] * exp(-b[1] * exp(-b[2] * age)), ages.tolist(), weights.tolist(), [1] * 3)
    assert fo.solve(model).values["b"] == pytest.approx([5e4, 6, 0.9])


@pytest.mark.slow
def test_a_point_that_is_feasible_only_in_the_limit_is_no_optimum():
    model = toy(lambda x, y: (x + y, x * y >= 1, y <= 0), [1, 1], 0)
    assert fo.solve(model, "ipopt", strict=False).status != "solved"


@pytest.mark.slow
@pytest.mark.parametrize("start", [3.5, 6, 10])
def test_an_inflection_on_the_way_down_is_not_an_optimum(start):
    assert fo.solve(toy(lambda x: (x - 3) ** 3, [start], 0, 10)).objective == pytest.approx(-27)
    local = fo.solve(toy(lambda x: (x - 3) ** 3, [start], 0, 10), "ipopt", strict=False)
    assert local.status == "failed" or local.objective == pytest.approx(-27)


@pytest.mark.parametrize("start", [1e3, 1e6, 1e9])
def test_the_far_tail_of_a_dome_is_not_its_top(start):
    result = fo.solve(toy(lambda x: x * exp(-x), [start], 0, sense=pyo.maximize))
    assert result.objective == pytest.approx(1 / math.e)


@pytest.mark.parametrize("cost", [1e-8, 1e-12])
def test_a_tiny_cost_beside_a_large_one_is_still_unbounded(cost):
    model = toy(lambda x, y: (x - cost * y, x >= 1), [1, 0], 0)
    assert fo.solve(model, strict=False).status == "unbounded"


@pytest.mark.parametrize("start", [700, 1e6])
def test_an_underflow_is_not_a_root(start):
    assert fo.solve(toy(lambda x: (None, exp(-x) == 0), [start]), strict=False).status != "solved"
