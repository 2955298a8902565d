"""Problems from Hock and Schittkowski's (1981) collection, with their starts and known optima."""

from math import pi

import pyomo.environ as pyo
from pyomo.environ import cos, exp, log, sin, sqrt

PROBLEMS = {}


def problem(optimum, start, lower=None, upper=None):
    """Registers a function of the variables that gives the objective, and then the constraints."""

    def register(statement):
        def build():
            model = pyo.ConcreteModel()
            model.x = pyo.Var(range(len(start)))
            for j, x in model.x.items():
                x.value = start[j]
                x.bounds = [bound[j] if isinstance(bound, list) else bound for bound in (lower, upper)]
            objective, *constraints = statement(*model.x.values())
            model.objective = pyo.Objective(expr=objective)
            model.limit = pyo.Constraint(range(len(constraints)), rule=lambda _, i: constraints[i])
            return model

        PROBLEMS[statement.__name__] = build, optimum

    return register


@problem(0, [-2, 1], [None, -1.5])
def hs1(a, b):
    return [100 * (b - a**2) ** 2 + (1 - a) ** 2]


@problem(0, [10, 1], [None, 0])
def hs3(a, b):
    return [b + 1e-5 * (b - a) ** 2]


@problem(8 / 3, [1.125, 0.125], [1, 0])
def hs4(a, b):
    return [(a + 1) ** 3 / 3 + b]


@problem(-(3**0.5) / 2 - pi / 3, [0, 0], [-1.5, -3], [4, 3])
def hs5(a, b):
    return [sin(a + b) + (a - b) ** 2 - 1.5 * a + 2.5 * b + 1]


@problem(0, [-1.2, 1])
def hs6(a, b):
    return (1 - a) ** 2, 10 * (b - a**2) == 0


@problem(-(3**0.5), [2, 2])
def hs7(a, b):
    return log(1 + a**2) - b, (1 + a**2) ** 2 + b**2 == 4


@problem(-0.5, [0, 0])
def hs9(a, b):
    return sin(pi * a / 12) * cos(pi * b / 16), 4 * a == 3 * b


@problem(-1, [-10, 10])
def hs10(a, b):
    return a - b, -3 * a**2 + 2 * a * b - b**2 + 1 >= 0


@problem(9 - 23 * 7**0.5 / 8, [2, 2])
def hs14(a, b):
    return (a - 2) ** 2 + (b - 1) ** 2, a**2 / 4 + b**2 <= 1, a - 2 * b + 1 == 0


@problem(-99.96, [-1, -1], [2, -50], 50)
def hs21(a, b):
    return 0.01 * a**2 + b**2 - 100, 10 * a - b >= 10


@problem(0, [-2.6, 2, 2])
def hs26(a, b, c):
    return (a - b) ** 2 + (b - c) ** 4, (1 + b**2) * a + c**4 == 3


@problem(0.04, [2, 2, 2])
def hs27(a, b, c):
    return 0.01 * (a - 1) ** 2 + (b - a**2) ** 2, a + c**2 + 1 == 0


@problem(1, [0.1, 0.7, 0.2], 0)
def hs32(a, b, c):
    return (a + 3 * b + c) ** 2 + 4 * (a - b) ** 2, 6 * b + 4 * c - a**3 >= 3, a + b + c == 1


@problem(2**0.5 - 6, [0, 0, 3], 0, [None, None, 5])
def hs33(a, b, c):
    return (a - 1) * (a - 2) * (a - 3) + c, c**2 >= a**2 + b**2, a**2 + b**2 + c**2 >= 4


@problem(-log(log(10)), [0, 1.05, 2.9], 0, [100, 100, 10])
def hs34(a, b, c):
    return -a, b >= exp(a), c >= exp(b)


@problem(1 / 9, [0.5, 0.5, 0.5], 0)
def hs35(a, b, c):
    cross = 2 * a * b + 2 * a * c
    return 9 - 8 * a - 6 * b - 4 * c + 2 * a**2 + 2 * b**2 + c**2 + cross, a + b + 2 * c <= 3


@problem(-3456, [10, 10, 10], 0, 42)
def hs37(a, b, c):
    return -a * b * c, pyo.inequality(0, a + 2 * b + 2 * c, 72)


@problem(0, [-3, -1, -3, -1], -10, 10)
def hs38(a, b, c, d):
    valleys = 100 * (b - a**2) ** 2 + (1 - a) ** 2 + 90 * (d - c**2) ** 2 + (1 - c) ** 2
    return [valleys + 10.1 * ((b - 1) ** 2 + (d - 1) ** 2) + 19.8 * (b - 1) * (d - 1)]


@problem(-1, [2, 2, 2, 2])
def hs39(a, b, c, d):
    return -a, b - a**3 - c**2 == 0, a**2 - b - d**2 == 0


@problem(-0.25, [0.8] * 4)
def hs40(a, b, c, d):
    return -a * b * c * d, a**3 + b**2 == 1, a**2 * d == c, d**2 == b


@problem(-44, [0] * 4)
def hs43(a, b, c, d):
    return (
        a**2 + b**2 + 2 * c**2 + d**2 - 5 * a - 5 * b - 21 * c + 7 * d,
        a**2 + b**2 + c**2 + d**2 + a - b + c - d <= 8,
        a**2 + 2 * b**2 + c**2 + 2 * d**2 - a - d <= 10,
        2 * a**2 + b**2 + c**2 + 2 * a - b - d <= 5,
    )


@problem(0, [2**0.5 / 2, 1.75, 0.5, 2, 2])
def hs46(a, b, c, d, e):
    objective = (a - b) ** 2 + (c - 1) ** 2 + (d - 1) ** 4 + (e - 1) ** 6
    return objective, a**2 * d + sin(d - e) == 1, b + c**4 * d**2 == 2


@problem(0, [10, 7, 2, -3, 0.8])
def hs49(a, b, c, d, e):
    return (a - b) ** 2 + (c - 1) ** 2 + (d - 1) ** 4 + (e - 1) ** 6, a + b + c + 4 * d == 7, c + 5 * e == 6


@problem(6299.842428, [1, 1, 1], 1e-5)
def hs64(a, b, c):
    return 5 * a + 50000 / a + 20 * b + 72000 / b + 10 * c + 144000 / c, 4 / a + 32 / b + 120 / c <= 1


@problem(17.0140173, [1, 5, 5, 1], 1, 5)
def hs71(a, b, c, d):
    return a * d * (a + b + c) + c, a * b * c * d >= 25, a**2 + b**2 + c**2 + d**2 == 40


@problem(29.894378, [1] * 4, 0)
def hs73(a, b, c, d):
    spread = 1.645 * sqrt(0.28 * a**2 + 0.19 * b**2 + 20.5 * c**2 + 0.62 * d**2)
    return (
        24.55 * a + 26.75 * b + 39 * c + 40.5 * d,
        2.3 * a + 5.6 * b + 11.1 * c + 1.3 * d >= 5,
        12 * a + 11.9 * b + 41.8 * c + 52.1 * d - spread >= 21,
        a + b + c + d == 1,
    )


@problem(0.0539498478, [-2, 2, 2, -1, -1], [-2.3, -2.3, -3.2, -3.2, -3.2], [2.3, 2.3, 3.2, 3.2, 3.2])
def hs80(a, b, c, d, e):
    sphere = a**2 + b**2 + c**2 + d**2 + e**2 == 10
    return exp(a * b * c * d * e), sphere, b * c == 5 * d * e, a**3 + b**3 == -1


@problem(680.6300573, [1, 2, 0, 4, 0, 1, 1])
def hs100(a, b, c, d, e, f, g):
    first = (a - 10) ** 2 + 5 * (b - 12) ** 2 + c**4 + 3 * (d - 11) ** 2
    return (
        first + 10 * e**6 + 7 * f**2 + g**4 - 4 * f * g - 10 * f - 8 * g,
        2 * a**2 + 3 * b**4 + c + 4 * d**2 + 5 * e <= 127,
        7 * a + 3 * b + 10 * c**2 + d - e <= 282,
        23 * a + b**2 + 6 * f**2 - 8 * g <= 196,
        4 * a**2 + b**2 - 3 * a * b + 2 * c**2 + 5 * f - 11 * g <= 0,
    )


@problem(
    7049.248021,
    [5000, 5000, 5000, 200, 350, 150, 225, 425],
    [100, 1000, 1000, *[10] * 5],
    [*[10000] * 3, *[1000] * 5],
)
def hs106(a, b, c, d, e, f, g, h):
    """The collection prints 7049.330923, which is feasible but not the least."""
    return (
        a + b + c,
        0.0025 * (d + f) <= 1,
        0.0025 * (e + g - d) <= 1,
        0.01 * (h - e) <= 1,
        a * f - 833.33252 * d - 100 * a + 83333.333 >= 0,
        b * g - 1250 * e - b * d + 1250 * d >= 0,
        c * h - 1250000 - c * e + 2500 * e >= 0,
    )


@problem(-45.77846971, [9] * 10, 2.001, 9.999)
def hs110(*x):
    return [sum(log(v - 2) ** 2 + log(10 - v) ** 2 for v in x) - pyo.prod(x) ** 0.2]
