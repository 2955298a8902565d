"""Small Pyomo models in one line each."""

import pyomo.environ as pyo
from pyomo.core.expr import replace_expressions
from pyomo.core.expr.numeric_expr import Expr_ifExpression, MaxExpression, MinExpression
from pyomo.core.expr.relational_expr import NotEqualExpression


def toy(statement, start, lower=None, upper=None, sense=pyo.minimize, integer=()):
    """`statement` takes the variables, and gives the objective (or None) and then any constraints."""
    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(len(start)))
    for j, x in model.x.items():
        x.domain = pyo.Integers if j in integer else pyo.Reals
        x.set_value(start[j], skip_validation=True)
        x.bounds = [bound[j] if isinstance(bound, list) else bound for bound in (lower, upper)]
    stated = statement(*model.x.values())
    objective, *constraints = stated if isinstance(stated, tuple | list) else [stated]
    if objective is not None:
        model.objective = pyo.Objective(expr=objective, sense=sense)
    model.limit = pyo.Constraint(range(len(constraints)), rule=lambda _, i: constraints[i])
    return model


def knapsack():
    sizes, worths = [12, 7, 11, 8, 9, 13, 5, 17], [24, 13, 23, 15, 16, 27, 9, 33]

    def statement(*x):
        worth = sum(a * v - 0.1 * v**2 for a, v in zip(worths, x, strict=True))
        return worth, sum(a * v for a, v in zip(sizes, x, strict=True)) <= 101

    return toy(statement, [0] * 8, 0, 5, pyo.maximize, integer=range(8))


def _choice(condition):
    return lambda x, y: pyo.Expr_if(condition(x, y), x**2 * y, pyo.exp(x) - y)


# Every kind of node, each with a value on 0.1 < x, y < 0.9.
EXPRESSIONS = {
    **{
        name: lambda x, y, name=name: getattr(pyo, name)(x * y)
        for name in "exp log log10 sqrt sin cos tan asin acos atan sinh cosh tanh asinh atanh".split()  # noqa: SIM905
    },
    "acosh": lambda x, y: pyo.acosh(1 + x * y),
    "asinh below 0": lambda x, y: pyo.asinh(-1e6 * x * y),
    "linear": lambda x, y: 2 * x - 3 * y + 1,
    "negation": lambda x, y: -(x * y),
    "division": lambda x, y: x / y + 1 / x + y / 3,
    "powers": lambda x, y: x**y + 2**x + y**2.5 + (x - 2) ** 3 + x**-2 + x**0 + y**1 + x**0.5,
    "abs": lambda x, y: abs(x - y) * x,
    "max": lambda x, y: MaxExpression((x * y, y**2, 0.2)),
    "min": lambda x, y: MinExpression((x * y, y**2, 0.2)),
    "if <=": _choice(lambda x, y: x <= y),
    "if <": _choice(lambda x, y: x < y),
    "if ==": _choice(lambda x, y: x == y),
    "if !=": _choice(lambda x, y: NotEqualExpression((x, y))),
    "if in range": _choice(lambda x, y: pyo.inequality(0.3, x, 0.6)),
    "if and": _choice(lambda x, y: pyo.land(x <= 0.5, y >= 0.3)),
    "if or": _choice(lambda x, y: pyo.lor(x <= 0.5, y >= 0.6)),
    "if not": _choice(lambda x, y: pyo.lnot(x <= 0.5)),
    "if xor": _choice(lambda x, y: pyo.xor(x <= 0.5, y <= 0.5)),
    "if implies": _choice(lambda x, y: pyo.implies(x <= 0.5, y <= 0.5)),
    "if equivalent": _choice(lambda x, y: pyo.equivalent(x <= 0.5, y <= 0.5)),
    "if a number": _choice(lambda x, y: pyo.Expr_if(x <= y, 0.0, 2.5 + x)),
    "step": lambda x, y: pyo.Expr_if(x <= y, 1.0, 2.0) + y,
    "log in a branch": lambda x, y: pyo.Expr_if(x > y, pyo.log(x - y), x * y),
    "root in a branch": lambda x, y: pyo.Expr_if(x > y, pyo.sqrt(x - y) + (x - y) ** 1.5, y),
    "power in a branch": lambda x, y: pyo.Expr_if(x > y, (x - y) ** y + pyo.asin(1 + y - x), y),
    "overflow in a branch": lambda x, y: pyo.Expr_if(x > y, pyo.exp(1e4 * (y - x)), y),
}
POINTS = [(0.2, 0.7), (0.8, 0.35), (0.45, 0.15), (0.7, 0.85)]


def reference(expression, point):
    """By Pyomo's own evaluation, but of the branch that is taken alone."""
    model = toy(lambda x, y: x, point)
    node = expression(*model.x.values())
    if isinstance(node, Expr_ifExpression):
        node = node.args[1 if pyo.value(node.args[0]) else 2]
    return pyo.value(node)


def rescaled(model, random, decades=8):
    """The same problem with each variable, constraint and the objective in another unit; and those units."""
    old = list(model.component_data_objects(pyo.Var))
    constraints = list(model.component_data_objects(pyo.Constraint, active=True))
    units, row_units, (unit,) = (
        (10 ** random.uniform(-decades, decades, size)).tolist() for size in (len(old), len(constraints), 1)
    )
    other = pyo.ConcreteModel()
    other.x = pyo.Var(range(len(old)))
    for j, (was, now) in enumerate(zip(old, other.x.values(), strict=True)):
        units[j] = 1.0 if was.is_integer() else units[j]
        now.domain = pyo.Integers if was.is_integer() else pyo.Reals
        now.bounds = [None if bound is None else bound * units[j] for bound in was.bounds]
        now.set_value((was.value or 0) * units[j], skip_validation=True)
        now.fixed = was.fixed
    swaps = {id(was): now / u for was, now, u in zip(old, other.x.values(), units, strict=True)}

    def limit(_, i):
        lower, body, upper = constraints[i].to_bounded_expression(evaluate_bounds=True)
        body, u = row_units[i] * replace_expressions(body, swaps), row_units[i]
        lower, upper = (None if bound is None else u * bound for bound in (lower, upper))
        return body == lower if constraints[i].equality else (lower, body, upper)

    other.limit = pyo.Constraint(range(len(constraints)), rule=limit)
    for objective in model.component_data_objects(pyo.Objective, active=True):
        other.objective = pyo.Objective(
            expr=unit * replace_expressions(objective.expr, swaps), sense=objective.sense
        )
    return other, units, unit
