"""The methods that are written in symbols for kernels, against NumPy and SciPy."""

import casadi as ca
import numpy as np
import pytest
from scipy.optimize import lsq_linear

from fishopt.engine.kernels.elimination import ConvexifiedFactors, Factors, sparse_order
from fishopt.engine.kernels.kernel import Kernel
from fishopt.engine.kernels.optima import OPTIMUM, descent_kernel
from fishopt.engine.translation.compiler import compile_model
from tests.support.toy_models import toy


@pytest.mark.parametrize("size", [1, 2, 5, 12])
def test_elimination_solves_a_sparse_system(size):
    random = np.random.default_rng(size)
    matrix = random.normal(size=(size, size)) * (random.random((size, size)) < 0.3) + 10 * np.eye(size)
    symbolic = ca.SX(ca.sparsify(ca.DM(matrix)))
    right = ca.SX.sym("b", size)
    kernel = Kernel([right], Factors(symbolic, sparse_order(symbolic)).solve(right))
    rights = random.normal(size=(size, 7))
    assert kernel(rights) == pytest.approx(np.linalg.solve(matrix, rights), rel=1e-11)


@pytest.mark.parametrize("seed", range(5))
def test_the_pivots_are_all_positive_just_where_the_matrix_is_definite(seed):
    half = np.random.default_rng(seed).normal(size=(5, 5))
    positive = half @ half.T + np.eye(5)
    for matrix, is_definite in ((positive, True), (positive - np.trace(positive) / 5 * np.eye(5), False)):
        pivots = [float(pivot) for pivot in ConvexifiedFactors(ca.SX(ca.DM(matrix))).pivots]
        assert (min(pivots) > 0) == is_definite


@pytest.mark.parametrize("seed", range(5))
def test_the_descent_finds_bounded_least_squares_from_any_start(seed):
    random = np.random.default_rng(seed)
    design = random.normal(size=(6, 3))
    observed = 3 * random.normal(size=6)

    def squares(*x):
        rows = zip(design.tolist(), observed.tolist(), strict=True)
        return sum((a * x[0] + b * x[1] + c * x[2] - y) ** 2 for (a, b, c), y in rows)

    program, _ = compile_model(toy(squares, [0, 0, 0], -1, 1))
    starts = random.uniform(-1, 1, (3, 20))
    ones = np.ones_like(starts)
    *x, _, grades = descent_kernel(program)(starts, -ones, ones, ones, np.zeros((0, 20)))
    expected = lsq_linear(design, observed, (-1, 1), method="bvls").x
    assert (grades == OPTIMUM).all()
    assert np.array(x) == pytest.approx(expected[:, None] * ones, abs=1e-7)
