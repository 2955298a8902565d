"""Ipopt starts safely between bounds that are very close, in each of its builds.

A fault here ends the process, so each test solves its models in another.
"""

import json
import subprocess
import sys
from itertools import product
from pathlib import Path

import numpy as np
import pyomo.environ as pyo
import pytest

import fishopt as fo
from fishopt.solvers.backends import ipopt
from tests.support.toy_models import toy

BUILDS = ["cyipopt", "casadi"]


def in_another_process(function, build):
    """Return what a function of this file returns, with that build of Ipopt."""
    if build == "cyipopt":
        pytest.importorskip("cyipopt")
    lines = [
        f"import json, sys; sys.path.insert(0, {str(Path(__file__).parents[2])!r})",
        "from tests.solvers import test_ipopt",
        "test_ipopt.ipopt._cyipopt = lambda: None" if build == "casadi" else "",
        f"print(json.dumps(test_ipopt.{function.__name__}()))",
    ]
    done = subprocess.run(
        [sys.executable, "-c", "\n".join(lines)], capture_output=True, text=True, timeout=300
    )
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


def blending(cost, price, demand):
    """Two sources through one pool, and a third direct: 15 variables and 15 equations, some redundant."""
    sulphur, limit, two = [4, 1, 2.5], [3, 2], range(2)
    m = pyo.ConcreteModel()
    m.share, m.part = pyo.Var(two, bounds=(0, 1)), pyo.Var(two, bounds=(0, 1))
    m.inflow = pyo.Var(two, bounds=(0, sum(demand)))
    m.out = pyo.Var(two, bounds=lambda m, j: (0, demand[j]))
    m.direct = pyo.Var(two, bounds=lambda m, j: (0, demand[j]))
    m.path = pyo.Var(two, two, bounds=lambda m, a, j: (0, demand[j]))
    m.c = pyo.ConstraintList()
    m.c.add(sum(m.share.values()) == 1)
    m.c.add(sum(m.part.values()) == 1)
    for a in two:
        m.c.add(sum(m.path[a, :]) == m.inflow[a])
        for j in two:
            m.c.add(m.path[a, j] == m.share[a] * m.out[j])
            m.c.add(m.path[a, j] == m.part[j] * m.inflow[a])
    for j in two:
        m.c.add(sum(m.path[:, j]) == m.out[j])
        m.c.add(m.out[j] + m.direct[j] <= demand[j])
        pooled = sum((sulphur[a] - limit[j]) * m.path[a, j] for a in two)
        m.c.add(pooled + (sulphur[2] - limit[j]) * m.direct[j] <= 0)
    m.t = pyo.Var()
    pooled = sum((cost[a] - price[j]) * m.path[a, j] for a in two for j in two)
    m.c.add(m.t == pooled + sum((cost[2] - price[j]) * m.direct[j] for j in two))
    m.o = pyo.Objective(expr=m.t)
    return m


def costs_of_blends():
    square = blending([4, 13, 11], [10, 18], [170, 200])
    square_once_fixed = square.clone()
    square_once_fixed.factor = pyo.Var(bounds=(1, 1))
    square_once_fixed.o.expr = square_once_fixed.factor * square_once_fixed.t
    overdetermined = square.clone()
    overdetermined.c.add(sum(overdetermined.inflow.values()) == sum(overdetermined.out.values()))
    return [fo.solve(model).objective for model in (square, square_once_fixed, overdetermined)]


@pytest.mark.slow
@pytest.mark.parametrize("build", BUILDS)
def test_as_many_equations_as_variables_does_not_end_the_process(build):
    """The best blend sells 200 of the second product, one third from the first source, at a cost of 10."""
    assert in_another_process(costs_of_blends, build) == pytest.approx([200 * (10 - 18)] * 3, rel=1e-6)


def errors_in_narrow_ranges():
    """Minimise x² + y² with x, or x + y, in a narrow range. Return each solved objective's error."""
    starts = [
        ("ipopt", ipopt.NEARBY),
        ("ipopt", ipopt.POLISH | ipopt.NEARBY),
        ("ipopt", {"bound_mult_init_method": "mu-based"}),
        ("ipopt", {"bound_mult_init_method": "MU-BASED", "bound_push": 1e-30}),
        ("ipopt", ipopt.NEARBY | {"fixed_variable_treatment": "relax_bounds"}),
        ("bonmin", ipopt.NEARBY),
    ]
    random = np.random.default_rng(0)
    errors = []
    for width in (0, 1e-15, 1e-12, 1e-9, 1e-6):
        low = random.uniform(1, 3)
        high = low + width
        on_variable = toy(lambda x, y: x**2 + y**2, [low, 1], [low, None], [high, None])
        on_row = toy(lambda x, y: x**2 + y**2, [low, 0])
        on_row.narrow = pyo.Constraint(expr=(low, on_row.x[0] + on_row.x[1], high))
        cases = [(fo.compile(on_variable), low**2), (fo.compile(on_row), low**2 / 2)]
        for (compiled, least), (solver, options) in product(cases, starts):
            result = compiled.solve(solver=solver, options=options, strict=False)
            if result.status == "solved":
                errors.append(result.objective / least - 1)
    return errors


@pytest.mark.slow
@pytest.mark.parametrize("build", BUILDS)
def test_a_narrow_range_does_not_end_the_process(build):
    assert in_another_process(errors_in_narrow_ranges, build) == pytest.approx([0] * 60, abs=1e-5)
