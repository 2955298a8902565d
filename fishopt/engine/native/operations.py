"""Each operation of a routine, on vectors."""

from __future__ import annotations

from collections.abc import Callable

import casadi as ca

from fishopt.engine.kernels.routine import FMA, FMS, FNMA, SELECT
from fishopt.engine.native import elementary
from fishopt.engine.native.vectors import Vector

Rule = Callable[..., Vector]
_ELEMENTARY = {getattr(ca, f"OP_{name.upper()}"): name for name in ("exp", "expm1", "log", "log1p", "tanh")}


def _intrinsic(name: str) -> Rule:
    return lambda a, *others: a.apply(name, *others)


def _comparison(predicate: str) -> Rule:
    return lambda a, b: a.is_(predicate, b).number


def _by_lane(name: str) -> Rule:
    return lambda a, *others: a.code.by_lane(name, a, *others)


PLAIN: dict[int, Rule] = {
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
    ca.OP_FABS: _intrinsic("fabs"),
    ca.OP_FMIN: lambda a, b: b.is_("uno", 0.0).choose(a, a.is_("olt", b).choose(a, b)),
    ca.OP_FMAX: lambda a, b: b.is_("uno", 0.0).choose(a, a.is_("ogt", b).choose(a, b)),
    ca.OP_LT: _comparison("olt"),
    ca.OP_LE: _comparison("ole"),
    ca.OP_IF_ELSE_ZERO: lambda condition, a: condition.truth.choose(a, 0.0),
    SELECT: lambda condition, a, b: condition.truth.choose(a, b),
}
# These are rare or long, and the interpreter loops over them.
LONG: dict[int, Rule] = {
    ca.OP_EQ: _comparison("oeq"),
    ca.OP_NE: _comparison("une"),
    ca.OP_NOT: lambda a: a.truth.joined("xor").number,
    ca.OP_AND: lambda a, b: a.truth.joined("and", b.truth).number,
    ca.OP_OR: lambda a, b: a.truth.joined("or", b.truth).number,
    ca.OP_SIGN: lambda a: a.is_("one", 0.0).choose(a.code.intrinsic("copysign", 1.0, a), a.apply("fabs")),
    **{getattr(ca, f"OP_{name.upper()}"): _intrinsic(name) for name in ("sqrt", "floor", "ceil", "copysign")},
    **{operation: getattr(elementary, name) for operation, name in _ELEMENTARY.items()},
}
FROM_THE_SYSTEM = {
    getattr(ca, f"OP_{name.upper()}"): name
    for name in (
        "pow",
        "sin",
        "cos",
        "tan",
        "asin",
        "acos",
        "atan",
        "sinh",
        "cosh",
        "asinh",
        "acosh",
        "atanh",
    )
} | {ca.OP_CONSTPOW: "pow"}
RULES = PLAIN | LONG | {operation: _by_lane(name) for operation, name in FROM_THE_SYSTEM.items()}
# One point at a time, these round as CasADi's own evaluation does.
EXACT_RULES = RULES | {operation: _by_lane(name) for operation, name in _ELEMENTARY.items()}
SYMBOLS = (*FROM_THE_SYSTEM.values(), *_ELEMENTARY.values(), "floor", "ceil")


def arity(operation: int) -> int:
    return 3 if operation in (FMA, FMS, FNMA, SELECT) else 1 if operation in _UNARY else 2


_UNARY = {
    getattr(ca, f"OP_{name}")
    for name in "ASSIGN NEG INV TWICE SQ FABS NOT SIGN SQRT FLOOR CEIL EXP EXPM1 LOG LOG1P TANH".split()  # noqa: SIM905
} | {operation for operation, name in FROM_THE_SYSTEM.items() if name != "pow"}
