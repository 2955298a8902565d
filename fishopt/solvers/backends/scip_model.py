"""An instance written out for SCIP, with an account of where SCIP's model is not ours.

- SCIP keeps a divisor and a logarithm's argument 1e-9 from 0, and takes 1e20 for infinite.
- It has no power with a variable exponent. That becomes exp(n log x), which loses bases of 0 or less.
- It drops coefficients of 1e-9 or less, and does not tell values apart that are within 1e-9.

The first two hide a part of the model, over which we bound the objective ourselves, by interval arithmetic.
Against the third we rescale, and where that is not enough SCIP's word is no proof.
"""

from __future__ import annotations

import math
import time
from operator import add, neg, sub
from typing import Any, NamedTuple

import numpy as np

from fishopt.engine.instance import Instance
from fishopt.engine.tapes.tape import Node
from fishopt.errors import InputError
from fishopt.solvers.backends.casadi_nlp import scaled_tape
from fishopt.solvers.backends.linear_program import DROPPED_ENTRY, WIDEST_SPREAD
from fishopt.solvers.backends.ranges import Range, by_cases, is_empty, overlap, ranges_of, reach
from fishopt.solvers.interface import Settings

_SUMS: dict[str, Any] = {"+": add, "-": sub, "neg": neg}
_MOST_DEPTH = 50  # of an expression, before a variable stands for it
_MOST_SECONDS = 15.0  # for bounding what SCIP leaves out
_NEGLIGIBLE = 1e-100
_NEAR_ZERO = 1e-8  # ten times the distance that SCIP keeps from a pole
_HUGE = 1e19  # a tenth of SCIP's infinity
_WIDE = 100.0  # below this reach, a dropped term is well within SCIP's tolerance on rows
_ORDINARY = 1e3  # sizes within this factor of 1 are not rescaled
_ROUNDING = 1e-9  # relative, of a row's bound

_NEAR_A_POLE = "SCIP does not look where a divisor or a logarithm's argument is near 0"
_NO_POSITIVE_BASE = "SCIP does not look where a variable power has a base near 0 or below it"
_TOO_LARGE = "SCIP does not look where a term is huge"
_BADLY_SCALED = "the model's coefficients differ too much in size for SCIP's tolerances"


class _Term(NamedTuple):
    """An expression of SCIP's, and the coefficients that it has once SCIP has gathered its constants."""

    expression: Any
    greatest: float = 1.0
    least: float = math.inf  # among the parts that reach far enough to be missed
    depth: int = 0

    def times(self, factor: float) -> _Term:
        least = self.least * abs(factor) if factor else math.inf
        return _Term(self.expression * factor, self.greatest * abs(factor), least, self.depth)

    @property
    def is_number(self) -> bool:
        return isinstance(self.expression, float)


class _Hidden(NamedTuple):
    """The points at which one node is in a part of its range that SCIP leaves out."""

    place: int
    part: Range
    reason: str


class ScipModel:
    """Writes an instance into a PySCIPOpt model.

    Each shared expression is a variable of its own, and each condition a binary one.
    """

    def __init__(self, model: Any, instance: Instance) -> None:
        self._model = model
        self._tape, rows = scaled_tape(instance, for_bounds=True)
        self._sides = [
            (float(instance.constraint_lower[i]), float(instance.constraint_upper[i])) for i in rows
        ]
        bounds = list(zip(instance.lower.tolist(), instance.upper.tolist(), strict=True))
        self._ranges = ranges_of(self._tape, bounds)
        self._hidden: list[_Hidden] = []
        self._is_badly_scaled = any(
            0 < high - low <= _NEAR_ZERO or max(low, -high) >= _HUGE for low, high in bounds
        )
        kinds = np.where(instance.program.integer, "I", "C").tolist()
        self.variables = [self._variable(*ends, kind) for ends, kind in zip(bounds, kinds, strict=True)]

        self._terms: list[_Term] = []
        for place, uses in enumerate(self._tape.uses()):
            self._terms.append(self._term(place, uses) if uses else _Term(0.0))
        objective, *bodies = (self._terms[place] for place in self._tape.outputs)
        if instance.program.sign:
            ceiling = self._variable()
            model.addCons(self._row(objective) - _tree(ceiling) <= 0)
            model.setObjective(ceiling)
        for body, sides in zip(bodies, self._sides, strict=True):
            self._constrain(body, sides)

    def proven(self, bound: float, settings: Settings) -> tuple[float, str]:
        """Return as much of SCIP's bound as holds of our own model, and the reason if that is less.

        The bound of a model without a feasible point is infinite.
        """
        if self._is_badly_scaled:
            return -math.inf, _BADLY_SCALED
        reason = ""
        deadline = time.monotonic() + min(settings.seconds_left, _MOST_SECONDS)
        for hidden in dict.fromkeys(self._hidden):
            least = self._least_objective(hidden) if time.monotonic() < deadline else -math.inf
            if least < bound:
                bound, reason = least, hidden.reason
            if bound == -math.inf:
                break
        return bound, reason

    def _least_objective(self, hidden: _Hidden) -> float:
        cases = by_cases(self._tape, self._ranges, hidden.place, hidden.part)
        objective = self._tape.outputs[0]
        return min((case[objective][0] for case in cases if self._may_be_feasible(case)), default=math.inf)

    def _may_be_feasible(self, ranges: list[Range]) -> bool:
        for place, (low, high) in zip(self._tape.outputs[1:], self._sides, strict=True):
            allowed = low - _ROUNDING * abs(low), high + _ROUNDING * abs(high)
            if is_empty(overlap(ranges[place], allowed)):
                return False
        return True

    def _hide(self, place: int, part: Range, reason: str) -> None:
        """Note that SCIP leaves out the points at which a node is in this part of its range."""
        low, high = overlap(self._ranges[place], part)
        if low < high or (low == high != 0):
            self._hidden.append(_Hidden(place, part, reason))

    def _variable(self, low: float = -math.inf, high: float = math.inf, kind: str = "C") -> Any:
        return self._model.addVar(vtype=kind, lb=_finite(low), ub=_finite(high))

    def _constrain(self, body: _Term, sides: Range) -> None:
        from pyscipopt import ExprCons

        low, high = sides
        if math.isfinite(low) or math.isfinite(high):
            self._is_badly_scaled |= max(low, -high) >= _HUGE
            self._model.addCons(ExprCons(_tree(self._row(body)), _finite(low), _finite(high)))

    def _row(self, term: _Term) -> Any:
        """Return the expression of a row, having noted whether SCIP will take its coefficients as given."""
        self._is_badly_scaled |= term.least <= DROPPED_ENTRY or term.greatest > WIDEST_SPREAD
        return term.expression

    def _term(self, place: int, uses: int) -> _Term:
        node = self._tape.nodes[place]
        if node.operation == "number":
            return _Term(node.value * (abs(node.value) > _NEGLIGIBLE), greatest=0.0)
        if node.operation == "variable":
            return self._part(place, _tree(self.variables[int(node.value)]))
        operands = [self._terms[each] for each in node.operands]
        if node.operation == "positive":
            is_positive = _tree(self._variable(0, 1, "B"))
            self._model.addCons(self._in_own_unit(operands[0]) * (2 * is_positive - 1) >= 0)
            return _Term(is_positive)
        term = _linear(node.operation, operands) or self._nonlinear(place, node, operands)
        depth = max(operand.depth for operand in operands) + (node.operation != "+")
        if term.is_number or (uses == 1 and depth <= _MOST_DEPTH):
            return term._replace(depth=depth)
        return self._shared(place, term)

    def _part(self, place: int, expression: Any, coefficient: float = 1.0) -> _Term:
        """Return the term of a node that SCIP holds as a coefficient times one variable."""
        size = reach(self._ranges[place])
        if math.isfinite(size):
            self._hide(place, (_HUGE, math.inf), _TOO_LARGE)
            self._hide(place, (-math.inf, -_HUGE), _TOO_LARGE)
        return _Term(expression, coefficient, coefficient if size > _WIDE * coefficient else math.inf)

    def _shared(self, place: int, term: _Term) -> _Term:
        """Return a new variable that stands for a term, and add the equation between them."""
        size = reach(self._ranges[place])
        unit = _unit(size if size < 1 else max(min(size, term.greatest), 1.0))
        variable = _tree(self._variable())
        self._model.addCons(self._row(term if unit == 1 else term.times(1 / unit)) - variable == 0)
        return self._part(place, variable if unit == 1 else unit * variable, unit)

    def _nonlinear(self, place: int, node: Node, operands: list[_Term]) -> _Term:
        import pyscipopt as scip

        name = node.operation
        first, last = operands[0], operands[-1]
        coefficient = 1.0
        if name == "*":
            expression = first.expression * last.expression
            coefficient = self._size(node.operands[0]) * self._size(node.operands[1])
        elif name == "/":
            expression = first.expression * self._power(node.operands[1], -1.0)
            coefficient = self._size(node.operands[0]) / self._size(node.operands[1])
        elif name == "**" and last.is_number:
            expression = self._power(node.operands[0], last.expression)
            coefficient = float(np.float64(self._size(node.operands[0])) ** last.expression)
        elif name == "**":
            if self._ranges[node.operands[0]][1] <= 0:
                raise InputError("scip cannot take a variable power of a base that is never above 0")
            logarithm = self._logarithm(node.operands[0], -math.inf, _NO_POSITIVE_BASE)
            expression = scip.exp(last.expression * logarithm)
        elif name == "log":
            expression = self._logarithm(node.operands[0], 0.0, _NEAR_A_POLE)
        elif name == "abs":
            expression, coefficient = abs(first.expression), first.greatest
        elif name in ("exp", "sqrt", "sin", "cos"):
            expression = getattr(scip, name)(_tree(first.expression))
            if name == "exp":
                self._hide(node.operands[0], (math.log(_HUGE), math.inf), _TOO_LARGE)
            elif name == "sqrt":
                coefficient = math.sqrt(self._size(node.operands[0]))
        else:
            raise InputError(f"scip cannot take the function {name}")
        return self._part(place, expression, coefficient)

    def _size(self, place: int) -> float:
        """Return the size of a node where its variables are about 1, or as near to it as its range allows."""
        low, high = self._ranges[place]
        return max(self._terms[place].greatest, low, -high) or 1.0

    def _in_own_unit(self, term: _Term) -> Any:
        unit = _unit(min(term.greatest, 1.0))
        return term.expression if unit == 1 else term.expression / unit

    def _away_from_zero(self, place: int, least: float, reason: str) -> tuple[Any, float]:
        """Return a node in a unit in which it is not tiny, and that unit. SCIP will keep it from 0."""
        size = self._size(place)
        unit = _unit(min(size, 1.0))
        edge = _NEAR_ZERO * max(size, unit)
        self._hide(place, (0.0, edge), reason)
        self._hide(place, (least * edge, 0.0), reason)
        expression = _tree(self._terms[place].expression)
        return expression if unit == 1 else expression / unit, unit

    def _logarithm(self, place: int, least: float, reason: str) -> Any:
        from pyscipopt import log

        argument, unit = self._away_from_zero(place, least, reason)
        return log(argument) + math.log(unit)

    def _power(self, place: int, exponent: float) -> Any:
        if exponent >= 0:
            return self._terms[place].expression ** exponent
        base, unit = self._away_from_zero(place, -1.0, _NEAR_A_POLE)
        return base**exponent * unit**exponent


def _linear(operation: str, operands: list[_Term]) -> _Term | None:
    """Return a sum or a multiple of terms, or None if the operation is neither."""
    first, last = operands[0], operands[-1]
    if operation in _SUMS:
        expression = _SUMS[operation](*(operand.expression for operand in operands))
        return _Term(expression, max(first.greatest, last.greatest), min(first.least, last.least))
    if operation == "*" and first.is_number:
        return last.times(first.expression)
    if operation in ("*", "/") and last.is_number:
        return first.times(last.expression if operation == "*" else 1 / last.expression)
    return None


def _unit(size: float) -> float:
    """Return 1 for an ordinary size, and otherwise the power of two that is nearest to it."""
    if 1 / _ORDINARY <= size <= _ORDINARY or not _NEGLIGIBLE < size < math.inf:
        return 1.0
    return 2.0 ** round(math.log2(size))


def _tree(expression: Any) -> Any:
    """Return an expression whose products PySCIPOpt will not multiply out."""
    from pyscipopt.scip import buildGenExprObj

    return buildGenExprObj(expression)


def _finite(bound: float) -> float | None:
    return bound if math.isfinite(bound) else None
