"""Models with too many integer choices to enumerate at once: Bonmin, and what `auto` does when it fails."""

import itertools
import math
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
import pytest

import fishopt as fo
from fishopt.solvers.backends import bonmin
from fishopt.solvers.local import integers
from tests.support.toy_models import knapsack, toy


def plants(yields, fixed, prices, parents):
    """A convex model: a tree of processing plants. A closed plant leaves its flows no interior."""
    m, every = pyo.ConcreteModel(), range(len(yields))
    m.open = pyo.Var(every, within=pyo.Binary)
    m.e, m.y = pyo.Var(every, bounds=(0, None)), pyo.Var(every, bounds=(0, None))
    m.c = pyo.ConstraintList()
    for i in every:
        m.c.add(m.y[i] <= yields[i] * pyo.log(1 + m.e[i]) + 1 - m.open[i])
        m.c.add(m.e[i] <= 10 * m.open[i])
        m.c.add(m.y[i] <= 3 * m.open[i])
    for i in sorted(set(parents) - {-1}):
        m.c.add(m.y[i] == sum(m.e[k] for k in every if parents[k] == i))
    for k in every:
        if parents[k] >= 0:
            m.c.add(m.open[k] <= m.open[parents[k]])
    m.c.add(m.open[0] + m.open[1] == 1)
    m.t = pyo.Var()
    sold = sum(prices[i] * m.y[i] for i in every if i not in parents)
    m.c.add(m.t == sold - sum(fixed[i] * m.open[i] for i in every))
    m.o = pyo.Objective(expr=m.t, sense=pyo.maximize)
    return m


def random_plants(seed):
    random = np.random.default_rng(seed)
    yields = (random.integers(10, 20, 10) / 10).tolist()
    fixed = random.integers(2, 9, 10).tolist()
    prices = (40 * random.integers(4, 11, 10)).tolist()
    return plants(yields, fixed, prices, [-1, -1, *(int(random.integers(k)) for k in range(2, 10))])


def stock_sizes(sizes, need):
    """Return a model that is not convex, of three sizes from a list, and its optimum by brute force."""

    def statement(a, b, c):
        listed = [math.prod(n - size for size in sizes) == 0 for n in (a, b, c)]
        return 3 * a + 2 * b + c, *listed, a * b + b * c + a * c >= need

    triples = itertools.product(sizes, repeat=3)
    least = min(3 * a + 2 * b + c for a, b, c in triples if a * b + b * c + a * c >= need)
    return toy(statement, [0] * 3, min(sizes), max(sizes), integer=range(3)), least


def nearest_whole_numbers(upper):
    """The optimum is (2, 4, 7), with y = 13 and an objective of 0.14."""

    def statement(a, b, c, y):
        return (a - 2.2) ** 2 + (b - 3.7) ** 2 + (c - 7.1) ** 2 + (y - 13) ** 2 / 100, y >= a + b + c

    return toy(statement, [0] * 4, 0, [upper] * 3 + [None], integer=range(3))


@pytest.mark.slow
def test_bonmin_solves_a_convex_model_whose_nodes_have_no_interior():
    model = plants(
        [1.4, 1.5, 1.7, 1.9, 1.0, 1.1, 1.8, 1.9, 1.2, 1.3],
        [8, 5, 4, 8, 4, 5, 7, 6, 2, 2],
        [400, 360, 400, 280, 400, 200, 280, 400, 160, 200],
        [-1, -1, 0, 1, 3, 0, 2, 2, 7, 1],
    )
    assert fo.solve(model, "bonmin").objective == pytest.approx(673.513938, rel=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("seed", [1, 6, 7, 21, 28])
def test_bonmin_agrees_with_scip_on_convex_models(seed):
    pytest.importorskip("pyscipopt")
    best = fo.solve(random_plants(seed), "scip").objective
    assert fo.solve(random_plants(seed), "bonmin").objective == pytest.approx(best, rel=1e-6)


@pytest.mark.slow
def test_a_breakdown_of_ipopt_in_bonmin_does_not_end_the_process(public):
    """With these options, Ipopt breaks down on a choice that Bonmin's heuristics would propose."""
    program = """
import sys, fishopt
from fishopt.io.nl import read_nl
fishopt.solve(read_nl(sys.argv[1]), "bonmin", options={"mu_strategy": "monotone"}, strict=False)
"""
    path = public / "outside-models" / "st_e36.nl"
    assert subprocess.run([sys.executable, "-c", program, str(path)], timeout=120).returncode == 0


@pytest.mark.slow
@pytest.mark.parametrize(("sizes", "need"), [((1, 2, 4, 7, 9, 13), 90), ((2, 3, 5, 8, 12, 14), 120)])
def test_bonmins_word_does_not_make_a_model_infeasible_that_is_not_convex(sizes, need):
    model, _ = stock_sizes(sizes, need)
    assert fo.solve(model, "bonmin", strict=False).status in ("solved", "failed")


@pytest.mark.slow
def test_auto_enumerates_where_bonmin_finds_no_feasible_choice():
    model, least = stock_sizes((1, 2, 4, 7, 9, 13), 90)
    result = fo.solve(model)
    assert result.objective == least
    assert "which is exhaustive" in result.message


@pytest.mark.slow
def test_a_convex_model_with_no_feasible_choice_is_infeasible():
    """The ball about the middle of the unit cube reaches none of its corners."""
    model = toy(lambda *x: (sum(x), sum((v - 0.5) ** 2 for v in x) <= 0.5), [0] * 3, 0, 1, integer=range(3))
    assert fo.solve(model, "bonmin", strict=False).status == "infeasible"


def throws(*_):
    raise RuntimeError("Uncaught error in Bonmin")


@pytest.mark.slow
def test_bonmin_runs_again_after_it_throws(monkeypatch):
    best = fo.solve(knapsack(), "bonmin").objective
    runs = iter([throws, throws, bonmin._branch_and_bound])
    monkeypatch.setattr(bonmin, "_branch_and_bound", lambda *arguments: next(runs)(*arguments))
    assert fo.solve(knapsack(), "bonmin").objective == pytest.approx(best)


@pytest.mark.parametrize("broken", [throws, lambda instance, *_: (instance.start, "INFEASIBLE")])
def test_rounding_gives_auto_a_point_where_bonmin_gives_none(monkeypatch, broken):
    monkeypatch.setattr(bonmin, "_branch_and_bound", broken)
    alone = fo.solve(nearest_whole_numbers(20), "bonmin", strict=False)
    assert alone.status == "failed"
    assert "rounding gives a feasible point" in alone.message
    result = fo.solve(nearest_whole_numbers(20))
    assert result.objective == pytest.approx(0.14)
    assert "not exhaustive" in result.message


def test_a_rounded_point_stays_within_bounds_that_are_not_whole(monkeypatch):
    monkeypatch.setattr(bonmin, "_branch_and_bound", throws)
    model = toy(lambda a, b: (a - 30) ** 2 + (b - a) ** 2, [0, 0], 0, 20.7, integer=range(2))
    assert fo.solve(model).values["x"].tolist() == [20, 20]


@pytest.mark.parametrize("run", [throws, lambda instance, _: fo.Attempt(instance.start, "solved")])
def test_auto_improves_on_a_choice_that_the_check_rejects(monkeypatch, run):
    monkeypatch.setattr(integers, "BONMIN", replace(bonmin.BONMIN, run=run))
    model = toy(lambda a, b: (a - 2.2) ** 2 + (b - 3.7) ** 2 + a * b / 100, [0, 0], 0, 20, integer=range(2))
    assert fo.solve(model).values["x"].tolist() == [2, 4]


def test_one_infeasible_choice_does_not_make_the_model_infeasible(monkeypatch):
    monkeypatch.setattr(integers, "BONMIN", replace(bonmin.BONMIN, run=throws))
    model = toy(lambda a, b: (a**2 + b**2, a + b >= 5), [0, 0], 0, 20, integer=range(2))
    assert fo.solve(model, strict=False).status == "failed"
