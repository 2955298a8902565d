"""Native kernels against NumPy, interpreted and compiled."""

import casadi as ca
import numpy as np
import pytest

from fishopt.engine.kernels import instructions, replay
from fishopt.engine.kernels import kernel as kernels
from fishopt.engine.kernels.kernel import Kernel, Kernels
from fishopt.engine.kernels.routine import Loop

machine = pytest.importorskip("fishopt.engine.native.machine")
NATIVE = Kernels(native=True)
UNARY = {
    **{name: getattr(np, name) for name in ("exp", "expm1", "log", "log1p", "sqrt", "floor", "ceil", "sign")},
    **{name: getattr(np, name) for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh", "fabs")},
    **{f"a{name}": getattr(np, f"arc{name}") for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh")},
    **{"neg": np.negative, "inv": np.reciprocal, "sq": np.square, "not": np.logical_not},
    "twice": lambda a: 2 * a,
}
BINARY = {
    **{"add": np.add, "sub": np.subtract, "mul": np.multiply, "div": np.divide, "pow": np.power},
    **{"fmin": np.fmin, "fmax": np.fmax, "copysign": np.copysign, "lt": np.less, "le": np.less_equal},
    **{"eq": np.equal, "ne": np.not_equal, "and": np.logical_and, "or": np.logical_or},
    "if_else_zero": lambda a, b: np.where(a != 0, b, 0.0),
}
EDGES = np.array(
    [0, 5e-324, 1e-310, 2.3e-308, 1e-17, 0.5, 1, 1 + 2e-16, 1 - 1e-16, 2, 3, 36.8, 708.4, 709.78]
)
EDGES = np.r_[EDGES, 709.79, 710.5, 745.13, 745.14, 746, 1e17, 1.7e308, np.inf]
EDGES = np.r_[EDGES, -EDGES, np.nan]


def applied(name, *operands):
    return (ca.SX.unary if len(operands) == 1 else ca.SX.binary)(getattr(ca, f"OP_{name.upper()}"), *operands)


def natively(make, *arrays):
    """By the interpreter and by compiled code, which must give the same bits."""
    found = []
    for points in (np.inf, 0):
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(machine, "_POINTS_THAT_REPAY", points)
            patch.setattr(machine, "_uses", {})
            found.append(make()(*arrays, by=NATIVE))
    assert np.array_equal(*found, equal_nan=True)
    return found[0]


def whole_range(random, count):
    any_bits = random.integers(0, 2**64, count, dtype=np.uint64).view(float)
    near = [random.uniform(-end, end, count) for end in (0.01, 1.5, 45, 750)]
    return np.concatenate([EDGES, np.where(np.isnan(any_bits), 1, any_bits), *near, 1 + near[0] ** 3])


def assert_within_units_in_the_last_place(found, expected, most, name):
    odd = ~np.isfinite(expected)
    assert np.array_equal(found[odd], expected[odd], equal_nan=True), name
    assert (np.abs(found - expected)[~odd] <= most * np.spacing(np.abs(expected[~odd]))).all(), name


@np.errstate(all="ignore")
def test_every_function_of_one_number_over_its_whole_range():
    x, values = ca.SX.sym("x"), whole_range(np.random.default_rng(0), 20_000)
    found = natively(lambda: Kernel([x], ca.vcat([applied(name, x) for name in UNARY])), values[None])
    for row, (name, function) in zip(found, UNARY.items(), strict=True):
        assert_within_units_in_the_last_place(row, function(values).astype(float), 4, name)


@np.errstate(all="ignore")
def test_every_function_of_two():
    x, random = ca.SX.sym("x", 2), np.random.default_rng(1)
    pairs = np.array([random.permutation(whole_range(random, 2000)) for _ in range(2)])
    pairs = np.hstack([pairs, np.reshape(np.meshgrid(EDGES, EDGES), (2, -1))])
    found = natively(lambda: Kernel([x], ca.vcat([applied(name, x[0], x[1]) for name in BINARY])), pairs)
    for row, (name, function) in zip(found, BINARY.items(), strict=True):
        assert_within_units_in_the_last_place(row, function(*pairs).astype(float), 4, name)


@pytest.mark.parametrize("seed", range(8))
@np.errstate(all="ignore")
def test_random_expressions(seed):
    random, x = np.random.default_rng(seed), ca.SX.sym("x", 4)
    nodes = [*ca.vertsplit(x), ca.SX(0.7), ca.SX(-2)]
    for _ in range(90):
        a, b, c = (nodes[k] for k in random.integers(len(nodes), size=3))
        choices = applied(random.choice(list(UNARY)), a), applied(random.choice(list(BINARY)), a, b)
        nodes.append([*choices, a * b + c, c - a * b, a * b - c, ca.if_else(a < b, c, b)][random.integers(6)])
    points, outputs = random.normal(size=(4, 101)), ca.vcat(nodes)
    expected, found = Kernel([x], outputs)(points), natively(lambda: Kernel([x], outputs), points)
    # Where rounding decides the answer, a nudge of the inputs changes it too.
    nudged = [Kernel([x], outputs)(points * (1 + 1e-13 * random.normal(size=points.shape))) for _ in range(3)]
    steady = np.isclose(nudged, expected, rtol=1e-10, atol=0, equal_nan=True).all(axis=0)
    assert steady.mean() > 0.9
    np.testing.assert_allclose(found[steady], expected[steady], rtol=1e-10, atol=1e-13)


def square_roots(most=60):
    p, state = ca.SX.sym("p"), ca.SX.sym("s", 2)
    root, turns = ca.vertsplit(state)
    done = ca.fabs(root**2 - p) <= 1e-15 * p
    loop = Loop(state, ca.vertcat(p + 1, 0), done, ca.vertcat((root + p / root) / 2, turns + 1), most)
    return Kernel([p], ca.vertcat(root, turns, done), loop)


@pytest.mark.parametrize("by", [Kernels(), NATIVE])
def test_a_loop_stops_for_each_point_by_itself(by):
    squares = np.r_[np.full(3000, 2.0), 1e-12, 1e30, -1, 9][None]
    roots, turns, done = together = square_roots()(squares, by=by)
    assert np.flatnonzero(done == 0).tolist() == [3002] and turns[3002] == 59
    assert roots[done > 0] == pytest.approx(np.sqrt(squares[0, done > 0]), rel=1e-15) and turns[0] < 8
    alone = np.hstack([square_roots()(squares[:, [k]], by=by) for k in range(2999, 3004)])
    assert np.array_equal(alone, together[:, 2999:])


@pytest.mark.parametrize("count", [1, 7, 8, 33, 1000])
def test_any_layout_and_any_number_of_threads(count, monkeypatch):
    x, values = ca.SX.sym("x", 3), np.random.default_rng(2).uniform(1, 2, (count, 4))
    arrays = values.T[:1], values[::-1, 2][None], np.broadcast_to(3.0, (1, count))
    monkeypatch.setattr(kernels, "_REPAYS_A_THREAD", 1)
    monkeypatch.setattr(kernels, "cores", lambda: 3)
    expected = [values[:, 0] / values[::-1, 2], np.full(count, 3), np.full(count, 5)]
    for by in (Kernels(), NATIVE, Kernels(True, True)):
        assert np.array_equal(Kernel([x], ca.vertcat(x[0] / x[1], x[2], 5))(*arrays, by=by), expected)


@pytest.mark.parametrize("by", [Kernels(), NATIVE])
def test_a_pass_reads_what_the_last_one_wrote(by):
    x, rows = ca.SX.sym("x", 2), np.ones((12, 37)) * np.arange(37)
    years = np.arange(10)[:, None]
    Kernel([x], x[0] + x[1]).run([rows], years + np.arange(2), years + 2, by)
    assert np.array_equal(rows[-1], 144 * np.arange(37))


def test_a_new_operation_has_been_added_to_both_numpy_and_native_code():
    fused = {instructions.FMA, instructions.FMS, instructions.FNMA}  # which NumPy takes apart again
    assert set(replay._UFUNCS) | fused == set(machine.modules.RULES)
