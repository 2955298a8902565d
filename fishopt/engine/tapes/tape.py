"""A symbolic function as a list of the plain operations that every reader of .nl files has.

`Tape(x, outputs)` records them. Any other of CasADi's operations is written in these, by `_REWRITTEN`.

There is no `if` among them. A condition becomes a number, 0 or 1, and a choice becomes a weighted sum. That
is exact, provided that the branch not taken stays finite. So an operation inside a branch is *guarded*: its
operand is kept in its domain, and a flag says when that changed it. If the branch is taken while such a flag
is up, the tape's value is NaN, as the function's own would be.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import casadi as ca

from fishopt.engine.arrays import Symbolic
from fishopt.engine.kernels.instructions import Instruction, instructions

_FUNCTION_NAMES = {
    ca.OP_EXP: "exp",
    ca.OP_LOG: "log",
    ca.OP_SQRT: "sqrt",
    ca.OP_CEIL: "ceil",
    ca.OP_FLOOR: "floor",
    ca.OP_FABS: "abs",
    ca.OP_SIN: "sin",
    ca.OP_COS: "cos",
    ca.OP_ASIN: "asin",
    ca.OP_ACOS: "acos",
    ca.OP_ATAN: "atan",
}
FUNCTIONS = tuple(_FUNCTION_NAMES.values())
_NAMES = _FUNCTION_NAMES | {
    ca.OP_ADD: "+",
    ca.OP_SUB: "-",
    ca.OP_MUL: "*",
    ca.OP_DIV: "/",
    ca.OP_NEG: "neg",
    ca.OP_POW: "**",
    ca.OP_CONSTPOW: "**",
}
_POWERS = (ca.OP_POW, ca.OP_CONSTPOW)

# In a branch. Beyond these, a product of two such terms would overflow.
_MOST_EXPONENT = 300.0
_IN_PLACE_OF_INFINITY = 1e150
# These make a step of a smooth function: see `_positive`.
_STEEPNESS = 1e15
_SHARPNESS = 9


class Node(NamedTuple):
    """One operation on a tape."""

    operation: str  # one of + - * / ** neg, a function, "positive", "number" or "variable"
    operands: tuple[int, ...] = ()  # earlier places on the tape
    value: float = 0.0  # a number, or a variable's position


class Tape:
    """The `nodes` in the order of evaluation, and the places of the `outputs` among them.

    A tape `for_bounds` is for a solver that works with ranges. Each condition stays an operation, "positive",
    which is 1 above 0 and 0 elsewhere.
    """

    def __init__(self, x: Symbolic, outputs: Symbolic, for_bounds: bool = False) -> None:
        self.for_bounds = for_bounds
        self.nodes: list[Node] = []
        self._places: dict[Node, int] = {}
        steps, ends = instructions(ca.Function("f", [x], [ca.densify(outputs)]))
        recorded: list[_Flagged] = []  # by step
        for step, always_needed in zip(steps, _always_needed(steps, ends), strict=True):
            operands = [recorded[read] for read in step.reads]
            recorded.append(self._record(step, operands, in_branch=not always_needed))
        self.outputs = [recorded[end].value.place for end in ends]

    def number(self, value: float) -> _Value:
        return self.add("number", value=float(value))

    def add(self, operation: str, *operands: int, value: float = 0.0) -> _Value:
        """Append a node, unless the tape has it already."""
        node = Node(operation, operands, value)
        if node not in self._places:
            self._places[node] = len(self.nodes)
            self.nodes.append(node)
        return _Value(self, self._places[node])

    def uses(self) -> list[int]:
        """Count how many times each node is read on the way to the outputs."""
        counts = [0] * len(self.nodes)
        for place in self.outputs:
            counts[place] += 1
        for place in reversed(range(len(counts))):
            if counts[place]:
                for operand in self.nodes[place].operands:
                    counts[operand] += 1
        return counts

    def _record(self, step: Instruction, operands: list[_Flagged], in_branch: bool) -> _Flagged:
        """Append the nodes of one step, whose flag is the sum of its operands' flags and its own."""
        arguments = [operand.value for operand in operands]
        flags = list(dict.fromkeys(operand.undefined for operand in operands))
        if step.operation == ca.OP_INPUT:
            value = self.add("variable", value=step.number)
        elif step.operation == ca.OP_CONST and in_branch and not math.isfinite(step.number):
            value = self.number(math.copysign(_IN_PLACE_OF_INFINITY, step.number))
            if math.isnan(step.number):
                flags.append(self.number(1))
        elif step.operation == ca.OP_CONST:
            value = self.number(step.number)
        elif step.operation == ca.OP_IF_ELSE_ZERO:
            condition, branch = operands
            value = condition.value * branch.value
            flags = [condition.undefined]
            if branch.undefined:  # which matters only where the branch is taken
                flags.append(condition.value * branch.undefined)
        elif in_branch:
            value, own_flag = _guarded(step.operation, arguments)
            flags.append(own_flag)
        else:
            value = _plain(step.operation, arguments)

        undefined = _total(flags)
        if in_branch or undefined is None:
            return _Flagged(value, undefined)
        # Outside every branch the flag is spent: this adds 0 while it is down, and NaN once it is up.
        return _Flagged(value + ((1 - 2 * undefined).apply("sqrt") - 1))


class _Value:
    """A place on a tape, with arithmetic that appends to that tape."""

    __slots__ = ("place", "tape")

    def __init__(self, tape: Tape, place: int) -> None:
        self.tape = tape
        self.place = place

    def __add__(self, other: _Value | float) -> _Value:
        return self.tape.add("+", self.place, self._place_of(other))

    def __sub__(self, other: _Value | float) -> _Value:
        return self.tape.add("-", self.place, self._place_of(other))

    def __mul__(self, other: _Value | float) -> _Value:
        return self.tape.add("*", self.place, self._place_of(other))

    def __truediv__(self, other: _Value | float) -> _Value:
        return self.tape.add("/", self.place, self._place_of(other))

    def __pow__(self, other: _Value | float) -> _Value:
        return self.tape.add("**", self.place, self._place_of(other))

    def __radd__(self, other: float) -> _Value:
        return self.tape.number(other) + self

    def __rsub__(self, other: float) -> _Value:
        return self.tape.number(other) - self

    def __rmul__(self, other: float) -> _Value:
        return self.tape.number(other) * self

    def __rtruediv__(self, other: float) -> _Value:
        return self.tape.number(other) / self

    def apply(self, function: str) -> _Value:
        return self.tape.add(function, self.place)

    @property
    def constant(self) -> float | None:
        """The number that this is, or None if it is not one."""
        node = self.tape.nodes[self.place]
        return node.value if node.operation == "number" else None

    def _place_of(self, other: _Value | float) -> int:
        return other.place if isinstance(other, _Value) else self.tape.number(other).place


class _Flagged(NamedTuple):
    """A step's value. Inside a branch, `undefined` is a count that is above 0 where it has none in truth."""

    value: _Value
    undefined: _Value | None = None


def _total(flags: list[_Value | None]) -> _Value | None:
    present = [flag for flag in flags if flag is not None]
    return sum(present[1:], present[0]) if present else None


def _always_needed(steps: list[Instruction], ends: list[int]) -> list[bool]:
    """Say which steps an output reads whichever way the conditions fall. The others are inside a branch."""
    is_needed = [False] * len(steps)
    for end in ends:
        is_needed[end] = True
    for place in reversed(range(len(steps))):
        if not is_needed[place]:
            continue
        operation, reads, _ = steps[place]
        if operation == ca.OP_IF_ELSE_ZERO:
            reads = reads[:1]  # only its condition
        for read in reads:
            is_needed[read] = True
    return is_needed


def _positive(u: _Value) -> _Value:
    """Return exactly 0 up to 0, and 1 from 1e-13 on, with no slope on either side.

    `ceil` would be simpler, but SCIP's reader has none.
    """
    if u.constant is not None:
        return u.tape.number(u.constant > 0)
    if u.tape.for_bounds:
        return u.apply("positive")
    squashed = u / (1 + u.apply("abs"))  # below 1, so that the power cannot overflow
    positive_part = squashed + squashed.apply("abs")
    return 1 - 1 / (1 + (_STEEPNESS * positive_part) ** _SHARPNESS)


def _less(a: _Value, b: _Value) -> _Value:
    if b.constant in (math.inf, -math.inf) or a.constant in (math.inf, -math.inf):
        # Any finite number compares with infinity as 0 does.
        return a.tape.number((a.constant or 0.0) < (b.constant or 0.0))
    return _positive(b - a)


def _choice(condition: _Value, then: _Value, otherwise: _Value | float) -> _Value:
    return condition * then + (1 - condition) * otherwise


def _extreme(a: _Value, b: _Value, sign: float) -> _Value:
    """Return the lesser of the two if the sign is 1, and the greater if it is -1."""
    if a.constant == sign * math.inf:
        return b
    if b.constant == sign * math.inf:
        return a
    if a.tape.for_bounds:
        return 0.5 * (a + b - sign * (a - b).apply("abs"))
    takes_a = _less(a, b) if sign > 0 else _less(b, a)
    return _choice(takes_a, a, b)


def _tanh(u: _Value) -> _Value:
    if u.tape.for_bounds:  # u stands once in this form, so its range is exact
        return 1 - 2 / (1 + (2 * u).apply("exp"))
    size = u.apply("abs")  # which cancels, and keeps either term from overflowing
    rising = (u - size).apply("exp")
    falling = (0 - u - size).apply("exp")
    return (rising - falling) / (rising + falling)


def _asinh(u: _Value) -> _Value:
    sign = 2 * _positive(u) - 1  # so that nothing cancels under the logarithm
    return sign * (sign * u + (u * u + 1).apply("sqrt")).apply("log")


_REWRITTEN: dict[int, Callable[..., _Value]] = {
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
    ca.OP_FMIN: lambda a, b: _extreme(a, b, 1),
    ca.OP_FMAX: lambda a, b: _extreme(a, b, -1),
    ca.OP_LT: _less,
    ca.OP_LE: lambda a, b: 1 - _less(b, a),
    ca.OP_NE: lambda a, b: _less(a, b) + _less(b, a),
    ca.OP_EQ: lambda a, b: 1 - (_less(a, b) + _less(b, a)),
    ca.OP_NOT: lambda u: 1 - u,
    ca.OP_AND: lambda a, b: a * b,
    ca.OP_OR: lambda a, b: a + b - a * b,
}


def _plain(operation: int, arguments: list[_Value]) -> _Value:
    """Append one of CasADi's operations, as it is or rewritten, with no guard."""
    if operation in _REWRITTEN:
        return _REWRITTEN[operation](*arguments)
    places = [argument.place for argument in arguments]
    return arguments[0].tape.add(_NAMES[operation], *places)


def _guarded(operation: int, arguments: list[_Value]) -> _Flagged:
    """Append a form of the operation that is finite everywhere, and unchanged within its domain."""
    u = arguments[0]
    if _is_a_root(operation, arguments):
        # At 0 itself the value is 0, but the slope is infinite, so 0 is kept out as well.
        inside = _positive(u)
        value = _plain(operation, [_choice(inside, u, 1.0), *arguments[1:]])
        return _Flagged(inside * value, _positive(0 - u))
    if operation in (ca.OP_EXP, ca.OP_EXPM1, ca.OP_SINH, ca.OP_COSH) and not u.tape.for_bounds:
        # Capped and not flagged, since 1 / (1 + exp(u)) has a value even where exp(u) overflows.
        capped = _extreme(u, u.tape.number(_MOST_EXPONENT), 1)
        if operation in (ca.OP_SINH, ca.OP_COSH):
            capped = _extreme(capped, u.tape.number(-_MOST_EXPONENT), -1)
        return _Flagged(_plain(operation, [capped]))
    domain = _domain(operation, arguments)
    if domain is None:
        return _Flagged(_plain(operation, arguments))
    kept = list(arguments)
    kept[domain.operand] = _choice(domain.inside, arguments[domain.operand], domain.stand_in)
    return _Flagged(_plain(operation, kept), 1 - domain.inside)


def _is_a_root(operation: int, arguments: list[_Value]) -> bool:
    """Say whether it is a square root, or a power whose exponent is positive and not whole."""
    if operation not in _POWERS:
        return operation == ca.OP_SQRT
    exponent = arguments[1].constant
    return exponent is not None and exponent > 0 and exponent % 1 != 0


class _Domain(NamedTuple):
    """Where an operation has a value."""

    inside: _Value  # 1 there, and 0 elsewhere
    stand_in: float = 1.0  # what the operand is replaced by elsewhere
    operand: int = 0  # which operand it is


def _domain(operation: int, arguments: list[_Value]) -> _Domain | None:
    """Return an operation's domain, or None if it needs no guard."""
    u = arguments[0]
    if operation in (ca.OP_DIV, ca.OP_INV) and arguments[-1].constant is None:
        return _Domain(_positive(arguments[-1].apply("abs")), operand=-1)
    if operation in _POWERS:
        exponent = arguments[1].constant
        if exponent is not None and exponent < 0 and exponent % 1 == 0:
            return _Domain(_positive(u.apply("abs")))
        if u.constant is None and (exponent is None or exponent < 0):
            return _Domain(_positive(u))
    if operation == ca.OP_LOG:
        return _Domain(_positive(u))
    if operation == ca.OP_LOG1P:
        return _Domain(_positive(u + 1))
    if operation in (ca.OP_ASIN, ca.OP_ACOS):
        return _Domain(1 - _positive(u.apply("abs") - 1), stand_in=0.0)
    if operation == ca.OP_ATANH:
        return _Domain(_positive(1 - u.apply("abs")), stand_in=0.0)
    if operation == ca.OP_ACOSH:
        return _Domain(1 - _positive(1 - u), stand_in=2.0)
    return None
