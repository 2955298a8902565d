"""Statuses: no false 'solved', and no false 'failed' on a right answer."""

import math

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.environ import exp, sin, sqrt
from scipy.optimize import linprog

import fishopt as fo
from fishopt.engine.instance import Instance
from fishopt.engine.translation.compiler import compile_model
from fishopt.solvers.auto import solve_auto
from fishopt.solvers.interface import Settings
from fishopt.solvers.local.choices import integer_choices
from fishopt.solvers.local.descent import descend
from tests.oracles.hock_schittkowski import PROBLEMS
from tests.support.hard_models import AWKWARD, INFEASIBLE, UNBOUNDED
from tests.support.toy_models import toy


@pytest.mark.parametrize("name", UNBOUNDED)
def test_unbounded_names_a_variable(name):
    result = fo.solve(UNBOUNDED[name], strict=False)
    assert (result.status, result.objective) == ("unbounded", None)
    assert "x[0]" in result.message or (name.endswith(("valley", "curve")) and "x[1]" in result.message)


@pytest.mark.parametrize(("model", "words"), INFEASIBLE)
def test_infeasible_names_what_conflicts(model, words):
    result = fo.solve(model, strict=False)
    assert result.status == "infeasible"
    assert words in result.message


@pytest.mark.parametrize("equation", [lambda x: (None, exp(x) == 0), lambda x: (None, 1 / x == 0)])
def test_a_root_at_infinity_is_no_root(equation):
    result = fo.solve(toy(equation, [1]), "newton", strict=False)
    assert result.status == "failed"
    assert "only in the limit, as x[0] grows" in result.message


@pytest.mark.parametrize("name", AWKWARD)
def test_an_awkward_optimum_is_reached_and_passes(name):
    model, optimum = AWKWARD[name]
    assert fo.solve(model).objective == pytest.approx(optimum, rel=1e-6, abs=0)


@pytest.mark.parametrize("seed", range(40))
def test_random_linear_models_agree_with_highs(seed):
    random = np.random.default_rng(seed)
    n, m = random.integers(2, 6, 2)
    slopes, bounds, costs = (random.integers(-2, 4, shape) for shape in ((m, n), m, n))
    slopes[~slopes.any(axis=1), 0] = 1
    units, row_units = 10 ** random.uniform(-3, 5, n), 10 ** random.uniform(-5, 5, m)

    def statement(*x):
        bodies = [pyo.sum_product(row / units, x, index=range(n)) for row in (costs, *slopes)]
        return bodies[0], *(
            unit * body <= unit * b for unit, body, b in zip(row_units, bodies[1:], bounds, strict=True)
        )

    result, known = fo.solve(toy(statement, [0] * n, 0), strict=False), linprog(costs, slopes, bounds)
    feasible = linprog(0 * costs, slopes, bounds).success
    assert result.status == ("solved" if known.success else "unbounded" if feasible else "infeasible")
    assert result.objective == (pytest.approx(known.fun, abs=1e-6) if known.success else None)


def liar(x, claim="solved", multipliers=None):
    attempt = fo.Attempt(x, claim, "trust me", multipliers=multipliers)
    return fo.Solver("liar", lambda *_: attempt, inequalities=True, equalities=True, integers=True)


HS71 = [1, 4.74299963, 3.82114998, 1.37940829]


@pytest.mark.parametrize(
    ("model", "solver", "words"),
    [
        (PROBLEMS["hs71"][0](), liar([1, 5, 5, 1]), "limit[1] is not met"),
        (PROBLEMS["hs71"][0](), liar([1, 5, 5, 1], "infeasible"), "limit[1] is not met"),
        (PROBLEMS["hs71"][0](), liar([math.nan] * 4), "no finite value"),
        (PROBLEMS["hs71"][0](), liar([1, 2]), "returned 2 values for 4 variables"),
        (PROBLEMS["hs71"][0](), liar(HS71, "great"), "a claim is one of"),
        (PROBLEMS["hs35"][0](), liar([0.5] * 3), "not optimal"),
        (PROBLEMS["hs35"][0](), liar([0.5] * 3, "unbounded"), "not optimal"),
        (PROBLEMS["hs1"][0](), fo.Solver("crash", lambda *_: 1 / 0), "ZeroDivisionError"),
        (PROBLEMS["hs1"][0](), fo.Solver("mute", lambda *_: None), "must return a fishopt.Attempt"),
        (toy(lambda x: (x, x >= 1, x <= 2), [0]), liar([0], "infeasible"), "limit[0] is not met"),
        (toy(lambda x: (x, x >= 1, x <= 2), [0]), liar([2], multipliers=[0, -1]), "not optimal"),
        (toy(lambda x: x**2, [1], 1), liar([0]), "the domain of x[0] is not met"),
        (toy(lambda x: x**4 - x**2, [1]), liar([0]), "better ones close by"),
        (toy(lambda x: -abs(x), [1], -1, 1), liar([0]), "better ones close by"),
        (toy(lambda x, y: 1e9 * (x - y) ** 2 + (x - 1) ** 2, [1, 1]), liar([0, 0]), "Newton step"),
        (toy(lambda n: (n - 2.6) ** 2, [0], integer=[0]), liar([2.6]), "the domain of x[0] is not met"),
        (toy(lambda n: (n - 2.6) ** 2, [0], integer=[0]), liar([2]), "a change of 1 in x[0] is better"),
    ],
)
def test_a_false_claim_is_caught(model, solver, words):
    result = fo.solve(model, solver, strict=False)
    assert result.status == "failed"
    assert words in result.message


def test_a_right_answer_passes_whatever_is_claimed_for_it():
    result = fo.solve(PROBLEMS["hs71"][0](), liar(HS71, "failed", [5, 5]))
    assert list(result.tables["constraints"]["shadow_price"]) == pytest.approx(
        [0.552294, -0.161469], abs=1e-6
    )


@pytest.mark.slow
def test_the_check_of_a_large_sparse_model():
    def chain(*x):
        steps = sum((x[j] - x[j + 1]) ** 2 for j in range(len(x) - 1))
        return steps + 5 * (x[0] ** 2 - 1) ** 2, x[0] == x[1], x[-1] <= 0.5

    model = toy(chain, [0] * 500, [-0.1, *[None] * 499])
    assert "better ones close by" in fo.solve(model, liar(np.zeros(500)), strict=False).message
    best = fo.solve(toy(chain, [1] * 500))
    again = fo.solve(model, liar(best.values["x"]))
    assert again.tables["constraints"]["shadow_price"][1] == pytest.approx(-1 / 498, rel=1e-3)


@pytest.mark.parametrize("sense", [pyo.minimize, pyo.maximize])
def test_shadow_prices_are_the_objectives_finite_differences(sense):
    model = pyo.ConcreteModel()
    model.bound = pyo.Param(range(4), initialize=dict(enumerate([25, 4e4, 1.2, 4.6])), mutable=True)
    model.x = x = pyo.Var(range(4), initialize=dict(enumerate(HS71)))
    model.least = pyo.Constraint(expr=pyo.prod(x.values()) >= model.bound[0])
    model.equal = pyo.Constraint(expr=1e3 * sum(v**2 for v in x.values()) == model.bound[1])
    model.ranged = pyo.Constraint(expr=(model.bound[2], x[0], 5))
    model.most = pyo.Constraint(expr=x[1] <= model.bound[3])
    model.aim = pyo.Objective(expr=1e4 * sense * (x[0] * x[3] * (x[0] + x[1] + x[2]) + x[2]), sense=sense)
    compiled, bounds = fo.compile(model), np.array([25, 4e4, 1.2, 4.6])
    prices = compiled.solve().tables["constraints"]["shadow_price"]
    for price, step in zip(prices, np.diag(1e-4 * bounds), strict=True):
        up, down = (compiled.solve({"bound": bounds + sign * step}).objective for sign in (1, -1))
        assert price == pytest.approx((up - down) / (2 * step.sum()), rel=1e-4)
        assert abs(price) > 1e-2


GAINS = [[3, 4, 4.2], [3, 5, 4.2]]


def gears(fleets):
    """Each fleet picks one of three gears, and they share a limit on effort."""
    model = pyo.ConcreteModel()
    model.uses = pyo.Var(range(fleets), range(3), domain=pyo.Binary)
    model.effort = pyo.Var(range(fleets), bounds=(0, None), initialize=1)
    model.one = pyo.Constraint(range(fleets), rule=lambda m, f: sum(m.uses[f, :]) == 1)
    model.cap = pyo.Constraint(expr=sum(model.effort[:]) <= fleets)
    gains = [sum(GAINS[f % 2][g] * model.uses[f, g] for g in range(3)) for f in range(fleets)]
    model.rent = pyo.Objective(
        expr=sum(gain * (1 - exp(-model.effort[f])) for f, gain in enumerate(gains)), sense=pyo.maximize
    )
    return model


@pytest.mark.parametrize(
    ("fleets", "solver", "words"),
    [
        (2, "auto", "enumeration of all 9 integer choices, which is exhaustive"),
        (6, "auto", "bonmin found by branch and bound, which is not exhaustive"),
        (2, "bonmin", "not every choice"),
    ],
)
def test_integer_choices_are_enumerated_where_they_are_few(fleets, solver, words, capfd):
    result, price = fo.solve(gears(fleets), solver), math.sqrt(4.2 * 5) / math.e
    assert words in result.message
    assert result.objective == pytest.approx(fleets * (4.6 - price), rel=1e-8)
    assert result.values["uses"].tolist() == [0, 0, 1, 0, 1, 0] * (fleets // 2)
    assert result.tables["constraints"]["shadow_price"].iloc[-1] == pytest.approx(price, rel=1e-6)
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize(
    ("model", "count"),
    [
        (toy(lambda *b: (b[0], sum(b) == 1), [0] * 40, 0, 1, integer=range(40)), 40),
        (toy(lambda m, n: (m, m + 2 * n <= 4), [0, 0], 0, integer=[0, 1]), 9),
        (toy(lambda m, n: (m, m**2 + n**2 == 25), [0, 0], -5, 5, integer=[0, 1]), 12),
        (toy(lambda n, x: (n, n + x <= 1), [0, 0], [0.5, None], [3.5, None], integer=[0]), 3),
        (toy(lambda *b: sum(b), [0] * 7, 0, 1, integer=range(7)), None),
        (toy(lambda n: n, [0], 0, integer=[0]), None),
    ],
)
def test_choices_are_counted_after_pruning(model, count):
    choices = integer_choices(Instance(compile_model(model)[0]), 64)
    assert (choices and len({tuple(x) for x in choices})) == count


def test_parts_are_solved_apart_by_a_strategy_of_ones_own():
    sizes = []

    def strategy(part, settings):
        sizes.append(part.start.size)
        return descend(part, settings)

    model = toy(lambda x, y, z: ((x - 1) ** 2 + y**2 + z**2, y + z >= 4), [0, 0, 0])
    solution = solve_auto(Instance(compile_model(model)[0]), Settings(), strategy)
    assert sizes == [1, 2]
    assert [*solution.x, solution.objective, *solution.shadow_prices] == pytest.approx([1, 2, 2, 8, 4])


def test_several_starts_are_tried_only_where_the_model_is_not_convex():
    wavy = fo.solve(toy(lambda x: x * sin(x), [1], 0, 20))
    assert wavy.objective == pytest.approx(-17.3076086)
    assert "starts agreed" in wavy.message and "not proven" in wavy.message
    assert len(fo.solve(toy(lambda x: exp(x) - 2 * x, [1], 0, 20)).tables["steps"]) == 1


@pytest.mark.slow
def test_auto_falls_back_to_the_search_where_ipopt_fails():
    def narrow(x, *others):
        return x * sum((y - 0.5) ** 2 for y in others) - sqrt(1e-8 - (x - 0.7) ** 2)

    result = fo.solve(toy(narrow, [0.1] * 22, 0, 1))
    assert result.values["x"] == pytest.approx([0.7, *[0.5] * 21], abs=1e-6)
    assert "montecarlo" in list(result.tables["steps"]["solver"])


@pytest.mark.parametrize(("weight", "status"), [(1e-13, "solved"), (1e-9, "failed"), (1e-3, "failed")])
def test_a_fit_is_exact_only_where_its_misfit_is_rounding(weight, status):
    model = pyo.ConcreteModel()
    model.x = pyo.Var([0, 1], initialize=1, bounds=(-9, 9))
    model.fit = pyo.Objective(expr=(model.x[0] - 1) ** 2 + (weight * (model.x[1] - 5)) ** 2)
    stays = fo.Solver("stays", lambda instance, _: fo.Attempt(instance.start, "solved"))
    assert fo.solve(model, stays, strict=False).status == status
