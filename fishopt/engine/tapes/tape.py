"""A symbolic function as a list of the plain operations that every reader of .nl files has.

There is no `if` among them. A condition becomes a number, 0 or 1, and a choice becomes a weighted sum.
That is exact, provided that the branch not taken stays finite, so its operations are kept in their domains.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import casadi as ca

from fishopt.engine.arrays import Symbolic
from fishopt.engine.kernels.routine import Instruction, instructions

FUNCTIONS = ("exp", "log", "sqrt", "ceil", "floor", "abs", "sin", "cos", "asin", "acos", "atan")
_NAMES = {
    **{getattr(ca, f"OP_{name.replace('abs', 'fabs').upper()}"): name for name in FUNCTIONS},
    **{ca.OP_ADD: "+", ca.OP_SUB: "-", ca.OP_MUL: "*", ca.OP_DIV: "/", ca.OP_NEG: "neg"},
    **{ca.OP_POW: "**", ca.OP_CONSTPOW: "**"},
}
_MOST_EXPONENT = 300.0  # in a branch; beyond this, a product of two such terms would overflow


class Node(NamedTuple):
    operation: str  # one of + - * / ** neg, a function, "number" or "variable"
    operands: tuple[int, ...] = ()  # earlier places on the tape
    value: float = 0.0  # a number, or a variable's position


class Tape:
    """`nodes` in the order of evaluation, and the places of the `outputs` among them.

    A tape `for_bounds` is for a solver that works with ranges. Each condition stays an operation, "positive".
    """

    def __init__(self, x: Symbolic, outputs: Symbolic, for_bounds: bool = False) -> None:
        self.for_bounds = for_bounds
        self.nodes: list[Node] = []
        self._places: dict[Node, int] = {}
        steps, ends = instructions(ca.Function("f", [x], [ca.densify(outputs)]))
        always = _always_needed(steps, ends)
        terms: list[_Term] = []
        # For a step inside a branch: a count that is above 0 where it has no value in truth.
        faults: list[_Term | None] = []
        for (operation, reads, value), needed in zip(steps, always, strict=True):
            arguments = [terms[i] for i in reads]
            inherited = [fault for fault in dict.fromkeys(faults[i] for i in reads) if fault]
            own: list[_Term] = []
            if operation == ca.OP_INPUT:
                term = self.add("variable", value=value)
            elif operation == ca.OP_CONST:
                finite = needed or math.isfinite(value)
                term = self.number(value if finite else math.copysign(1e150, value))
                own = [self.number(1)] if math.isnan(value) and not needed else []
            elif operation == ca.OP_IF_ELSE_ZERO:
                term = arguments[0] * arguments[1]
                of_condition, of_branch = (faults[i] for i in reads)
                inherited = list(filter(None, [of_condition, of_branch and arguments[0] * of_branch]))
            else:
                term, own = (_plain if needed else _guarded)(operation, arguments)
            fault = _total([*inherited, *own])
            if needed and fault:
                term, fault = term + ((1 - 2 * fault).apply("sqrt") - 1), None
            terms.append(term)
            faults.append(fault)
        self.outputs = [terms[end].place for end in ends]

    def number(self, value: float) -> _Term:
        return self.add("number", value=float(value))

    def add(self, operation: str, *operands: int, value: float = 0.0) -> _Term:
        node = Node(operation, operands, value)
        place = self._places.setdefault(node, len(self.nodes))
        if place == len(self.nodes):
            self.nodes.append(node)
        return _Term(self, place)

    def uses(self) -> list[int]:
        """How many times each node is read on the way to the outputs."""
        counts = [0] * len(self.nodes)
        for place in self.outputs:
            counts[place] += 1
        for place in reversed(range(len(counts))):
            for operand in self.nodes[place].operands if counts[place] else ():
                counts[operand] += 1
        return counts


def _operator(symbol: str, swapped: bool = False) -> Callable[[_Term, Any], _Term]:
    def operate(self: _Term, other: Any) -> _Term:
        places = self.place, (other if isinstance(other, _Term) else self.tape.number(other)).place
        return self.tape.add(symbol, *(places[::-1] if swapped else places))

    return operate


class _Term:
    """A place on a tape, with arithmetic."""

    __slots__ = ("place", "tape")

    def __init__(self, tape: Tape, place: int) -> None:
        self.tape, self.place = tape, place

    __add__, __sub__, __mul__, __truediv__, __pow__ = map(_operator, ("+", "-", "*", "/", "**"))
    __radd__, __rsub__, __rmul__, __rtruediv__ = (_operator(symbol, True) for symbol in "+-*/")

    def apply(self, function: str) -> _Term:
        return self.tape.add(function, self.place)

    @property
    def constant(self) -> float | None:
        node = self.tape.nodes[self.place]
        return node.value if node.operation == "number" else None


def _positive(u: _Term) -> _Term:
    """Exactly 0 up to 0, and 1 from 1e-13 on, with no slope on either side. SCIP's reader has no `ceil`."""
    if (known := u.constant) is not None:
        return u.tape.number(known > 0)
    if u.tape.for_bounds:
        return u.apply("positive")
    squashed = u / (1 + u.apply("abs"))
    return 1 - 1 / (1 + (1e15 * (squashed + squashed.apply("abs"))) ** 9)


def _tanh(u: _Term) -> _Term:
    if u.tape.for_bounds:
        return 1 - 2 / (1 + (2 * u).apply("exp"))
    size = u.apply("abs")  # which cancels, and keeps either term from overflowing
    rising, falling = (u - size).apply("exp"), (0 - u - size).apply("exp")
    return (rising - falling) / (rising + falling)


def _less(a: _Term, b: _Term) -> _Term:
    if b.constant in (math.inf, -math.inf) or a.constant in (math.inf, -math.inf):
        return a.tape.number((a.constant or 0.0) < (b.constant or 0.0))
    return _positive(b - a)


def _choice(condition: _Term, then: _Term, otherwise: _Term | float) -> _Term:
    return condition * then + (1 - condition) * otherwise


def _lesser(a: _Term, b: _Term, sign: float) -> _Term:
    for one, other in ((a, b), (b, a)):
        if one.constant == sign * math.inf:
            return other
    if a.tape.for_bounds:
        return 0.5 * (a + b - sign * (a - b).apply("abs"))
    return _choice(_less(a, b) if sign > 0 else _less(b, a), a, b)


def _asinh(u: _Term) -> _Term:
    sign = 2 * _positive(u) - 1
    return sign * (sign * u + (u * u + 1).apply("sqrt")).apply("log")


_REWRITTEN: dict[int, Callable[..., _Term]] = {
    ca.OP_ASSIGN: lambda u: u,
    ca.OP_SQ: lambda u: u**2,
    ca.OP_TWICE: lambda u: 2 * u,
    ca.OP_INV: lambda u: 1 / u,
    ca.OP_EXPM1: lambda u: u.apply("exp") - 1,
    ca.OP_LOG1P: lambda u: (1 + u).apply("log"),
    ca.OP_TAN: lambda u: u.apply("sin") / u.apply("cos"),
    ca.OP_SINH: lambda u: 0.5 * (u.apply("exp") - (0 - u).apply("exp")),
    ca.OP_COSH: lambda u: 0.5 * (u.apply("exp") + (0 - u).apply("exp")),
    ca.OP_TANH: _tanh,
    ca.OP_ASINH: _asinh,
    ca.OP_ACOSH: lambda u: (u + ((u - 1) * (u + 1)).apply("sqrt")).apply("log"),
    ca.OP_ATANH: lambda u: 0.5 * ((1 + u) / (1 - u)).apply("log"),
    ca.OP_FMIN: lambda a, b: _lesser(a, b, 1),
    ca.OP_FMAX: lambda a, b: _lesser(a, b, -1),
    ca.OP_LT: _less,
    ca.OP_LE: lambda a, b: 1 - _less(b, a),
    ca.OP_NE: lambda a, b: _less(a, b) + _less(b, a),
    ca.OP_EQ: lambda a, b: 1 - (_less(a, b) + _less(b, a)),
    ca.OP_NOT: lambda u: 1 - u,
    ca.OP_AND: lambda a, b: a * b,
    ca.OP_OR: lambda a, b: a + b - a * b,
}


def _plain(operation: int, arguments: list[_Term]) -> tuple[_Term, list[_Term]]:
    if operation in _REWRITTEN:
        return _REWRITTEN[operation](*arguments), []
    return arguments[0].tape.add(_NAMES[operation], *(term.place for term in arguments)), []


def _guarded(operation: int, arguments: list[_Term]) -> tuple[_Term, list[_Term]]:
    """An operation that is finite everywhere and unchanged in its domain, with a flag for being outside."""
    u, exponent = arguments[0], arguments[-1].constant
    is_power = operation in (ca.OP_POW, ca.OP_CONSTPOW)
    if operation == ca.OP_SQRT or (is_power and exponent is not None and exponent > 0 and exponent % 1):
        inside = _positive(u)  # at 0 itself the value is 0, and the slope is infinite
        value = _plain(operation, [_choice(inside, u, 1.0), *arguments[1:]])[0]
        return inside * value, [_positive(0 - u)]
    if operation in (ca.OP_EXP, ca.OP_EXPM1, ca.OP_SINH, ca.OP_COSH) and not u.tape.for_bounds:
        # Capped and not flagged, since 1 / (1 + exp(u)) has a value even where exp(u) overflows.
        cap = u.tape.number(_MOST_EXPONENT)
        capped = _lesser(u, cap, 1)
        if operation in (ca.OP_SINH, ca.OP_COSH):
            capped = _lesser(capped, u.tape.number(-_MOST_EXPONENT), -1)
        return _plain(operation, [capped])
    which, safe = 0, 1.0
    if operation in (ca.OP_DIV, ca.OP_INV) and exponent is None:
        which, inside = -1, _positive(arguments[-1].apply("abs"))
    elif is_power and exponent is not None and exponent < 0 and not exponent % 1:
        inside = _positive(u.apply("abs"))
    elif operation == ca.OP_LOG or (is_power and u.constant is None and (exponent is None or exponent < 0)):
        inside = _positive(u)
    elif operation == ca.OP_LOG1P:
        inside = _positive(u + 1)
    elif operation in (ca.OP_ASIN, ca.OP_ACOS):
        inside, safe = 1 - _positive(u.apply("abs") - 1), 0.0
    elif operation == ca.OP_ATANH:
        inside, safe = _positive(1 - u.apply("abs")), 0.0
    elif operation == ca.OP_ACOSH:
        inside, safe = 1 - _positive(1 - u), 2.0
    else:
        return _plain(operation, arguments)
    kept = list(arguments)
    kept[which] = _choice(inside, arguments[which], safe)
    return _plain(operation, kept)[0], [1 - inside]


def _total(terms: list[_Term]) -> _Term | None:
    return sum(terms[1:], terms[0]) if terms else None


def _always_needed(steps: list[Instruction], ends: list[int]) -> list[bool]:
    """The steps that an output reads whichever way the conditions fall."""
    needed = [False] * len(steps)
    for end in ends:
        needed[end] = True
    for place in reversed(range(len(steps))):
        operation, reads, _ = steps[place]
        if needed[place]:
            for read in reads[:1] if operation == ca.OP_IF_ELSE_ZERO else reads:
                needed[read] = True
    return needed
