"""The native code for each operation of a routine.

`RULES` has a function for each operation, from its operands' vectors to its result's. It is made up of three
tables, by how much code an operation takes. A new one goes into `SHORT` or `LONG` if it can be written on
whole vectors, and otherwise into `_FROM_THE_SYSTEM`.
"""

from __future__ import annotations

import inspect
from collections.abc import Callable

import casadi as ca

from fishopt.engine.kernels.instructions import FMA, FMS, FNMA, SELECT
from fishopt.engine.native import elementary
from fishopt.engine.native.vectors import Vector

VectorRule = Callable[..., Vector]


def _least_or_greatest(predicate: str) -> VectorRule:
    """Return the rule of `fmin` or `fmax`, which pass over a NaN."""

    def rule(a: Vector, b: Vector) -> Vector:
        b_is_nan = b.compare("uno", 0.0)
        return b_is_nan.choose(a, a.compare(predicate, b).choose(a, b))

    return rule


def _sign(a: Vector) -> Vector:
    """Return 1 or -1, except that 0 and NaN give themselves."""
    is_nonzero = a.compare("one", 0.0)
    return is_nonzero.choose(a.code.intrinsic("copysign", 1.0, a), a.apply("fabs"))


def _by_lane(name: str) -> VectorRule:
    """Return the rule that calls the system's function of one number."""
    return lambda a: a.code.by_lane(name, a)


def _power(a: Vector, b: Vector) -> Vector:
    return a.code.by_lane("pow", a, b)


# These are common and take a few instructions, so the interpreter writes them out for a whole cell.
SHORT: dict[int, VectorRule] = {
    ca.OP_ASSIGN: lambda a: a,
    ca.OP_ADD: lambda a, b: a + b,
    ca.OP_SUB: lambda a, b: a - b,
    ca.OP_MUL: lambda a, b: a * b,
    ca.OP_DIV: lambda a, b: a / b,
    ca.OP_NEG: lambda a: -a,
    ca.OP_INV: lambda a: 1.0 / a,
    ca.OP_TWICE: lambda a: a + a,
    ca.OP_SQ: lambda a: a * a,
    FMA: lambda a, b, c: a.fma(b, c),
    FMS: lambda a, b, c: a.fma(b, -c),
    FNMA: lambda a, b, c: (-a).fma(b, c),
    ca.OP_FABS: lambda a: a.apply("fabs"),
    ca.OP_FMIN: _least_or_greatest("olt"),
    ca.OP_FMAX: _least_or_greatest("ogt"),
    ca.OP_LT: lambda a, b: a.compare("olt", b).number,
    ca.OP_LE: lambda a, b: a.compare("ole", b).number,
    ca.OP_IF_ELSE_ZERO: lambda condition, a: condition.truth.choose(a, 0.0),
    SELECT: lambda condition, a, b: condition.truth.choose(a, b),
}
# These are rare or long, so the interpreter loops over a cell, a vector at a time.
LONG: dict[int, VectorRule] = {
    ca.OP_EQ: lambda a, b: a.compare("oeq", b).number,
    ca.OP_NE: lambda a, b: a.compare("une", b).number,
    ca.OP_NOT: lambda a: (~a.truth).number,
    ca.OP_AND: lambda a, b: (a.truth & b.truth).number,
    ca.OP_OR: lambda a, b: (a.truth | b.truth).number,
    ca.OP_SIGN: _sign,
    ca.OP_SQRT: lambda a: a.apply("sqrt"),
    ca.OP_FLOOR: lambda a: a.apply("floor"),
    ca.OP_CEIL: lambda a: a.apply("ceil"),
    ca.OP_COPYSIGN: lambda a, b: a.apply("copysign", b),
    ca.OP_EXP: elementary.exp,
    ca.OP_EXPM1: elementary.expm1,
    ca.OP_LOG: elementary.log,
    ca.OP_LOG1P: elementary.log1p,
    ca.OP_TANH: elementary.tanh,
}
# These call the system's mathematical library, by these names, a lane at a time. So do powers.
_FROM_THE_SYSTEM = {
    ca.OP_SIN: "sin",
    ca.OP_COS: "cos",
    ca.OP_TAN: "tan",
    ca.OP_ASIN: "asin",
    ca.OP_ACOS: "acos",
    ca.OP_ATAN: "atan",
    ca.OP_SINH: "sinh",
    ca.OP_COSH: "cosh",
    ca.OP_ASINH: "asinh",
    ca.OP_ACOSH: "acosh",
    ca.OP_ATANH: "atanh",
}
# The system's own names for the functions in elementary.py.
_ELEMENTARY = {
    ca.OP_EXP: "exp",
    ca.OP_EXPM1: "expm1",
    ca.OP_LOG: "log",
    ca.OP_LOG1P: "log1p",
    ca.OP_TANH: "tanh",
}

RULES = SHORT | LONG | {ca.OP_POW: _power, ca.OP_CONSTPOW: _power}
RULES |= {operation: _by_lane(name) for operation, name in _FROM_THE_SYSTEM.items()}
# For one point at a time, these round as CasADi's own evaluation does.
EXACT_RULES = RULES | {operation: _by_lane(name) for operation, name in _ELEMENTARY.items()}
# Whatever the code may call. LLVM calls the last two on a processor that has no instruction for them.
SYMBOLS = ("pow", *_FROM_THE_SYSTEM.values(), *_ELEMENTARY.values(), "floor", "ceil")


def arity(operation: int) -> int:
    """Return how many operands an operation has."""
    return len(inspect.signature(RULES[operation]).parameters)
