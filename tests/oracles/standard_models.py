"""Standard nonlinear problems that are hard on scaling and on checks of optimality, from their usual starts.

`PROBLEMS` maps a name to a function that makes a new model, and to the objective at each known local minimum,
the best first. Every model is a minimisation. Those named by number are Hock and Schittkowski's (1981).
"""

from itertools import combinations, pairwise

import numpy as np
import pyomo.environ as pyo
from pyomo.environ import cos, exp, log, sin, sqrt

import fishopt
from tests.support.toy_models import toy

PROBLEMS = {}


def problem(minima, start, lower=None, upper=None):
    """Registers a function of the variables that gives the objective, and then the constraints."""

    def register(statement):
        PROBLEMS[statement.__name__] = (lambda: toy(statement, start, lower, upper)), minima

    return register


def ipopt_alone(model):
    """Whether Ipopt, with its own defaults, claims success on the unscaled model; and its last objective."""
    import cyipopt

    f = fishopt.compile(model).functions()
    sign = -1 if f.sense == "maximize" else 1
    jacobian = f.jacobian(f.start).tocoo()
    hessian = f.hessian(f.start, np.ones(len(f.constraint_names))).tocoo()
    below = hessian.row >= hessian.col
    first, second = (jacobian.row, jacobian.col), (hessian.row[below], hessian.col[below])

    class Callbacks:
        def objective(self, x):
            return sign * f.objective(x)

        def gradient(self, x):
            return sign * f.gradient(x)

        def constraints(self, x):
            return f.constraints(x)

        def jacobianstructure(self):
            return first

        def jacobian(self, x):
            return f.jacobian(x).toarray()[first]

        def hessianstructure(self):
            return second

        def hessian(self, x, multipliers, weight):
            return f.hessian(x, multipliers, sign * weight).toarray()[second]

    sizes = len(f.variable_names), len(f.constraint_names)
    ipopt = cyipopt.Problem(*sizes, Callbacks(), f.lower, f.upper, f.constraint_lower, f.constraint_upper)
    ipopt.add_option("print_level", 0)
    ipopt.add_option("sb", "yes")
    x, outcome = ipopt.solve(f.start)
    return outcome["status"] in (0, 1), float(f.objective(x))  # 1 is "solved to an acceptable level"


def _dot(left, right):
    return sum(a * b for a, b in zip(left, right, strict=True))


def _squares(residuals):
    return sum(r**2 for r in residuals)


def _numbers(text):
    return [float(word) for word in text.split()]


# Hock and Schittkowski (1981).


@problem([0.0504261879, 4.941229318], [-2, 1], [None, 1.5])
def hs2(a, b):
    return 100 * (b - a**2) ** 2 + (1 - a) ** 2


@problem([1], [-2, -2], 0)
def hs13(a, b):
    """No multipliers exist at the minimum, and a violation of 1e-9 lowers the objective by 2e-3."""
    return (a - 2) ** 2 + b**2, (1 - a) ** 3 - b >= 0


@problem([306.5, 360.3797672], [-2, 1], None, [0.5, None])
def hs15(a, b):
    return 100 * (b - a**2) ** 2 + (1 - a) ** 2, a * b >= 1, a + b**2 >= 0


@problem([0.25, 23.14466094], [-2, 1], [-0.5, None], [0.5, 1])
def hs16(a, b):
    return 100 * (b - a**2) ** 2 + (1 - a) ** 2, a + b**2 >= 0, a**2 + b >= 0


@problem([-6961.813876], [20.1, 5.84], [13, 0], 100)
def hs19(a, b):
    outside = (a - 5) ** 2 + (b - 5) ** 2 >= 100
    return (a - 10) ** 3 + (b - 20) ** 3, outside, (b - 5) ** 2 + (a - 6) ** 2 <= 82.81


@problem([81.5 - 25 * 3**0.5, 83.5 - 25 * 3**0.5], [-2, 1], [-0.5, None], [0.5, None])
def hs20(a, b):
    return 100 * (b - a**2) ** 2 + (1 - a) ** 2, a + b**2 >= 0, a**2 + b >= 0, a**2 + b**2 >= 1


@problem([0], [100, 12.5, 3], [0.1, 0, 0], [100, 25.6, 5])
def hs25(a, b, c):
    """The start is on a plateau, at 32.835."""
    heights = {i / 100: 25 + (-50 * log(i / 100)) ** (2 / 3) for i in range(1, 100)}
    return _squares(exp(-((u - b) ** c) / a) - p for p, u in heights.items())


@problem(
    [-exp(-27 / 280)],
    [6e3, 1.5, 4e6, 2, 3e-3, 5e7],
    [0, -10, 0, 0, -1, 0],
    [2e4, 10, 1e7, 20, 1, 2e8],
)
def hs54(a, b, c, d, e, f):
    u, v = (a - 1e4) / 8e3, b - 1
    rest = _squares([(c - 2e6) / 7e6, (d - 10) / 50, (e - 1e-3) / 0.05, (f - 1e8) / 5e8])
    return -exp(-((u**2 + 0.4 * u * v + v**2) / 0.96 + rest) / 2), a + 4e3 * b == 1.76e4


@problem([0.02845966972], [0.42, 5], [0.4, -4])
def hs57(a, b):
    """The start is on a plateau, at 0.03065."""
    weeks = _numbers(
        "8 8 10 10 10 10 12 12 12 12 14 14 14 16 16 16 18 18 20 20 20 22 22 22 24 24 24 26 26 26 28 28 "
        "30 30 30 32 32 34 36 36 38 38 40 42"
    )
    chlorine = _numbers(
        "49 49 48 47 48 47 46 46 45 43 45 43 43 44 43 43 46 45 42 42 43 41 41 40 42 40 40 41 40 41 41 40 "
        "40 40 38 41 40 40 41 38 40 40 39 39"
    )
    misses = (y / 100 - a - (0.49 - a) * exp(-b * (t - 8)) for t, y in zip(weeks, chlorine, strict=True))
    return _squares(misses), 0.49 * b - a * b >= 0.09


@problem([-7.802789472, -6.749505], [90, 10], 0, [75, 65])
def hs59(a, b):
    terms = [
        -75.196 + 3.8112 * a - 0.12694 * a**2 + 0.0020567 * a**3 - 1.0345e-5 * a**4,
        6.8306 * b - 0.030234 * a * b + 1.28134e-3 * b * a**2 + 2.266e-7 * a**4 * b,
        -0.25645 * b**2 + 0.0034604 * b**3 - 1.3514e-5 * b**4 + 28.106 / (b + 1),
        5.2375e-6 * a**2 * b**2 + 6.3e-8 * a**3 * b**2 - 7e-10 * a**3 * b**3 - 3.405e-4 * a * b**2,
        1.6638e-6 * a * b**3 + 2.8673 * exp(0.0005 * a * b) - 3.5256e-5 * a**3 * b,
    ]
    return sum(terms), a * b >= 700, b - a**2 / 125 >= 0, (b - 50) ** 2 - 5 * (a - 55) >= 0


@problem([-26272.51448], [0.7, 0.2, 0.1], 0, 1)
def hs62(a, b, c):
    first = 255 * log((a + b + c + 0.03) / (0.09 * a + b + c + 0.03))
    second = 280 * log((b + c + 0.03) / (0.07 * b + c + 0.03))
    return -32.174 * (first + second + 290 * log((c + 0.03) / (0.13 * c + 0.03))), a + b + c == 1


@problem([727.67936], [1] * 4, 0.001, [4e5, 3e5, 2e5, 1e5])
def hs72(a, b, c, d):
    return (
        1 + a + b + c + d,
        4 / a + 2.25 / b + 1 / c + 0.25 / d <= 0.0401,
        0.16 / a + 0.36 / b + 0.64 / c + 0.64 / d <= 0.010085,
    )


def _dispatch(angle, a, b, c, d):
    return (
        3 * a + 1e-6 * a**3 + 2 * b + 2e-6 / 3 * b**3,
        pyo.inequality(-angle, d - c, angle),
        1000 * sin(-c - 0.25) + 1000 * sin(-d - 0.25) + 894.8 == a,
        1000 * sin(c - 0.25) + 1000 * sin(c - d - 0.25) + 894.8 == b,
        1000 * sin(d - 0.25) + 1000 * sin(d - c - 0.25) + 1294.8 == 0,
    )


@problem([5126.4981], [0] * 4, [0, 0, -0.55, -0.55], [1200, 1200, 0.55, 0.55])
def hs74(*x):
    return _dispatch(0.55, *x)


@problem([5174.4127], [0] * 4, [0, 0, -0.48, -0.48], [1200, 1200, 0.48, 0.48])
def hs75(*x):
    return _dispatch(0.48, *x)


@problem([-30665.53867], [78, 33, 27, 27, 27], [78, 33, 27, 27, 27], [102, 45, 45, 45, 45])
def hs83(a, b, c, d, e):
    return (
        5.3578547 * c**2 + 0.8356891 * a * e + 37.293239 * a - 40792.141,
        pyo.inequality(0, 85.334407 + 0.0056858 * b * e + 0.0006262 * a * d - 0.0022053 * c * e, 92),
        pyo.inequality(90, 80.51249 + 0.0071317 * b * e + 0.0029955 * a * b + 0.0021813 * c**2, 110),
        pyo.inequality(20, 9.300961 + 0.0047026 * c * e + 0.0012547 * a * c + 0.0019085 * c * d, 25),
    )


@problem([-5280335.133], [2.52, 2, 37.5, 9.25, 6.8], [0, 1.2, 20, 9, 6.5], [1000, 2.4, 60, 9.3, 7])
def hs84(a, *rest):
    def form(*weights):
        return a * _dot(weights, [1, *rest])

    return (
        24345 - form(-8720288.849, 150512.5253, -156.6950325, 476470.3222, 729482.8271),
        pyo.inequality(0, form(-145421.402, 2931.1506, -40.427932, 5106.192, 15711.36), 294000),
        pyo.inequality(0, form(-155011.1084, 4360.53352, 12.9492344, 10236.884, 13176.786), 294000),
        pyo.inequality(0, form(-326669.5104, 7390.68412, -27.8986976, 16643.076, 30988.146), 277200),
    )


@problem([135.0759628], [5.54, 4.4, 12.02, 11.82, 0.702, 0.852], 0)
def hs93(a, b, c, d, e, f):
    u, v = a * d * (a + b + c), b * c * (a + 1.57 * b + d)
    return (
        0.0204 * u + 0.0187 * v + 0.0607 * u * e**2 + 0.0437 * v * f**2,
        0.001 * a * b * c * d * e * f >= 2.07,
        0.00062 * u * e**2 + 0.00058 * v * f**2 <= 1,
    )


def _bilinear(floors, *x):
    a, _, c, d, e, f = x
    first = _dot([17.1, 38.2, 204.2, 212.3, 623.4, 1495.5], x) - 169 * a * c - 3580 * c * e
    second = _dot([17.9, 36.8, 113.9, 169.7, 337.8, 1385.2], x) - 139 * a * c
    return (
        _dot([4.3, 31.8, 63.3, 15.8, 68.5, 4.7], x),
        first - 3810 * d * e - 18500 * d * f - 24300 * e * f >= floors[0],
        second - 2450 * d * e - 16600 * d * f - 17200 * e * f >= floors[1],
        _dot([0, -273, 0, -70, -819, 0], x) + 26000 * d * e >= floors[2],
        _dot([159.9, -311, 0, 587, 391, 2198], x) - 14000 * a * f >= floors[3],
    )


@problem([0.015619525], [0] * 6, 0, [0.31, 0.046, 0.068, 0.042, 0.028, 0.0134])
def hs95(*x):
    return _bilinear([4.97, -1.88, -29.08, -78.02], *x)


@problem([3.1358091, 4.0712464], [0] * 6, 0, [0.31, 0.046, 0.068, 0.042, 0.028, 0.0134])
def hs97(*x):
    return _bilinear([32.97, 25.12, -29.08, -78.02], *x)


@problem([-831079892], [0.5] * 7, 0, 1.58)
def hs99(*x):
    q = r = s = 0
    for angle, push, step in zip(
        x, [50, 50, 75, 75, 75, 100, 100], [25, 25, 50, 50, 50, 90, 90], strict=True
    ):
        rise = push * sin(angle) - 32
        q, r, s = q + step * s + step**2 * rise / 2, r + step * push * cos(angle), s + step * rise
    return -(r**2), q == 1e5, s == 1e3


def _geometric(power, *x):
    def term(weight, *powers):
        return weight * pyo.prod(v**p for v, p in zip(x, powers, strict=True) if p)

    cost = (
        term(10, 1, -1, 0, 2, 0, -3, power)
        + term(15, -1, -2, 1, 1, -1, 0, -0.5)
        + term(20, -2, 1, 0, -1, -2, 1, 0)
        + term(25, 2, 2, -1, 0, 0.5, -2, 1)
    )
    limits = [
        term(0.5, 0.5, 0, -1, 0, 0, -2, 1)
        + term(0.7, 3, 1, -2, 0, 0, 1, 0.5)
        + term(0.2, 0, -1, 1, -0.5, 0, 2 / 3, 0.25),
        term(1.3, -0.5, 1, -1, 0, -1, 1, 0)
        + term(0.8, 0, 0, 1, -1, -1, 2, 0)
        + term(3.1, -1, 0.5, 0, -2, -1, 1 / 3, 0),
        term(2, 1, 0, -1.5, 0, 1, -1, 1 / 3)
        + term(0.1, 0, 1, -0.5, 0, 1, -1, -0.5)
        + term(1, -1, 1, 0.5, 0, 1, 0, 0)
        + term(0.65, 0, -2, 1, 0, 1, -1, 1),
        term(0.2, -2, 1, 0, -1, 0.5, 0, 1 / 3)
        + term(0.3, 0.5, 2, 1, 1 / 3, -2 / 3, 0, 0.25)
        + term(0.4, -3, -2, 1, 0, 1, 0, 0.75)
        + term(0.5, 0, 0, -2, 1, 0, 0, 0.5),
    ]
    return cost, pyo.inequality(100, cost, 3000), *(limit <= 1 for limit in limits)


@problem([1809.76476], [6] * 7, [*[0.1] * 6, 0.01], 10)
def hs101(*x):
    return _geometric(-0.25, *x)


@problem([543.667958], [6] * 7, [*[0.1] * 6, 0.01], 10)
def hs103(*x):
    return _geometric(0.5, *x)


@problem([3.95116344], [6, 3, 0.4, 0.2, 6, 6, 1, 0.5], 0.1, 10)
def hs104(a, b, c, d, e, f, g, h):
    cost = 0.4 * a**0.67 * g**-0.67 + 0.4 * b**0.67 * h**-0.67 + 10 - a - b
    return (
        cost,
        0.0588 * e * g + 0.1 * a <= 1,
        0.0588 * f * h + 0.1 * a + 0.1 * b <= 1,
        4 * c / e + 2 * c**-0.71 / e + 0.0588 * c**-1.3 * g <= 1,
        4 * d / f + 2 * d**-0.71 / f + 0.0588 * d**-1.3 * h <= 1,
        pyo.inequality(1, cost, 4.2),
    )


@problem(
    [5055.011803],
    [0.8, 0.8, 0.2, 0.2, 1.0454, 1.0454, 1.0454, 0, 0],
    [0, 0, None, None, *[0.90909] * 3, None, None],
    [*[None] * 4, *[1.0909] * 3, None, None],
)
def hs107(p1, p2, q1, q2, u, v, w, s, t):
    c, d = 48.4 / 50.176 * sin(0.25), 48.4 / 50.176 * cos(0.25)

    def real(here, *others):
        return 2 * c * here**2 - sum(here * y * (d * sin(z) + c * cos(z)) for y, z in others)

    def reactive(here, *others):
        return 2 * d * here**2 + sum(here * y * (c * sin(z) - d * cos(z)) for y, z in others)

    buses = (u, (v, s), (w, t)), (v, (u, -s), (w, t - s)), (w, (u, -t), (v, s - t))
    return (
        3000 * p1 + 1000 * p1**3 + 2000 * p2 + 666.667 * p2**3,
        *(real(*bus) == net for bus, net in zip(buses, [p1 - 0.4, p2 - 0.4, -0.8], strict=True)),
        *(reactive(*bus) == net for bus, net in zip(buses, [q1 - 0.2, q2 - 0.2, 0.337], strict=True)),
    )


@problem([-(3**0.5) / 2, -0.6749814], [1] * 9, [*[None] * 8, 0])
def hs108(a, b, c, d, e, f, g, h, i):
    chords = [(c, d), (i,), (e, f), (a, b - i), (a - e, b - f), (a - g, b - h), (c - e, d - f)]
    chords += [(c - g, d - h), (g, h - i)]
    areas = [a * d - b * c, c * i, -e * i, e * h - f * g]
    return -sum(areas) / 2, *(_squares(chord) <= 1 for chord in chords), *(area >= 0 for area in areas)


def _equilibrium(x, logs):
    energies = [-6.089, -17.164, -34.054, -5.914, -24.721, -14.986, -24.1, -10.708, -26.662, -22.179]
    return (
        _dot(x, [energy + y - log(sum(x)) for energy, y in zip(energies, logs, strict=True)]),
        x[0] + 2 * x[1] + 2 * x[2] + x[5] + x[9] == 2,
        x[3] + 2 * x[4] + x[5] + x[6] == 1,
        x[2] + x[6] + x[7] + 2 * x[8] + x[9] == 1,
    )


@problem([-47.76109086], [-2.3] * 10, -100, 100)
def hs111(*x):
    return _equilibrium([exp(v) for v in x], x)


@problem([-47.76109086], [0.1] * 10, 1e-6)
def hs112(*x):
    """The collection prints -47.707579, which is not the least: this is hs111 in other variables."""
    return _equilibrium(x, [log(v) for v in x])


@problem(
    [-1768.80696],
    [1745, 12000, 110, 3048, 1974, 89.2, 92.8, 8, 3.6, 145],
    [*[1e-5] * 5, 85, 90, 3, 1.2, 145],
    [2000, 16000, 120, 5000, 2000, 93, 95, 12, 4, 162],
)
def hs114(a, b, c, d, e, f, g, h, i, j):
    fits = [
        (35.82 - 0.222 * j, i, 0.9),
        (3 * g - 133, j, 0.99),
        (1.12 * a + 0.13167 * a * h - 0.00667 * a * h**2, d, 0.99),
        (57.425 + 1.098 * h - 0.038 * h**2 + 0.325 * f, g, 0.99),
    ]
    return (
        5.04 * a + 0.035 * b + 10 * c + 3.36 * e - 0.063 * d * g,
        *(fit >= share * v for fit, v, share in fits),
        *(fit <= v / share for fit, v, share in fits),
        1.22 * d == a + e,
        98000 * c / (d * i + 1000 * c) == f,
        (b + e) / a == h,
    )


@problem(
    [97.58750956],
    [0.5, 0.8, 0.9, 0.1, 0.14, 0.5, 489, 80, 650, 450, 150, 150, 150],
    [0.1, 0.1, 0.1, 1e-4, 0.1, 0.1, 0.1, 0.1, 500, 0.1, 1, 1e-4, 1e-4],
    [1, 1, 1, 0.1, 0.9, 0.9, 1000, 1000, 1000, 500, 150, 150, 150],
)
def hs116(a, b, c, d, e, f, g, h, i, j, k, m, n):
    """The collection prints 97.588409, which is not the least."""
    return (
        k + m + n,
        c >= b,
        b >= a,
        0.002 * (g - h) <= 1,
        pyo.inequality(50, k + m + n, 250),
        *(z - 1.262626 * y + 1.231059 * x * y >= 0 for x, y, z in [(c, j, n), (a, h, k), (b, i, m)]),
        *(y - 0.03475 * x - 0.975 * x * y + 0.00975 * x**2 >= 0 for x, y in [(b, e), (c, f), (a, d)]),
        e * g - a * h - d * g + d * h >= 0,
        0.002 * (b * i + e * h - a * h - f * i) + e + f <= 1,
        b * i - c * j - f * i - 500 * b + 500 * f + b * j >= 0,
        b - 0.002 * (b * j - c * j) >= 0.9,
    )


@problem([32.34867897], [*[0.001] * 6, 60, *[0.001] * 8], 0)
def hs117(*variables):
    x, y = variables[:10], variables[10:]
    a = [
        [-16, 0, -3.5, 0, 0, 2, -1, -1, 1, 1],
        [2, -2, 0, -2, -9, 0, -1, -2, 2, 1],
        [0, 0, 2, 0, -2, -4, -1, -3, 3, 1],
        [1, 0.4, 0, -4, 1, 0, -1, -2, 4, 1],
        [0, 2, 0, -1, -2.8, 0, -1, -1, 5, 1],
    ]
    b = [-40, -2, -0.25, -4, -4, -1, -40, -60, 5, 1]
    c = [
        [30, -20, -10, 32, -10],
        [-20, 39, -6, -31, 32],
        [-10, -6, 10, -6, -10],
        [32, -31, -6, 39, -20],
        [-10, 32, -10, -20, 30],
    ]
    d, e = [4, 8, 10, 6, 2], [-15, -27, -36, -18, -12]
    return (
        sum(y[j] * _dot(c[j], y) + 2 * d[j] * y[j] ** 3 for j in range(5)) - _dot(b, x),
        *(2 * _dot(c[j], y) + 3 * d[j] * y[j] ** 2 + e[j] >= _dot(a[j], x) for j in range(5)),
    )


# Moré, Garbow and Hillstrom (1981).


@problem([0, 48.98425368], [0.5, -2])
def freudenstein_roth(a, b):
    return _squares([a - 13 + ((5 - b) * b - 2) * b, a - 29 + ((b + 1) * b - 14) * b])


@problem([0], [0, 1])
def powell_badly_scaled(a, b):
    return _squares([1e4 * a * b - 1, exp(-a) + exp(-b) - 1.0001])


@problem([0], [1, 1])
def brown_badly_scaled(a, b):
    return _squares([a - 1e6, b - 2e-6, a * b - 2])


@problem([0], [1, 1])
def beale(a, b):
    return _squares(y - a * (1 - b**i) for i, y in enumerate([1.5, 2.25, 2.625], 1))


@problem([124.3621824], [0.3, 0.4])
def jennrich_sampson(a, b):
    return _squares(2 + 2 * i - exp(i * a) - exp(i * b) for i in range(1, 11))


@problem([8.214877307e-3], [1, 1, 1])
def bard(a, b, c):
    seen = _numbers(".14 .18 .22 .25 .29 .32 .35 .39 .37 .58 .73 .96 1.34 2.1 4.39")
    return _squares(y - a - i / ((16 - i) * b + min(i, 16 - i) * c) for i, y in enumerate(seen, 1))


@problem([87.94585517], [0.02, 4000, 250])
def meyer(a, b, c):
    seen = _numbers("34780 28610 23650 19630 16370 13720 11540 9744 8261 7030 6005 5147 4427 3820 3307 2872")
    return _squares(a * exp(b / (45 + 5 * i + c)) - y for i, y in enumerate(seen, 1))


@problem([0], [0, 10, 20])
def box_3d(a, b, c):
    return _squares(exp(-i / 10 * a) - exp(-i / 10 * b) - c * (exp(-i / 10) - exp(-i)) for i in range(1, 11))


@problem([0], [3, -1, 0, 1])
def powell_singular(a, b, c, d):
    return (a + 10 * b) ** 2 + 5 * (c - d) ** 2 + (b - 2 * c) ** 4 + 10 * (a - d) ** 4


@problem([3.075056038e-4], [0.25, 0.39, 0.415, 0.39])
def kowalik_osborne(a, b, c, d):
    seen = _numbers(".1957 .1947 .1735 .16 .0844 .0627 .0456 .0342 .0323 .0235 .0246")
    at = _numbers("4 2 1 .5 .25 .167 .125 .1 .0833 .0714 .0625")
    return _squares(y - a * (u**2 + u * b) / (u**2 + u * c + d) for u, y in zip(at, seen, strict=True))


@problem([85822.20163], [25, 5, -5, -1])
def brown_dennis(a, b, c, d):
    times = [i / 5 for i in range(1, 21)]
    return _squares((a + t * b - exp(t)) ** 2 + (c + d * sin(t) - cos(t)) ** 2 for t in times)


@problem([0], [1, 2, 1, 1, 1, 1])
def biggs_exp6(*x):
    """The published 5.65565e-3 is left out: it is where the first and third terms merge into one."""

    def curve(t, a, b, c, d, e, f):
        return c * exp(-t * a) - d * exp(-t * b) + f * exp(-t * e)

    return _squares(curve(i / 10, *x) - curve(i / 10, 1, 10, 1, 5, 4, 3) for i in range(1, 14))


@problem([1.399760138e-6], [0] * 9)
def watson(*x):
    def miss(t):
        slope = sum(j * v * t ** (j - 1) for j, v in enumerate(x))
        return slope - sum(v * t**j for j, v in enumerate(x)) ** 2 - 1

    return _squares([*(miss(i / 29) for i in range(1, 30)), x[0], x[1] - x[0] ** 2 - 1])


@problem([7.087651467e-5], list(range(1, 11)))
def penalty_1(*x):
    return 1e-5 * _squares(v - 1 for v in x) + (_squares(x) - 0.25) ** 2


@problem([2.936605375e-4], [0.5] * 10)
def penalty_2(*x):
    pairs = enumerate(pairwise(x), 2)
    small = [exp(u / 10) + exp(v / 10) - exp(i / 10) - exp((i - 1) / 10) for i, (u, v) in pairs]
    small += [exp(v / 10) - exp(-0.1) for v in x[1:]]
    weighted = sum((len(x) - j) * v**2 for j, v in enumerate(x))
    return (x[0] - 0.2) ** 2 + 1e-5 * _squares(small) + (weighted - 1) ** 2


@problem([0], [1 - j / 10 for j in range(1, 11)])
def variably_dimensioned(*x):
    total = sum(j * (v - 1) for j, v in enumerate(x, 1))
    return _squares(v - 1 for v in x) + total**2 + total**4


@problem([0, 1], [0.5] * 10)
def brown_almost_linear(*x):
    return _squares([*(v + sum(x) - len(x) - 1 for v in x[:-1]), pyo.prod(x) - 1])


# COPS, by Dolan, Moré and Munson (2004), at small sizes.

STEPS = 50
TIMES = [k / STEPS for k in range(STEPS + 1)]


def _split(x, parts):
    size = len(x) // parts
    return [x[k * size : (k + 1) * size] for k in range(parts)]


def _trapezoids(step, rates):
    return [step * (u + v) / 2 for u, v in pairwise(rates)]


def _follows(step, states, rates):
    return [
        v - u == change for (u, v), change in zip(pairwise(states), _trapezoids(step, rates), strict=True)
    ]


@problem([5.072261494], [*(8 * t * (t / 2 - 0.25) + 1 for t in TIMES), *(8 * (t - 0.25) for t in TIMES)])
def hanging_chain(*x):
    heights, slopes = _split(x, 2)
    lengths = _trapezoids(1 / STEPS, [sqrt(1 + u**2) for u in slopes])
    energies = _trapezoids(1 / STEPS, [y * sqrt(1 + u**2) for y, u in zip(heights, slopes, strict=True)])
    ends = heights[0] == 1, heights[-1] == 3
    return sum(energies), sum(lengths) == 4, *ends, *_follows(1 / STEPS, heights, slopes)


def _spiral(count):
    heights = [1 - (2 * k + 1) / count for k in range(count)]
    return [v for k, z in enumerate(heights) for v in (sqrt(1 - z**2) * cos(k), sqrt(1 - z**2) * sin(k), z)]


@problem([49.16525306], _spiral(12))
def electrons(*x):
    """Thomson's (1904) problem: twelve make an icosahedron. A spiral stands in for the random start."""
    points = _split(x, 12)
    gaps = (_squares(u - v for u, v in zip(*pair, strict=True)) for pair in combinations(points, 2))
    return sum(gap**-0.5 for gap in gaps), *(_squares(point) == 1 for point in points)


@problem(
    [-1.012817107],
    [1 / STEPS, *[1] * 51, *(t * (1 - t) for t in TIMES), *(1 - 0.4 * t for t in TIMES), *[1.75] * 51],
    [0, *[1] * 51, *[0] * 51, *[0.6] * 51, *[0] * 51],
    [*[None] * 103, *[1] * 51, *[3.5] * 51],
)
def goddard_rocket(step, *x):
    heights, speeds, masses, thrusts = _split(x, 4)
    states = zip(heights, speeds, masses, thrusts, strict=True)
    gains = [(u - 310 * v**2 * exp(-500 * (h - 1))) / m - 1 / h**2 for h, v, m, u in states]
    ends = heights[0] == 1, speeds[0] == 0, masses[0] == 1, masses[-1] == 0.6
    return (
        -heights[-1],
        *ends,
        *_follows(step, heights, speeds),
        *_follows(step, speeds, gains),
        *_follows(step, masses, [-2 * u for u in thrusts]),
    )


# Counterexamples.


@problem([1], [-2, 3, 1], [None, 0, 0])
def waechter_biegler(a, b, c):
    """Wächter and Biegler (2000): steps that satisfy the linearised constraints never become feasible."""
    return a, a**2 - b == 1, a - c == 0.5


@problem([-1], [cos(1), sin(1)])
def maratos(a, b):
    """The effect of Maratos (1978), in Powell's (1986) example: a good step raises the merit function."""
    return 2 * (a**2 + b**2 - 1) - a, a**2 + b**2 == 1
