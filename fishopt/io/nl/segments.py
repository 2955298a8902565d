"""Reads the segments that follow an .nl file's header. They may come in any order. See `SegmentReader`.

C, O    the nonlinear part of a constraint, or of an objective
J, G    the linear part of each
V       a defined variable, which stands for a common expression
r, b    the bounds of the constraints, and of the variables; or the variable that a constraint complements
x       the start
d, k, K, S    the duals' start, the sizes of the Jacobian's columns, and suffixes, none of which is used
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import NamedTuple

from fishopt.engine.arrays import Expression
from fishopt.engine.translation.leaves import variables_in
from fishopt.io.nl.expressions import product, read_expression, total
from fishopt.io.nl.fields import INTEGER, REAL, Fields
from fishopt.io.nl.header import Header

_UNSUPPORTED = {"F": "imported functions", "L": "logical constraints"}
_REAL_SUFFIX = 4  # the bit of a suffix's kind which says that its values are not integers
_HAS_LOWER = 1  # the bits that say which of a complemented variable's bounds count
_HAS_UPPER = 2


class Complemented(NamedTuple):
    """The variable that a constraint complements, by its number, and which of its bounds count."""

    variable: int
    has_lower: bool
    has_upper: bool


class SegmentReader:
    """What a file's segments hold, once `read` has been called.

    It sets the start of the `variables` itself, and adds each defined variable to `defined`, which is an
    indexed Pyomo Expression.
    """

    def __init__(
        self, header: Header, fields: Fields, variables: Sequence[Expression], defined: Expression
    ) -> None:
        self.constraint_bounds: list[tuple[float, float] | Complemented] = []
        self.variable_bounds: list[tuple[float, float]] = []
        self.maximises = False
        self._header = header
        self._fields = fields
        self._variables = dict(enumerate(variables))  # by number, with the defined ones as they are read
        self._defined = defined
        self._terms: dict[str, list[Expression]] = {}  # by segment, such as "C3" or "J3"
        self._entries = {"J": 0, "G": 0}  # counted so far
        self._seen: set[str] = set()
        self._last_key = ""

    def constraint_body(self, number: int) -> Expression:
        return total(*self._terms[f"C{number}"], *self._terms.get(f"J{number}", ()))

    def objective_body(self) -> Expression:
        """Give the first objective, which is the only one that is used."""
        return total(*self._terms["O0"], *self._terms.get("G0", ()))

    def read(self) -> None:
        """Read to the end of the file, and refuse it if anything that the header promised is missing."""
        fields = self._fields
        readers: dict[str, Callable[[], None]] = {
            "C": self._read_constraint,
            "O": self._read_objective,
            "J": partial(self._read_linear_part, "J"),
            "G": partial(self._read_linear_part, "G"),
            "V": self._read_defined_variable,
            "r": self._read_constraint_bounds,
            "b": self._read_variable_bounds,
            "x": self._read_start,
            "d": self._skip_duals,
            "k": self._skip_column_sizes,
            "K": self._skip_column_sizes,
            "S": self._skip_suffix,
        }
        while not fields.at_end():
            key = fields.key()
            if key in _UNSUPPORTED:
                fields.refuse(f"{_UNSUPPORTED[key]} are not supported")
            if key not in readers:
                fields.refuse(f"expected the start of a segment, not {key!r}")
            readers[key]()
            self._last_key = key
        self._refuse_missing_segments()
        self._refuse_missing_entries()

    def _read_constraint(self) -> None:
        segment = self._open_row("C")
        self._terms[segment] = [read_expression(self._fields, self._variables)]

    def _read_objective(self) -> None:
        segment = self._open_row("O")
        sense = self._fields.integer()
        if sense not in (0, 1):
            self._fields.refuse(f"an objective's sense is 0 or 1, not {sense}")
        if segment == "O0":
            self.maximises = sense == 1
        self._terms[segment] = [read_expression(self._fields, self._variables)]

    def _read_linear_part(self, key: str) -> None:
        segment = self._open_row(key)
        count = self._fields.count()
        self._entries[key] += count
        self._terms[segment] = self._read_linear_terms(count, self._header.variables)

    def _read_defined_variable(self) -> None:
        fields = self._fields
        size = self._header.variables + self._header.defined
        number = fields.index(size, "variable")
        if number in self._variables:
            fields.refuse(f"v{number} is defined already")
        count = fields.count()
        fields.integer()  # which row uses it
        linear_terms = self._read_linear_terms(count, size)
        value = total(*linear_terms, read_expression(fields, self._variables))
        self._variables[number] = value if isinstance(value, float) else self._defined.add(number, value)

    def _read_constraint_bounds(self) -> None:
        self._open("r")
        self.constraint_bounds = [self._read_relation() for _ in range(self._header.constraints)]

    def _read_relation(self) -> tuple[float, float] | Complemented:
        """Read a constraint's bounds, or in a record of kind 5, the variable that it complements."""
        fields = self._fields
        kind = fields.key()
        if kind != "5":
            return self._read_bounds(kind)
        finite = fields.integer()
        if not 0 <= finite <= _HAS_LOWER | _HAS_UPPER:
            fields.refuse(f"a complemented variable's kind of bounds is from 0 to 3, not {finite}")
        number = fields.integer()  # counted from 1, unlike all others
        if not 1 <= number <= self._header.variables:
            fields.refuse(
                f"a constraint complements a variable from 1 to {self._header.variables}, not {number}"
            )
        return Complemented(number - 1, bool(finite & _HAS_LOWER), bool(finite & _HAS_UPPER))

    def _read_variable_bounds(self) -> None:
        self._open("b")
        self.variable_bounds = [self._read_bounds(self._fields.key()) for _ in range(self._header.variables)]

    def _read_bounds(self, kind: str) -> tuple[float, float]:
        """Read one record of bounds. Its kind is 0 for both, 1 upper, 2 lower, 3 neither, or 4 for equal."""
        fields = self._fields
        if kind not in "01234":
            fields.refuse(f"expected a kind of bound, from 0 to 4, not {kind!r}")
        lower = fields.real(finite=False) if kind in "024" else -math.inf
        upper = fields.real(finite=False) if kind in "01" else math.inf
        if kind == "4":
            upper = lower
        if lower == math.inf or upper == -math.inf:
            fields.refuse(f"no number lies between the bounds {lower} and {upper}")
        return lower, upper

    def _read_start(self) -> None:
        for number, value in self._read_values_by_variable(self._fields.count(), self._header.variables):
            self._variables[number].set_value(value, skip_validation=True)

    def _skip_duals(self) -> None:
        self._skip(self._fields.count(), [INTEGER, REAL])

    def _skip_column_sizes(self) -> None:
        """Pass over the sizes of the Jacobian's columns, which K lists and k adds up."""
        self._seen.add("k")
        self._skip(self._fields.count(), [INTEGER])

    def _skip_suffix(self) -> None:
        kind = self._fields.integer()
        count = self._fields.count()
        name = self._fields.word()
        if name in ("sos", "sosno") and count:  # these change the model, so they can't be passed over
            self._fields.refuse("special ordered sets (SOS) are not supported")
        self._skip(count, [INTEGER, REAL if kind & _REAL_SUFFIX else INTEGER])

    def _skip(self, records: int, number_types: Sequence[str]) -> None:
        for _ in range(records):
            self._fields.record()
            for number_type in number_types:
                self._fields.number(number_type)

    def _open(self, segment: str) -> None:
        if segment in self._seen:
            self._fields.refuse(f"the segment {segment} is given twice")
        self._seen.add(segment)

    def _open_row(self, key: str) -> str:
        """Read which constraint or objective a segment is of, and give the segment's name."""
        if key in "CJ":
            number = self._fields.index(self._header.constraints, "constraint")
        else:
            number = self._fields.index(self._header.objectives, "objective")
        segment = f"{key}{number}"
        self._open(segment)
        return segment

    def _read_values_by_variable(self, count: int, size: int) -> Iterator[tuple[int, float]]:
        """Yield so many pairs of a variable's number, which is below `size`, and a value."""
        for _ in range(count):
            self._fields.record()
            number = self._fields.index(size, "variable")
            yield number, self._fields.real()

    def _read_linear_terms(self, count: int, size: int) -> list[Expression]:
        terms = []
        listed = set()
        for number, coefficient in self._read_values_by_variable(count, size):
            if number in listed:
                self._fields.refuse(f"v{number} is listed twice")
            if number not in self._variables:
                self._fields.refuse(f"v{number} is not defined before its use")
            listed.add(number)
            if coefficient:
                terms.append(product(coefficient, self._variables[number]))
        return terms

    def _refuse_missing_segments(self) -> None:
        header = self._header
        needed = [f"C{number}" for number in range(header.constraints)]
        needed += [f"O{number}" for number in range(header.objectives)]
        if header.constraints:
            needed.append("r")
        if header.variables:
            needed.append("b")
        for segment in needed:
            if segment not in self._seen:
                self._fields.refuse(f"the file is cut short: it has no segment {segment}")

    def _refuse_missing_entries(self) -> None:
        for key, found in self._entries.items():
            stated = self._header.entries[key]
            if found == stated or (key == "J" and self._are_in_expressions(stated - found)):
                continue
            cause = f"its {key} segments have {found} entries, and its header says {stated}"
            self._fields.refuse(f"the file is cut short or damaged: {cause}")

    def _are_in_expressions(self, missing: int) -> bool:
        """Tell whether the entries that the J segments lack are those of rows that need no such segment.

        SCIP writes a nonlinear row whole in its C segment, and still counts its variables in the header.
        """
        is_past_the_rows = self._last_key == "G" or (self._last_key in "COJ" and "k" not in self._seen)
        if not is_past_the_rows:
            return False
        rows = [number for number in range(self._header.constraints) if f"J{number}" not in self._seen]
        bodies = [self._terms[f"C{number}"][0] for number in rows]
        return 0 < missing <= sum(len(variables_in(body)) for body in bodies)
