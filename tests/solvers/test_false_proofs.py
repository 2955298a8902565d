"""A proof holds of our model, and not only of the one that HiGHS or SCIP saw."""

import math
from types import SimpleNamespace

import numpy as np
import pyomo.environ as pyo
import pytest

import fishopt as fo
from fishopt.engine.tapes.tape import Node
from fishopt.solvers.backends.ranges import by_cases, ranges_of
from tests.oracles.exact_linear import badly_scaled
from tests.support.installed import skip_if_missing
from tests.support.toy_models import toy


def is_proven(result):
    return result.message.startswith("the optimum, proven")


def assert_claims_no_more_than(result, best):
    """`best` is the minimised objective at a feasible point."""
    margin = 2e-4 * abs(best)
    assert result.status not in ("infeasible", "unbounded"), result.message
    assert not result.summary.get("bound", -math.inf) > best + margin, result.message
    if is_proven(result):
        assert result.objective <= best + margin


@pytest.mark.parametrize("solver", ["auto", "highs"])
@pytest.mark.parametrize("price", [2e9, 2e12, 2e16])
def test_a_coefficient_that_highs_would_drop_or_refuse_is_heeded(solver, price):
    def statement(large, small, spend):
        return 10 * large + 2 * small - spend / price, spend >= price * large, large + small <= 1

    model = toy(statement, [0, 0, 1], 0, [1, 1, 5 * price], pyo.maximize, integer=(0, 1))
    result = fo.solve(model, solver)
    assert result.objective == pytest.approx(9)
    assert is_proven(result)


def test_a_bound_that_highs_would_take_for_infinite_is_heeded():
    result = fo.solve(toy(lambda x, y: (-x - y, y <= x), [1, 1], 0, 1e25), "highs")
    assert result.objective == pytest.approx(-2e25)


def test_the_bound_of_a_linear_model_is_in_its_own_units():
    matrix = np.array(
        [
            [0.102689, -196.320198, -0.007258, 9.2e-05, 0.001206, -9e-05],
            [0, -0.229139, -69.148338, -9e-05, 0.031881, -46.434084],
            [0, 0, -5.3e-05, 0, 0, 0],
            [0.010801, 0.492389, -0.853198, 0, 0, 4.5e-05],
        ]
    )
    sides = [0.072912, -2.8e-06, 0, 0.0076687]
    gains = np.array([9.57, 59.06, 0.19, 1.28, 6.94, 0.96])

    def statement(*x):
        return -gains @ x, *(row @ x == side for row, side in zip(matrix, sides, strict=True))

    result = fo.solve(toy(statement, [0] * 6, 0, 1))
    assert result.summary["bound"] == pytest.approx(result.objective, rel=1e-4)


@pytest.mark.parametrize("constant", [0, 5])
def test_highs_proves_an_integer_optimum_of_all_zeros(constant):
    model = toy(lambda x, y: (constant - 3 * x - y, x + 2 * y <= 7), [1, 1], 0, 10, pyo.maximize, (0, 1))
    result = fo.solve(model, "highs")
    assert (result.objective, result.summary["bound"]) == (constant, constant)


@pytest.mark.slow
def test_highs_at_its_node_limit_has_the_status_limit():
    random = np.random.default_rng(0)
    weights = random.integers(1, 100, (5, 40)).astype(float)
    values = weights.sum(axis=0) + random.integers(0, 30, 40)

    def statement(*x):
        return values @ x, *(row @ x <= float(row.sum() // 2) for row in weights)

    model = toy(statement, [0] * 40, 0, 1, pyo.maximize, range(40))
    assert fo.solve(model, "highs", max_iterations=2, strict=False).status == "limit"


@pytest.mark.slow
@pytest.mark.parametrize("integers", [0, 3])
@pytest.mark.parametrize("solver", ["highs", pytest.param("scip", marks=pytest.mark.slow)])
def test_no_claim_on_a_badly_scaled_model_is_refuted_by_exact_arithmetic(solver, integers):
    skip_if_missing(solver)
    proofs = 0
    for seed in range(16):
        model, best = badly_scaled(seed, integers)
        if math.isfinite(best):
            result = fo.solve(model, solver, strict=False, time_limit=10)
            assert_claims_no_more_than(result, best)
            proofs += is_proven(result)
    assert proofs >= 3  # to claim nothing is not enough


def two_dips(u, deeper):
    """Has a dip near u = -16, and a deeper one, of less than 1, near u = `deeper`."""
    return 1 + 0.01 * (u + 16) ** 2 * (u - deeper) ** 2 + 0.1 * (u - deeper)


HIDDEN_FROM_SCIP = {
    "a small logarithm": (lambda x: two_dips(pyo.log(x), -24), [1e-7], 1e-12, 1e-5, (), 1.0),
    "a logarithm down to 0": (lambda x: two_dips(pyo.log(x), -50), [1e-7], 0, 1, (), 1.0),
    "a small divisor": (lambda x: (x - 1) ** 2 - 1e-12 / x, [1], 1e-14, 2, (), -99.0),
    "a negative power": (lambda x: (x - 1) ** 2 - 1e-24 * x**-2, [1], 1e-13, 2, (), -99.0),
    "a negative base": (lambda x, n: x**n - x, [1, 3], [-2, 2], [2, 3], (1,), -6.0),
    "a base of 0": (lambda x, n: x**n + (x - 1) ** 2 * 0.5, [1, 0.01], [0, 0.01], [2, 0.02], (), 0.5),
    "a huge term": (lambda x: (x - 1) ** 2 - 1e-39 * pyo.exp(x), [1], 0, 100, (), -17000.0),
    "a dropped coefficient": (
        lambda x, y: (1 + (x - 1) ** 2, x <= 1e-11 * y, y >= 1),
        [0, 1],
        0,
        [2, 1e12],
        (),
        1.0,
    ),
}


@pytest.mark.parametrize("case", HIDDEN_FROM_SCIP)
def test_scip_proves_nothing_of_what_it_does_not_see(case):
    skip_if_missing("scip")
    statement, start, lower, upper, integer, best = HIDDEN_FROM_SCIP[case]
    model = toy(statement, start, lower, upper, integer=integer)
    assert_claims_no_more_than(fo.solve(model, "scip", time_limit=5, strict=False), best)


def test_a_model_that_is_feasible_only_where_scip_does_not_look_is_not_infeasible():
    skip_if_missing("scip")
    model = toy(lambda x, n: (x, x**n <= -7), [1, 2], [-2, 2], [2, 3], integer=(1,))
    result = fo.solve(model, "scip", time_limit=5, strict=False)
    assert result.status != "infeasible" or "locally" in result.message


@pytest.mark.parametrize(
    "statement, best",
    [
        (lambda x: x - pyo.log(x), 1),
        (lambda x: x + 4 / x, 4),
        (lambda x: (pyo.log(x) + 1, x >= 2), math.log(2) + 1),
        (lambda x: 1e12 * x + 4 / (1e-12 * x), 4e12),
    ],
)
def test_scip_still_proves_where_a_pole_cannot_hold_the_optimum(statement, best):
    skip_if_missing("scip")
    result = fo.solve(toy(statement, [3], 0, 10), "scip")
    assert is_proven(result), result.message
    assert result.objective == pytest.approx(best)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(24))
def test_no_claim_of_scip_is_refuted_by_a_fine_grid(seed):
    """Each model has two dips, many powers of ten apart, and a variable in a wild unit."""
    skip_if_missing("scip")
    random = np.random.default_rng(seed)
    unit = 10.0 ** random.integers(-10, 11)
    deeper = float(random.choice([-1, 1]) * random.uniform(3, 30))
    lower, upper = np.exp([min(deeper, 0) - 2, max(deeper, 0) + 2])
    size = 10.0 ** random.integers(-9, 10)

    def objective(x, library):
        ratio = x / unit
        best = math.exp(deeper)
        u = library.log(ratio)
        if seed % 3 == 0:
            return size * (5 + 0.01 * u**2 * (u - deeper) ** 2 - u / deeper)
        if seed % 3 == 1:
            return size * (5 - 1 / (ratio + 1 / ratio) - 2 / (ratio / best + best / ratio))
        return size * (5 - ratio / (1 + ratio**2) - 2 * (ratio / best) * library.exp(-ratio / best))

    model = toy(lambda x: objective(x, pyo), [unit], float(lower * unit), float(upper * unit))
    best = objective(np.geomspace(lower, upper, 20_001) * unit, np).min()
    assert_claims_no_more_than(fo.solve(model, "scip", time_limit=2, strict=False), best)


UNARY = {"neg": np.negative, "abs": np.abs, "exp": np.exp, "log": np.log, "sqrt": np.sqrt, "sin": np.sin}
UNARY["positive"] = lambda u: (u > 0) * 1.0
BINARY = {"+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide, "**": np.power}


def holds(ranges, values):
    """Tell for each sample whether every node's value is in its range."""
    low, high = np.array(ranges).T[:, :, None]
    rounding = 1e-12 * (1 + np.abs(values))
    return ((low <= values + rounding) & (values - rounding <= high)).all(axis=0)


def test_ranges_hold_every_sampled_value():
    random = np.random.default_rng(0)
    for _ in range(300):
        bounds = np.sort(random.integers(-3, 4, (2, 2))).astype(float)
        nodes = [Node("variable", value=0), Node("variable", value=1)]
        values = [
            np.append(random.uniform(*ends, 50), random.integers(ends[0], ends[1] + 1, 50)) for ends in bounds
        ]
        for number in random.choice([-3, -2, -1, 0.5, 2, 3], 2).tolist():
            nodes.append(Node("number", value=number))
            values.append(np.full(100, number))
        for name in random.choice([*UNARY, *BINARY, *BINARY], 5).tolist():
            operands = tuple(random.integers(len(nodes), size=1 if name in UNARY else 2).tolist())
            nodes.append(Node(name, operands))
            with np.errstate(all="ignore"):
                values.append((UNARY | BINARY)[name](*(values[each] for each in operands)))
        values = np.array(values)[:, np.isfinite(values).all(axis=0)]
        tape = SimpleNamespace(nodes=nodes)
        ranges = ranges_of(tape, [tuple(ends) for ends in bounds.tolist()])
        place = int(random.integers(4, len(nodes)))
        inside = (values[place] > 0.1) & (values[place] < 1.9)
        assert holds(ranges, values).all(), nodes
        cases = [holds(case, values) for case in by_cases(tape, ranges, place, (0.1, 1.9))]
        assert (np.any(cases, axis=0) | ~inside).all(), nodes
