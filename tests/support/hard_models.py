"""Small models that are unbounded, infeasible, or awkward at their optimum, with their right answers."""

import math

import pyomo.environ as pyo
from pyomo.environ import cos, cosh, exp, log, sqrt, tanh

from fishopt.equations.algebra import greatest
from tests.support.toy_models import toy

UNBOUNDED = {
    "linear": toy(lambda x: -x, [0], 0),
    "tiny slope": toy(lambda x: -1e-12 * x, [0], 0),
    "logarithm": toy(lambda x: -log(x), [1], 1e-3),
    "from an inflection": toy(lambda x: x**3, [0]),
    "asymptote": toy(lambda x: 1 - exp(-x), [1], 0, sense=pyo.maximize),
    "asymptote, from far out": toy(lambda x: 5 + exp(-x), [50]),
    "asymptote that underflows": toy(lambda x: tanh(x), [0]),
    "asymptote through an equation": toy(lambda x, y: (-y, y == 1 - exp(-x)), [1, 0], 0),
    "asymptote through an inequality": toy(lambda x, y: (y, x * y >= 1), [1, 1], 0),
    "asymptote in a valley": toy(lambda x, y: (x - y) ** 2 + exp(-x), [0, 0]),
    "beside a large constant": toy(lambda x, y: 1e6 + (y - 1) ** 2 - 1e-3 * x, [0, 0]),
    "valley": toy(lambda x, y: (x - y) ** 2 - x, [0, 0]),
    "along a curve": toy(lambda x, y: (-x, y == x**2), [0, 0]),
    "pole": toy(lambda x: log(x), [1], 0),
    "integer": toy(lambda n, x: (-2 * n - x, x <= n, n >= 2), [0, 0], 0, integer=[0]),
    "one choice": toy(lambda x, b: -b * x + (1 - b) * x**2, [0, 0], 0, [None, 1], integer=[1]),
}

INFEASIBLE = [
    (
        toy(lambda x, y: (x, x + y >= 3, x - y <= 7, x <= 1, y <= 1), [0, 0]),
        "no solution: limit[0], limit[2] and limit[3] conflict",
    ),
    (toy(lambda x: (x, x >= 2), [0], None, 1), "limit[0] and the upper bound of x[0] conflict"),
    (toy(lambda x: (x, x == 1, x == 2), [0]), "limit[0] and limit[1] conflict"),
    (toy(lambda x: (x, x >= 1 + 1e-6, x <= 1), [0]), "limit[0] and limit[1] conflict"),
    (toy(lambda x: (x, x >= 2e-9, x <= 1e-9), [0]), "limit[0] and limit[1] conflict"),
    (toy(lambda x, y: (None, x + y == 1, x + y == 2), [0, 0]), "limit[0] and limit[1] conflict"),
    (toy(lambda x, y: (-x, x - y >= 1, y - x >= 1), [0, 0]), "limit[0] and limit[1] conflict"),
    (toy(lambda x, y: (-y, x >= 2, x <= 1), [0, 0]), "limit[0] and limit[1] conflict"),
    (toy(lambda x: x, [0], 2, 1), "the lower bound of x[0] is above its upper bound"),
    (toy(lambda x: (x, x**2 <= -1), [1]), "no solution: limit[0] cannot be met"),
    (
        toy(lambda x, y: (x, x**2 + y**2 <= 1, x + y >= 3), [0, 0]),
        "no solution: limit[0] and limit[1] conflict",
    ),
    (
        toy(lambda n: (n, 2 * n == 1), [0], integer=[0]),
        "no choice of the integer variables that meets limit[0]",
    ),
    (toy(lambda b, x: (x, x + b == 0.5), [0, 0], 0, [1, 0.1], integer=[0]), "found none that is feasible"),
]

AWKWARD = {
    "flat minimum": (toy(lambda x: (x - 3) ** 6 + 1, [1]), 1),
    "a line of optima": (toy(lambda x, y: (x + y - 1) ** 2 + 1, [3, 0]), 1),
    "a ray of optima": (toy(lambda x, y: (y**2 + 1, x >= y), [3, 3]), 1),
    "the edge of a plateau": (toy(lambda x: greatest([1 - x, 0]) ** 2 + 1, [-3]), 1),
    "from a maximum": (toy(lambda x: cos(x), [0]), -1),
    "from a saddle": (toy(lambda x, y: (-x * y, x + y <= 2), [0, 0], 0), -1),
    "from a constrained maximum": (toy(lambda x, y: (x + y, x**2 + y**2 == 2), [1, 1]), -2),
    "from where there is no value": (toy(lambda x: x - log(x - 5), [0]), 6),
    "from a steep wall": (toy(lambda x: cosh(x), [300]), 1),
    "a weak slope at a bound": (
        toy(lambda x, y: (1 + 1e-4 * x - 1e-6 * x**2 - x * y + x - x**2, x + y == 1), [0.5, 0.5], 0, 1),
        1,
    ),
    "kink": (toy(lambda x, y: (abs(x) + 2 * abs(y), x + y == 1), [3, 3]), 1),
    "kink of a maximum": (toy(lambda x, y: greatest([x**2 + y**2, (x - 2) ** 2 + y**2]), [0, 3]), 1),
    "infinite slope": (toy(lambda x: 1 + sqrt(x), [1], 0), 1),
    "repeated equations": (toy(lambda x, y: (x**2 + y**2, x + y == 1, 2 * x + 2 * y == 2), [3, 0]), 0.5),
    "more equations than unknowns": (toy(lambda x: (x, x == 1, x**2 == 1), [0]), 1),
    "huge variable": (toy(lambda x: x / 1e9 - log(x / 1e9), [1], 0), 1),
    "tiny variable": (toy(lambda x: 1e9 * x - log(1e9 * x), [1e-8], 0), 1),
    "tiny variable by its bound": (toy(lambda x: 1e16 * (x - 5e-8) ** 2 + 1, [1], 0), 1),
    "both": (toy(lambda x, y: (1e8 * x - 1) ** 2 + (1e-8 * y - 1) ** 2 + 1, [0, 0]), 1),
    "tiny objective": (toy(lambda x: 1e-20 * ((x - 2) ** 2 + 1), [0]), 1e-20),
    "huge constraint": (toy(lambda x, y: (x + y, x * y >= 1e16), [3, 3], 0), 2e8),
    "far bound": (toy(lambda x: -x, [0], None, 1e22), -1e22),
    "many valleys": (toy(lambda x: x**2 + 10 - 9 * cos(2 * math.pi * x), [3], -5, 5), 1),
}
