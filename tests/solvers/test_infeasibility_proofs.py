"""A model is called infeasible only with a proof: by convexity, or by interval arithmetic."""

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.environ import exp, log, sin, sqrt

import fishopt as fo
from fishopt.engine.instance import Instance
from fishopt.engine.tapes.intervals import Interval, contracted, enclosures
from fishopt.engine.tapes.tape import Tape
from fishopt.engine.translation.compiler import compile_model
from fishopt.solvers.check.infeasibility import UPPER, are_convex, is_ruled_out
from tests.support.toy_models import EXPRESSIONS, toy


def instance_of(model):
    return Instance(compile_model(model)[0], scaled=False)


@pytest.mark.parametrize("name", EXPRESSIONS)
def test_an_interval_holds_every_value_and_contraction_loses_no_point(name):
    instance = instance_of(toy(lambda x, y: (x + y, EXPRESSIONS[name](x, y) <= 1), [0.5, 0.5]))
    tape = Tape(instance.program.x, instance.program.graph.constraints, for_bounds=True)
    random = np.random.default_rng(1)
    for _ in range(10):
        low, high = np.sort(random.uniform(-2, 2, (2, 2, 1)), axis=0)
        points = low.T + (high - low).T * random.random((20, 2))
        with np.errstate(all="ignore"):
            values = np.array([instance.constraints(point)[0] for point in points])
        points, values = points[np.isfinite(values)], values[np.isfinite(values)]
        if not values.size:
            continue
        found = enclosures(tape, Interval(low, high))[tape.outputs[0]]
        assert found.low <= values.min() and values.max() <= found.high
        kept = contracted(tape, Interval(low, high), Interval(values.min()[None], values.max()[None]))
        assert kept.low.shape == (2, 1)
        assert (points >= kept.low.T).all() and (points <= kept.high.T).all()


SHAPES = [
    (lambda x, y: x**2 + exp(x + y), None, True),
    (lambda x, y: -log(x) - sqrt(y), 0, True),
    (lambda x, y: x**2 + y**2 - 1.9 * x * y, None, True),
    (lambda x, y: 3 / x + abs(y - 1), 0, True),
    (lambda x, y: x**3 + y, 0, True),
    (lambda x, y: x**3 + y, None, False),
    (lambda x, y: 3 / x + y, None, False),
    (lambda x, y: x**2 + y**2 - 2.1 * x * y, None, False),
    (lambda x, y: 1e12 * x**2 - 1e-12 * y**2, None, False),
    (lambda x, y: x * y, 0, False),
    (lambda x, y: (x**2 - 1) ** 2 + y, None, False),
    (lambda x, y: exp(-(x**2)) + y, None, False),
    (lambda x, y: log(x) + y, 0, False),
]


@pytest.mark.parametrize(("body", "lower", "is_convex"), SHAPES)
def test_convexity_is_recognised_and_never_imagined(body, lower, is_convex):
    instance = instance_of(toy(lambda x, y: (x + y, body(x, y) <= 1), [1, 1], lower))
    assert are_convex(instance, [(0, UPPER)]) == is_convex


@pytest.mark.slow
def test_a_feasible_model_is_never_ruled_out():
    random = np.random.default_rng(2)
    for _ in range(15):
        a, b, c = random.uniform(-3, 3, 3).tolist()
        x0, y0, n0 = *random.normal(0, 10, 2).tolist(), int(random.integers(-5, 5))

        def bodies(x, y, n, a=a, b=b, c=c):
            return [a * x * y + n**3, sin(b * x) + y / (1 + x**2), (x - c) ** 2 * n - abs(y)]

        sides = [pyo.value(body) for body in bodies(x0, y0, n0)]

        def statement(x, y, n, sides=sides):
            return x, *(body == side for body, side in zip(bodies(x, y, n), sides, strict=True))

        assert not is_ruled_out(instance_of(toy(statement, [0, 0, 0], integer=[2])), range(3))


def many_balls(*x):
    return sum(x), sum(v**2 for v in x) <= 1, sum((v - 1) ** 2 for v in x) <= 1


PROVEN = {
    "convex, in many variables": toy(many_balls, [0] * 60),
    "a product": toy(lambda x, y: (x, x * y >= 5, x + y <= 4), [1, 1], 0),
    "a ring": toy(lambda x, y: (x, x**2 + y**2 == 4, x**2 + y**2 <= 1), [1, 0.5]),
    "a wave": toy(lambda x, y: (x, sin(x) + sin(y) >= 2.5), [1, 1]),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", PROVEN)
def test_infeasibility_is_proven(name):
    result = fo.solve(PROVEN[name], strict=False)
    assert result.status == "infeasible", result.message


@pytest.mark.slow
@pytest.mark.parametrize("solver", ["auto", "ipopt", "slsqp"])
def test_a_solver_that_is_stuck_has_shown_nothing(solver):
    """The limit holds only in a narrow dip near 37, and the start is in a wide one."""
    model = toy(lambda x: (x, 1 + x**2 / (1 + x**2) - 3 * exp(-1e6 * (x - 37) ** 2) <= 0), [0.5])
    result = fo.solve(model, solver, strict=False)
    assert result.status in ("failed", "limit")
    if solver != "slsqp":
        assert "may lie elsewhere" in result.message


class LeaseMarket(fo.Problem, kind="lease_market_for_proofs"):
    """Price-taking fleets, and a lease price that clears the market for quota."""

    tac: fo.BySpecies = {}

    def build(self, b):
        m, effort = b.model, b.effort()
        steady = b.steady_state(effort)
        m.lease = pyo.Var(bounds=(0, None), initialize=0.3)
        earned = (1 - m.lease) * 0.5 * steady.biomass["cod"]
        pairs = [(effort[k], b.of(self.fishery.fleets[k]).cost + 600 * effort[k] - earned) for k in m.FLEETS]
        pairs.append((m.lease, b.keys.tac["cod"] - sum(steady.landings[k, "cod"] for k in m.FLEETS)))
        m.clears = pyo.ConstraintList()
        for level, margin in pairs:
            m.clears.add(margin >= 0)
            m.clears.add(level * margin == 0)
        b.report(effort, lease=m.lease)


@pytest.mark.slow
@pytest.mark.parametrize(("costs", "tac"), [((40, 60, 400), 300), ((30, 90), 200)])
def test_a_quota_market_with_an_equilibrium_is_not_infeasible(costs, tac):
    cod = fo.Species("cod", production={"r": 1.0, "capacity": 2000}, price=1.0)
    fleets = [fo.Fleet(f"f{i}", cost=cost) for i, cost in enumerate(costs)]
    fishery = fo.Fishery([cod], fleets, [fo.Harvest(f.name, "cod", catchability=0.5) for f in fleets])
    result = LeaseMarket(fishery, tac={"cod": tac}).solve(strict=False)
    assert result.status != "infeasible", result.message
