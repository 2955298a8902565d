"""The objective's derivative at degenerate optima, against closed forms and finite differences."""

import numpy as np
import pyomo.environ as pyo
import pytest
from scipy.optimize import linprog

import fishopt as fo
from fishopt.io.nl import read_nl

pytestmark = pytest.mark.filterwarnings("ignore:Some derivatives")


def model(objective, *rows, p=1.0, bounds=(-5, 5), sense=pyo.minimize):
    m = pyo.ConcreteModel()
    m.p = pyo.Param(initialize=p, mutable=True)
    m.x = pyo.Var(bounds=bounds, initialize=0.3)
    m.y = pyo.Var(bounds=bounds, initialize=0.4)
    m.aim = pyo.Objective(expr=sense * objective(m), sense=sense)
    m.rows = pyo.ConstraintList()
    for row in rows:
        m.rows.add(row(m))
    return m


def three_limits_meet(third):
    """The optimum is (1, 1), where the third limit repeats the other two."""
    return (lambda m: -m.x - 2 * m.y, lambda m: m.x <= m.p, lambda m: m.y <= m.p**2, third)


SMOOTH = {
    "limits that stay together": (three_limits_meet(lambda m: m.x + m.y <= m.p + m.p**2), -5),
    "a kink in the objective": ((lambda m: 3 * abs(m.x - m.p**2) + m.x**2 + m.y**2,), 4),
    "a kink that the parameter leaves alone": ((lambda m: 3 * abs(m.x - 1) + m.p * m.x + m.y**2,), 1),
    "a pair of which one is 0": (
        (
            lambda m: m.x + m.y + (m.p - 3) ** 2 + m.p * (m.x - 1) ** 2,
            lambda m: m.x * m.y == 0,
            lambda m: m.y >= 0,
        ),
        -3.75,
    ),
}
KINKED = {
    "limits that part": three_limits_meet(lambda m: m.x + m.y <= 2),
    "a valley that tilts": (lambda m: (m.x + m.y) ** 2 + (m.p - 1) * m.x,),
    "a kink in the parameter": (lambda m: abs(m.x - 1) + abs(m.p - 1) + m.y**2,),
}


@pytest.mark.parametrize("sense", [pyo.minimize, pyo.maximize])
@pytest.mark.parametrize("name", SMOOTH)
def test_it_is_a_number_where_both_sides_agree(name, sense):
    parts, slope = SMOOTH[name]
    found = fo.solve(model(*parts, sense=sense)).sensitivity("p")
    assert found["objective"] == pytest.approx(sense * slope, rel=1e-5)


@pytest.mark.parametrize("constant", [0, 1e7])
@pytest.mark.parametrize("name", KINKED)
def test_it_is_never_called_two_sided_where_they_differ(name, constant):
    objective, *rows = KINKED[name]
    found = fo.solve(model(lambda m: objective(m) + constant, *rows)).sensitivity("p")
    assert "objective" in " ".join(found.one_sided)


def test_the_elasticity_has_it_too():
    parts, slope = SMOOTH["limits that stay together"]
    row = fo.solve(model(*parts)).elasticities().set_index("quantity").loc["objective"]
    assert (row["elasticity"], row["one_sided"]) == (pytest.approx(slope / -3), False)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
def test_degenerate_linear_programs_agree_with_differences(seed):
    """Small whole numbers make ties, both among the limits and among the optima."""
    random = np.random.default_rng(seed)
    matrix = random.integers(0, 3, (6, 4)).astype(float)
    stated = {
        "cost": -random.integers(1, 3, 4).astype(float),
        "limit": matrix @ random.integers(0, 2, 4) + 0.0,
    }
    m = pyo.ConcreteModel()
    m.cost = pyo.Param(range(4), initialize=dict(enumerate(stated["cost"])), mutable=True)
    m.limit = pyo.Param(range(6), initialize=dict(enumerate(stated["limit"])), mutable=True)
    m.x = pyo.Var(range(4), bounds=(-1, 1))
    m.rows = pyo.Constraint(range(6), rule=lambda m, i: sum(matrix[i, j] * m.x[j] for j in m.x) <= m.limit[i])
    m.aim = pyo.Objective(expr=sum(m.cost[j] * m.x[j] for j in m.x))
    result = fo.solve(m)

    def secant(path, move):
        given = stated | {path: stated[path] + move}
        best = linprog(given["cost"], matrix, given["limit"], bounds=(-1, 1))
        return (best.fun - result.objective) / move.sum() if best.success else np.nan

    for path, values in stated.items():
        for slope, move in zip(
            result.sensitivity(path)["objective"], 1e-4 * np.eye(values.size), strict=True
        ):
            forwards = secant(path, move)
            if forwards == pytest.approx(secant(path, -move), abs=1e-7) or not np.isnan(slope):
                assert slope == pytest.approx(forwards, abs=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["bt12", "denschna", "ex14_2_2", "ex14_2_6", "ex9_1_4"])
def test_outside_models_agree_with_differences(public, name):
    m = read_nl(public / "outside-models" / f"{name}.nl")
    m.weight = pyo.Param(initialize=1.0, mutable=True)
    m.tilt = pyo.Param(initialize=0.0, mutable=True)
    objective = next(m.component_data_objects(pyo.Objective, active=True))
    objective.expr = m.weight * objective.expr + m.tilt * next(m.component_data_objects(pyo.Var))
    result = fo.solve(m, "ipopt")
    assert result.sensitivity("weight")["objective"] == pytest.approx(result.objective, rel=1e-5, abs=1e-7)
    compiled = fo.compile(m)  # which starts from the answer
    down, up = (compiled.solve({"tilt": step}, solver="ipopt").objective for step in (-1e-3, 1e-3))
    assert result.sensitivity("tilt")["objective"] == pytest.approx((up - down) / 2e-3, rel=1e-3, abs=1e-5)
