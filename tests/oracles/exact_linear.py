"""Random linear models that are badly scaled, with their optima in exact arithmetic."""

import itertools
import math
from fractions import Fraction

import numpy as np

from tests.support.toy_models import toy


def badly_scaled(seed, integers):
    """Return a model of two continuous variables and some binary ones, and its optimum (inf if it has none).

    Rows, columns and costs are in wild units. With an odd seed single entries are wild too, which no
    scaling can undo.
    """
    random = np.random.default_rng(seed)
    size = 2 + integers
    matrix = random.uniform(-1, 1, (3, size)) * (random.random((3, size)) < 0.8)
    matrix[:, 0] += ~matrix.any(axis=1)
    costs = random.uniform(-1, 1, size)
    if seed % 2:
        matrix *= 10.0 ** (random.integers(-10, 11, matrix.shape) * (random.random(matrix.shape) < 0.3))
        costs *= 10.0 ** (random.integers(-10, 11, size) * (random.random(size) < 0.3))
    sides = matrix @ random.random(size) + random.uniform(-0.1, 0.5, 3)
    units = np.append(10.0 ** random.integers(-11, 12, 2), np.ones(integers))
    factors = 10.0 ** random.integers(-11, 12, 3)
    upper = units * np.append(10.0 ** random.choice([0, 0, 3, 9], 2), np.ones(integers))
    matrix = factors[:, None] * matrix / units
    sides = factors * sides
    costs = costs / units * 10.0 ** random.integers(-9, 10)

    def statement(*x):
        return costs @ x, *(row @ x <= side for row, side in zip(matrix, sides.tolist(), strict=True))

    start = random.choice([0.0, 1.0], size).tolist()
    model = toy(statement, start, 0, upper.tolist(), integer=range(2, size))
    return model, _optimum(matrix, sides, costs, upper)


def _optimum(matrix, sides, costs, upper):
    """Try every choice of the binary variables, and every vertex of the polygon that it leaves."""
    exact = np.vectorize(Fraction, otypes=[object])
    matrix, sides, costs, upper = exact(matrix), exact(sides), exact(costs), exact(upper)
    box = [(-1, 0, 0), (0, -1, 0), (1, 0, upper[0]), (0, 1, upper[1])]
    best = math.inf
    for choice in itertools.product([0, 1], repeat=costs.size - 2):
        left = sides - (matrix[:, 2:] * choice).sum(axis=1)
        edges = [*zip(matrix[:, 0], matrix[:, 1], left, strict=True), *box]
        for (a, b, e), (c, d, f) in itertools.combinations(edges, 2):
            determinant = Fraction(a * d - b * c)
            if determinant:
                x = (e * d - b * f) / determinant
                y = (a * f - e * c) / determinant
                if all(p * x + q * y <= side for p, q, side in edges):
                    best = min(best, costs @ [x, y, *choice])
    return float(best)
