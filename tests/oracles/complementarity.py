"""Complementarity problems with known answers, under the names that MacMPEC and MCPLIB give them.

Each function states a model, and returns its best objective, or the solutions of a system.
"""

from itertools import product

import numpy as np
import pyomo.environ as pyo
from pyomo.mpec import ComplementarityList, complements
from scipy.optimize import linprog

OPTIMA = {}
SYSTEMS = {}


def blank(size, start=0.0, lower=None):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(size), initialize=start, bounds=(lower, None))
    m.rows = pyo.ConstraintList()
    m.pairs = ComplementarityList()
    return m


def state(m, objective, pairs, rows=()):
    """Add an objective to minimise, if any, and pairs of expressions that are 0 or more."""
    if objective is not None:
        m.objective = pyo.Objective(expr=objective)
    for first, second in pairs:
        m.pairs.add(complements(first >= 0, second >= 0))
    for row in rows:
        m.rows.add(row)
    return m


def known(table, size, answer, start=0.0, lower=None):
    def register(write):
        def model():
            m = blank(size, start, lower)
            return state(m, *write(*m.x.values()))

        table[write.__name__] = (model, answer)

    return register


@known(OPTIMA, 5, 17.0, lower=0)
def bard1(x, y, a, b, c):
    pairs = [(3 * x - y - 3, a), (-x + 0.5 * y + 4, b), (-x - y + 7, c)]
    return (x - 5) ** 2 + (2 * y + 1) ** 2, pairs, [2 * (y - 1) - 1.5 * x + a - 0.5 * b + c == 0]


@known(OPTIMA, 6, -12.6787109375, lower=0)
def bard3(x1, x2, y1, y2, a, b):
    pairs = [(x1**2 - 2 * x1 + x2**2 - 2 * y1 + y2 + 3, a), (x2 + 3 * y1 - 4 * y2 - 4, b)]
    rows = [x1**2 + 2 * x2 <= 4, 2 * y1 + 2 * a - 3 * b == 0, -5 - a + 4 * b == 0]
    return -(x1**2) - 3 * x2 - 4 * y1 + y2**2, pairs, rows


@known(OPTIMA, 6, -1.0)
def desilva(x1, x2, y1, y2, a, b):
    pairs = [(0.25 - (y1 - 1) ** 2, a), (0.25 - (y2 - 1) ** 2, b)]
    rows = [2 * y1 - 2 * x1 + 2 * (y1 - 1) * a == 0, 2 * y2 - 2 * x2 + 2 * (y2 - 1) * b == 0]
    rows += [pyo.inequality(0, x1, 2), pyo.inequality(0, x2, 2)]
    return x1**2 - 2 * x1 + x2**2 - 2 * x2 + y1**2 + y2**2, pairs, rows


@known(OPTIMA, 3, 20.0, start=1.0, lower=0)
def gauvin(x, y, u):
    return x**2 + (y - 10) ** 2, [(4 * (x + 2 * y - 30) + u, y), (20 - x - y, u)], [x <= 15]


@known(OPTIMA, 2, 0.5)
def jr1(a, b):
    return (a - 1) ** 2 + b**2, [(b, b - a)]


@known(OPTIMA, 2, 0.5)
def jr2(a, b):
    return (b - 1) ** 2 + a**2, [(b, b - a)]


@known(OPTIMA, 2, 0.0, start=1.0)
def kth1(a, b):
    return a + b, [(a, b)]


@known(OPTIMA, 2, 0.0)
def kth2(a, b):
    return a + (b - 1) ** 2, [(a, b)]


@known(OPTIMA, 2, 0.5, start=1.0)
def kth3(a, b):
    return 0.5 * (a - 1) ** 2 + (b - 1) ** 2, [(a, b)]


@known(OPTIMA, 5, 3.2077, lower=0)
def outrata31(x1, x2, x3, x4, y):
    pairs = [
        ((1 + 0.2 * y) * x1 - (3 + 1.333 * y) - 0.333 * x3 + 2 * x1 * x4, x1),
        ((1 + 0.1 * y) * x2 - y + x3 + 2 * x2 * x4, x2),
        (0.333 * x1 - x2 + 1 - 0.1 * y, x3),
        (9 + 0.1 * y - x1**2 - x2**2, x4),
    ]
    return ((x1 - 3) ** 2 + (x2 - 4) ** 2) / 2, pairs, [y <= 10]


@known(OPTIMA, 30, 45.0, start=1.0)
def qpec2(*variables):
    """Ten of its pairs are at corners that are not strongly stationary, where 1,024 pieces meet."""
    xs, ys = variables[:10], variables[10:]
    pairs = [(y - x, y) for x, y in zip(xs, ys[:10], strict=True)] + [(y, y) for y in ys[10:]]
    return sum((x - 1) ** 2 for x in xs) + sum((y - 2) ** 2 for y in ys), pairs


@known(OPTIMA, 2, 0.0, lower=0)
def ralph1(x, y):
    """Its optimum is B-stationary, and not strongly so."""
    return 2 * x - y, [(y, y - x)]


@known(OPTIMA, 2, 0.0, start=1.0)
def ralph2(x, y):
    """Without its pair it is unbounded."""
    return x**2 + y**2 - 4 * x * y, [(x, y)]


@known(OPTIMA, 2, 1.0)
def scale1(a, b):
    return (100 * a - 1) ** 2 + (b - 1) ** 2, [(a, b)]


@known(OPTIMA, 2, 1.0)
def scale4(a, b):
    return (100 * a - 1) ** 2 + (100 * b - 1) ** 2, [(a, b)]


@known(OPTIMA, 2, 100.0)
def scale5(a, b):
    return 100 * (a - 1) ** 2 + 100 * (b - 1) ** 2, [(a, b)]


@known(OPTIMA, 3, 2.0, start=1.0)
def scholtes1(x, y1, y2):
    return (x + 1) ** 2 + (y1 - 2.5) ** 2 + (y2 + 1) ** 2, [(-pyo.exp(x) + y1 - pyo.exp(y2), x)], [y2 >= 0]


@known(OPTIMA, 3, 15.0, start=1.0)
def scholtes2(x, y1, y2):
    return (x + 1) ** 2 + y1**2 + 10 * (y2 + 1) ** 2, [(-pyo.exp(x) + y1 - pyo.exp(y2), x)], [y2 >= 0]


@known(OPTIMA, 2, 0.5, start=1e-4)
def scholtes3(a, b):
    """Relaxations lead to the origin, which is only C-stationary."""
    return 0.5 * ((a - 1) ** 2 + (b - 1) ** 2), [(a, b)]


@known(OPTIMA, 3, 0.0)
def scholtes4(a, b, c):
    return a + b - c, [(a, b)], [c <= 4 * a, c <= 4 * b]


@known(OPTIMA, 3, 1.0, start=1.0)
def scholtes5(a, b, c):
    return (a - 1) ** 2 + (b - 2) ** 2 + (c + 1) ** 2, [(a, c), (b, c)]


@known(OPTIMA, 3, -9800 / 3, lower=0)
def stackelberg1(x, y, a):
    return 0.5 * x**2 + 0.5 * x * y - 95 * x, [(y, a)], [2 * y + 0.5 * x - 100 - a == 0, x <= 200]


@known(SYSTEMS, 4, [[1, 0, 3, 0], [6**0.5 / 2, 0, 0, 0.5]])
def kojima_shindo(a, b, c, d):
    return None, [
        (a, 3 * a**2 + 2 * a * b + 2 * b**2 + c + 3 * d - 6),
        (b, 2 * a**2 + a + b**2 + 10 * c + 2 * d - 2),
        (c, 3 * a**2 + a * b + 2 * b**2 + 2 * c + 9 * d - 9),
        (d, a**2 + 3 * b**2 + 2 * c + 3 * d - 3),
    ]


@known(SYSTEMS, 1, [[1 + 1.01**0.5]])
def billups(x):
    """Its start is a local minimum of the merit function."""
    return None, [(x, (x - 1) ** 2 - 1.01)]


@known(SYSTEMS, 5, [[36.9325, 41.8181, 43.7066, 42.6592, 39.1790]], start=10.0, lower=0)
def cournot(*outputs):
    """The five firms of Murphy, Sherali and Soyster (1982)."""
    total = sum(outputs)
    price = (5000 / total) ** (1 / 1.1)
    firms = zip(outputs, (10, 8, 6, 4, 2), (1.2, 1.1, 1.0, 0.9, 0.8), strict=True)
    return None, [(q, c + (q / 5) ** (1 / b) - price + q * price / (1.1 * total)) for q, c, b in firms]


def random_linear(seed, has_objective, pairs=4, free=2):
    """Give a linear model with pairs, with its status and optimum by solving every piece with SciPy."""
    random = np.random.default_rng(seed)
    size = pairs + free * has_objective
    matrix = random.integers(-3, 4, (pairs, size)).astype(float)
    sides = random.integers(-3, 4, pairs).astype(float)
    costs = random.integers(-2, 4, size).astype(float) * has_objective

    m = blank(size, lower=0)
    x = list(m.x.values())
    margins = (matrix @ np.array(x, dtype=object) + sides).tolist()
    objective = sum(c * each for c, each in zip(costs.tolist(), x, strict=True)) if has_objective else None
    state(m, objective, zip(x[:pairs], margins, strict=True))

    values = []
    for is_zero in map(np.array, product((False, True), repeat=pairs)):
        bounds = [(0, 0 if held else None) for held in is_zero] + [(0, None)] * (size - pairs)
        piece = (-matrix, sides, matrix[~is_zero], -sides[~is_zero], bounds)
        if linprog(0 * costs, *piece).status == 0:
            found = linprog(costs, *piece)
            values.append(found.fun if found.status == 0 else -np.inf)
    best = min(values, default=np.inf)
    return m, {np.inf: "infeasible", -np.inf: "unbounded"}.get(best, "solved"), best
