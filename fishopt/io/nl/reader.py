"""The segments of an .nl file, put together as a Pyomo model."""

from __future__ import annotations

import math
import warnings
from collections.abc import Iterator
from pathlib import Path

import pyomo.core as pyo
from pyomo.core import expr as nodes
from pyomo.core.expr.visitor import identify_variables

from fishopt.engine.arrays import Expression
from fishopt.engine.building import uncollected
from fishopt.io.nl.expressions import product, read_expression, total
from fishopt.io.nl.fields import Fields
from fishopt.io.nl.header import Header, read_header
from fishopt.io.nl.names import Constraint, Objective, Variable, read_bytes, read_names

_UNSUPPORTED = {"F": "imported functions", "L": "logical constraints"}
_REAL_SUFFIX = 4


@uncollected()
def read_nl(path: str | Path) -> pyo.ConcreteModel:
    """The model in a text or binary .nl file, named from the .row and .col files beside it, if any.

    Its components are `v0`, `v1`, ..., `c0`, `c1`, ... and `o0`, and each one's `name` is the files' own.
    """
    path = Path(path)
    header, fields = read_header(read_bytes(path), str(path))
    col, row = (".COL", ".ROW") if path.suffix.isupper() else (".col", ".row")
    columns = read_names(path.with_suffix(col), "v", header.variables)
    rows = read_names(path.with_suffix(row), "c", header.constraints, header.objectives)
    model = pyo.ConcreteModel(name=path.stem)
    segments = _Segments(header, fields, model, columns)
    segments.read()
    segments.bound_variables()
    segments.add_rows(rows)
    if header.objectives > 1:
        first = rows[header.constraints]
        warnings.warn(
            f"{path} has {header.objectives} objectives, and only the first, {first}, is used.", stacklevel=3
        )
    return model


class _Segments:
    def __init__(self, header: Header, fields: Fields, model: Expression, columns: list[str]) -> None:
        self.header, self.fields, self.model = header, fields, model
        self.known: dict[int, Expression] = {j: Variable(doc=name) for j, name in enumerate(columns)}
        for j, variable in self.known.items():
            model.add_component(f"v{j}", variable)
        model.defined = pyo.Expression(pyo.Any)
        self.seen: set[str] = set()
        self.terms: dict[str, list[Expression]] = {}
        self.bounds: dict[str, list[tuple[float, float]]] = {"r": [], "b": []}
        self.entries = {"J": 0, "G": 0}
        self.sense = pyo.minimize
        self.last_key = ""

    def read(self) -> None:
        readers = {
            **dict.fromkeys("CO", self._body),
            **dict.fromkeys("JG", self._linear_part),
            **dict.fromkeys("rb", self._bounds),
            **dict.fromkeys("kK", self._column_sizes),
            **{"V": self._defined, "S": self._suffix, "x": self._starts, "d": self._duals},
        }
        while not self.fields.at_end():
            if (key := self.fields.key()) in _UNSUPPORTED:
                self.fields.refuse(f"{_UNSUPPORTED[key]} are not supported")
            if key not in readers:
                self.fields.refuse(f"expected the start of a segment, not {key!r}")
            readers[key](key)
            self.last_key = key
        self._refuse_incomplete()

    def _refuse_incomplete(self) -> None:
        header = self.header
        needed = [
            *(f"C{i}" for i in range(header.constraints)),
            *(f"O{i}" for i in range(header.objectives)),
            *(key for key, size in (("r", header.constraints), ("b", header.variables)) if size),
        ]
        for segment in needed:
            if segment not in self.seen:
                self.fields.refuse(f"the file is cut short: it has no segment {segment}")
        for key, found in self.entries.items():
            stated = header.entries[key]
            if found != stated and not (key == "J" and self._are_in_expressions(stated - found)):
                cause = f"its {key} segments have {found} entries, and its header says {stated}"
                self.fields.refuse(f"the file is cut short or damaged: {cause}")

    def _are_in_expressions(self, missing: int) -> bool:
        """Tell whether the entries that the J segments lack are those of rows that need no such segment.

        SCIP writes a nonlinear row whole in its C segment, and still counts its variables in the header.
        """
        is_past_the_rows = self.last_key == "G" or (self.last_key in "COJ" and "k" not in self.seen)
        if not is_past_the_rows:
            return False
        rows = [i for i in range(self.header.constraints) if f"J{i}" not in self.seen]
        bodies = [self.terms[f"C{i}"][0] for i in rows]
        return 0 < missing <= sum(len(list(identify_variables(body))) for body in bodies)

    def _once(self, segment: str) -> str:
        if segment in self.seen:
            self.fields.refuse(f"the segment {segment} is given twice")
        self.seen.add(segment)
        return segment

    def _row(self, key: str) -> str:
        if key in "CJ":
            return self._once(f"{key}{self.fields.index(self.header.constraints, 'constraint')}")
        return self._once(f"{key}{self.fields.index(self.header.objectives, 'objective')}")

    def _pairs(self, count: int, size: int, what: str) -> Iterator[tuple[int, float]]:
        for _ in range(count):
            self.fields.record()
            yield self.fields.index(size, what), self.fields.real()

    def _linear_terms(self, count: int, size: int) -> list[Expression]:
        terms, met = [], set()
        for j, factor in self._pairs(count, size, "variable"):
            if j in met or j not in self.known:
                self.fields.refuse(f"v{j} is {'listed twice' if j in met else 'not defined before its use'}")
            met.add(j)
            if factor:
                terms.append(product(factor, self.known[j]))
        return terms

    def _body(self, key: str) -> None:
        segment = self._row(key)
        if key == "O":
            if (sense := self.fields.number("i")) not in (0, 1):
                self.fields.refuse(f"an objective's sense is 0 or 1, not {sense}")
            if sense and segment == "O0":
                self.sense = pyo.maximize
        self.terms[segment] = [read_expression(self.fields, self.known)]

    def _linear_part(self, key: str) -> None:
        segment, count = self._row(key), self.fields.count()
        self.entries[key] += count
        self.terms[segment] = self._linear_terms(count, self.header.variables)

    def _defined(self, _: str) -> None:
        size = self.header.variables + self.header.defined
        if (number := self.fields.index(size, "variable")) in self.known:
            self.fields.refuse(f"v{number} is defined already")
        count = self.fields.count()
        self.fields.number("i")  # which row uses it
        value = total(*self._linear_terms(count, size), read_expression(self.fields, self.known))
        self.known[number] = value if isinstance(value, float) else self.model.defined.add(number, value)

    def _bounds(self, key: str) -> None:
        self._once(key)
        size = self.header.constraints if key == "r" else self.header.variables
        self.bounds[key] = [self._range() for _ in range(size)]

    def _range(self) -> tuple[float, float]:
        fields = self.fields
        if (kind := fields.key()) == "5":
            fields.refuse("complementarity constraints are not supported")
        if kind not in "01234":
            fields.refuse(f"expected a kind of bound, from 0 to 4, not {kind!r}")
        lower = fields.real(finite=False) if kind in "024" else -math.inf
        upper = fields.real(finite=False) if kind in "01" else lower if kind == "4" else math.inf
        if lower == math.inf or upper == -math.inf:
            fields.refuse(f"no number lies between the bounds {lower} and {upper}")
        return lower, upper

    def _starts(self, _: str) -> None:
        for j, value in self._pairs(self.fields.count(), self.header.variables, "variable"):
            self.known[j].set_value(value, skip_validation=True)

    def _duals(self, _: str) -> None:
        self._skip(self.fields.count(), "id")

    def _column_sizes(self, _: str) -> None:
        """Pass over the sizes of the Jacobian's columns, which K lists and k adds up."""
        self.seen.add("k")
        self._skip(self.fields.count(), "i")

    def _suffix(self, _: str) -> None:
        kind, count, name = self.fields.number("i"), self.fields.count(), self.fields.word()
        if name in ("sos", "sosno") and count:
            self.fields.refuse("special ordered sets (SOS) are not supported")
        self._skip(count, "id" if kind & _REAL_SUFFIX else "ii")

    def _skip(self, count: int, codes: str) -> None:
        for _ in range(count):
            self.fields.record()
            for code in codes:
                self.fields.number(code)

    def bound_variables(self) -> None:
        for group in self.header.integer:
            for j in group:
                self.known[j].domain = pyo.Binary if j in self.header.binary else pyo.Integers
        for j, bounds in enumerate(self.bounds["b"]):
            self.known[j].bounds = tuple(map(_finite, bounds))

    def add_rows(self, names: list[str]) -> None:
        for i, (lower, upper) in enumerate(self.bounds["r"]):
            body = total(*self.terms[f"C{i}"], *self.terms.get(f"J{i}", ()))
            relation = _relation(lower, body, upper)
            self.model.add_component(f"c{i}", Constraint(expr=relation, doc=names[i]))
        if self.header.objectives:
            body = total(*self.terms["O0"], *self.terms.get("G0", ()))
            self.model.o0 = Objective(expr=body, sense=self.sense, doc=names[self.header.constraints])


def _relation(lower: float, body: Expression, upper: float) -> Expression:
    """Made directly, since Pyomo refuses a tuple with no bounds, crossed bounds or a bare number."""
    if isinstance(body, float):
        body = nodes.SumExpression([body])
    if lower == upper:
        return nodes.EqualityExpression((body, lower))
    if lower == -math.inf:
        return nodes.InequalityExpression((body, upper), False)
    if upper == math.inf:
        return nodes.InequalityExpression((lower, body), False)
    return nodes.RangedExpression((lower, body, upper), (False, False))


def _finite(bound: float) -> float | None:
    return bound if math.isfinite(bound) else None
