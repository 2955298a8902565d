"""Rows that repeat one another, and multipliers that a solver makes up, change no verdict."""

import numpy as np
import pyomo.environ as pyo
import pytest

import fishopt as fo
from tests.support.toy_models import toy


def shipping(supply, demand, cost, discount):
    """Balanced transport with bulk discounts. One balance row is redundant, as it always is."""
    rows, columns = range(len(supply)), range(len(demand))
    m = pyo.ConcreteModel()
    m.x = pyo.Var(rows, columns, bounds=(0, None))
    m.c = pyo.ConstraintList()
    for i in rows:
        m.c.add(sum(m.x[i, :]) == supply[i])
    for j in columns:
        m.c.add(sum(m.x[:, j]) == demand[j])
    m.total = pyo.Var()
    m.c.add(m.total == sum(cost[i][j] * m.x[i, j] - discount[i][j] * m.x[i, j] ** 2 for i, j in m.x))
    m.o = pyo.Objective(expr=m.total)
    return m


def assert_at_a_vertex(result):
    """The cost is strictly concave, so every local minimum is a vertex, and vertices are whole numbers."""
    assert result.values["x"] == pytest.approx(result.values["x"].round(), abs=1e-4)


def test_a_peak_along_an_edge_is_not_solved():
    cost = [[200, 400, 500, 250], [380, 490, 650, 260], [430, 450, 390, 700], [670, 680, 490, 220]]
    discount = [[11, 6, 8, 7], [14, 5, 8, 4], [15, 19, 6, 19], [5, 18, 13, 4]]
    assert_at_a_vertex(fo.solve(shipping([16, 12, 8, 8], [13, 12, 10, 9], cost, discount)))


@pytest.mark.parametrize("seed", range(6))
def test_concave_shipping_ends_at_a_vertex(seed):
    random = np.random.default_rng(seed)
    flows = random.integers(1, 6, (3, 4))
    cost, discount = random.integers(200, 700, (3, 4)), random.integers(4, 20, (3, 4))
    model = shipping(flows.sum(1).tolist(), flows.sum(0).tolist(), cost.tolist(), discount.tolist())
    assert_at_a_vertex(fo.solve(model))


def stays_at(point, multipliers):
    """A solver that gives this point, and multipliers of its own invention."""

    def run(instance, settings):
        claimed = multipliers(instance.jacobian(instance.start).toarray())
        return fo.Attempt(np.array(point) / instance.unit, "solved", "", 0, claimed)

    return fo.Solver("idle", run, "Does nothing", equalities=True, inequalities=True)


@pytest.mark.parametrize("size", [1e6, 1e10, 1e15, 1e30])
def test_huge_multipliers_that_cancel_prove_nothing(size):
    model = toy(lambda x, y: ((x - 1.8) ** 2 + y**2, x + y == 2, 2 * x + 2 * y == 4), [1, 1], 0)

    def cancelling(jacobian):
        return size * np.array([1, -1]) / jacobian[:, 0]

    assert fo.solve(model, stays_at([1, 1], cancelling), strict=False).status == "failed"
    assert fo.solve(model, stays_at([1.9, 0.1], cancelling)).objective == pytest.approx(0.02)


@pytest.mark.parametrize("seed", range(12))
def test_repeating_or_rescaling_a_row_changes_no_verdict(seed):
    """The optimum is the projection of a target on two planes, which has a closed form."""
    random = np.random.default_rng(seed)
    normals, target, inside = random.normal(size=(2, 4)), random.normal(size=4), random.normal(size=4)
    optimum = target + np.linalg.lstsq(normals, normals @ (inside - target), rcond=None)[0]
    copies = [0, 1, *random.integers(0, 2, 4)]
    factors = 10 ** random.uniform(-6, 6, len(copies)) * random.choice([-1, 1], len(copies))

    def model(rows):
        def statement(*x):
            distance = sum((v - t) ** 2 for v, t in zip(x, target.tolist(), strict=True))
            moves = [v - at for v, at in zip(x, inside.tolist(), strict=True)]
            planes = [sum(a * v for a, v in zip(row, moves, strict=True)) == 0 for row in rows.tolist()]
            return distance + 1, *planes

        return toy(statement, inside.tolist())

    def in_the_null_space(jacobian):
        return 1e14 * np.linalg.svd(jacobian)[0][:, -1]

    for rows in (normals, normals[copies] * factors[:, None]):
        assert fo.solve(model(rows)).values["x"] == pytest.approx(optimum, abs=1e-6)
        assert fo.solve(model(rows), stays_at(optimum, in_the_null_space), strict=False).status == "solved"
        assert fo.solve(model(rows), stays_at(inside, in_the_null_space), strict=False).status == "failed"


def spread(n):
    """A linear model: the least excess of any share over the mean. Its optimum is 0."""
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(n), initialize=lambda m, i: i + 1.0)
    m.u = pyo.Var()
    m.c = pyo.Constraint(range(n), rule=lambda m, i: n * m.x[i] - sum(m.x.values()) <= m.u)
    m.o = pyo.Objective(expr=m.u)
    return m


@pytest.mark.parametrize("solver", ["auto", "highs"])
@pytest.mark.parametrize("n", [2, 3, 4, 5, 7, 12])
def test_a_tiny_linear_model_with_an_optimum_of_zero_is_solved(solver, n):
    assert fo.solve(spread(n), solver).objective == pytest.approx(0, abs=1e-9)


@pytest.mark.slow
def test_a_point_that_breaks_rows_does_not_displace_a_studys_best():
    def exact(instance, settings):
        return fo.Attempt(0 * instance.start, "solved", "", 0)

    def drifter(instance, settings):
        return fo.Attempt(np.r_[np.full(4, 1e9), -0.01], "failed", "", 0)

    solvers = [fo.Solver(f.__name__, f, "", inequalities=True) for f in (exact, drifter)]
    study = fo.compare({"spread": spread(4)}, solvers, best_known={"spread": 0.0}, scaling=False)
    assert not [warning for warning in study.warnings if "beats the best known" in warning]
    assert study.tables["runs"]["outcome"].tolist() == ["best", "unsolved"]


@pytest.mark.parametrize("bounds_are_rows", [False, True])
@pytest.mark.parametrize("hair", [1e-8, 1e-10, 1e-13])
@pytest.mark.parametrize(("gain", "status"), [(1, "failed"), (-1, "solved")])
def test_a_point_beside_the_corner_of_a_product_passes_only_if_no_way_out_is_better(
    hair, gain, status, bounds_are_rows
):
    """With x * y = 0, w = x and z = y, the objective w - gain * z falls along y if the gain is above 0."""
    model = pyo.ConcreteModel()
    model.x = pyo.Var(bounds=(0, 20), initialize=1)
    model.y = pyo.Var(bounds=(0, 20), initialize=1)
    model.z = pyo.Var(initialize=1)
    model.apart = pyo.Constraint(expr=model.x * model.y == 0)
    model.tied = pyo.Constraint(expr=model.z == model.y)
    model.w = pyo.Var(initialize=1)
    model.also_tied = pyo.Constraint(expr=model.w == model.x)
    model.cost = pyo.Objective(expr=5 + model.w - gain * model.z)

    if bounds_are_rows:
        model.limits = pyo.ConstraintList()
        for variable in (model.x, model.y):
            variable.bounds = (None, None)
            model.limits.add((0, variable, 20))

    def stops_beside_the_corner(instance, _):
        x = [{"x": hair, "w": hair}.get(name, 1e-42) for name in instance.program.variable_names]
        return fo.Attempt(x / instance.unit, "solved")

    solver = fo.Solver("beside", stops_beside_the_corner, equalities=True, inequalities=True)
    assert fo.solve(model, solver, strict=False).status == status
