"""A model as an .nl file (Gay 2005), written from the compiled graph so that shared parts stay shared."""

from __future__ import annotations

import math
from collections.abc import Iterator
from pathlib import Path

import casadi as ca
import numpy as np
import pyomo.core as pyo

from fishopt.engine.arrays import Expression, Floats
from fishopt.engine.building import building
from fishopt.engine.instance import Instance
from fishopt.engine.program import Program, rows_of
from fishopt.engine.tapes.tape import Tape
from fishopt.engine.translation.compiler import compile_model
from fishopt.errors import Fault, InputError
from fishopt.writing import write_together

_CODES = {
    **{"+": 0, "-": 1, "*": 2, "/": 3, "**": 5, "floor": 13, "ceil": 14, "abs": 15, "neg": 16},
    **{"sqrt": 39, "sin": 41, "log": 43, "exp": 44, "cos": 46, "atan": 49, "asin": 51, "acos": 53},
}
_SUM = 54
# ASL takes a row's terms apart for its Hessian, and gets the derivatives wrong where that splits a defined
# variable which is also used whole. A factor of exp(0) keeps such a row in one piece. The cost is that
# ASL then takes the row's Hessian as dense.
_TIMES_ONE = "o2\no44\nn0"
_MOST_DEPTH = 100  # readers recurse, so a deeper expression is cut into defined variables
_IN_CONSTRAINTS, _IN_OBJECTIVE = 1, 2


@building()
def write_nl(model: Expression, path: str | Path) -> list[Path]:
    """Write the model, with its parameters' present values, and the names of its rows and columns."""
    path = Path(path)
    if path.suffix != ".nl":
        raise InputError(Fault("the name must end in .nl", file=str(path)))
    program = compile_model(model)[0].specialised([])
    if not program.variable_names:
        raise InputError("the model has no variables, so there is nothing to export")
    layout = _Layout(program)
    objective = next((o.name for o in model.component_data_objects(pyo.Objective, active=True)), "none")
    rows = [*(program.constraint_names[i] for i in layout.rows), objective]
    columns = [program.variable_names[j] for j in layout.columns]
    files = {
        path.with_suffix(".row"): [" ".join(name.splitlines()) for name in rows],
        path.with_suffix(".col"): [" ".join(name.splitlines()) for name in columns],
        path: [*layout.header(rows, columns), *layout.expressions(), *layout.limits(), *layout.slopes()],
    }
    write_together({file: "\n".join([*lines, ""]) for file, lines in files.items()})
    return [path, *list(files)[:2]]


class _Layout:
    """The orders that the format prescribes. The objective is treated as one more row, the last."""

    def __init__(self, program: Program) -> None:
        self.program, self.instance = program, Instance(program, scaled=False)
        x, n, self.m = program.x, len(program.variable_names), len(program.constraint_names)
        bodies = ca.densify(ca.vertcat(program.graph.constraints, program.sign * program.objective))
        jacobian = ca.jacobian(bodies, x)
        self.entry_rows, self.entry_columns = (np.array(v, int) for v in jacobian.sparsity().get_triplet())
        self.curved = ~program.affine(bodies)
        at_zero = ca.Function("linear", [x], [bodies, jacobian])(np.zeros(n))
        self.constants = np.where(self.curved, 0.0, at_zero[0].full().ravel())
        self.entries = np.where(self.curved[self.entry_rows], 0.0, at_zero[1].nonzeros())
        self.tape = Tape(x, rows_of(bodies, np.flatnonzero(self.curved)))
        self.roots = dict(zip(np.flatnonzero(self.curved).tolist(), self.tape.outputs, strict=True))
        self.users = self._users()
        self.kinds = np.zeros(n, dtype=int)
        for node, user in zip(self.tape.nodes, self.users, strict=True):
            if node.operation == "variable":
                self.kinds[int(node.value)] = user
        self.binary = program.integer & (self.instance.lower == 0) & (self.instance.upper == 1)
        general = program.integer & ~self.binary & (self.kinds == 0)
        self.columns = np.lexsort([general, program.integer, np.array([3, 1, 2, 0])[self.kinds]])
        self.column_of = np.argsort(self.columns)
        self.rows = np.argsort(~self.curved[:-1], kind="stable")
        self.defined = {place: n + k for k, place in enumerate(self._shared())}
        self._reads_defined: list[bool] = []
        for place, node in enumerate(self.tape.nodes):
            self._reads_defined.append(
                place in self.defined or any(self._reads_defined[i] for i in node.operands)
            )

    def _users(self) -> list[int]:
        """For each node, whether constraints read it, or the objective, or both."""
        users = [0] * len(self.tape.nodes)
        for row, root in self.roots.items():
            users[root] |= _IN_OBJECTIVE if row == self.m else _IN_CONSTRAINTS
        for place in reversed(range(len(users))):
            for operand in self.tape.nodes[place].operands:
                users[operand] |= users[place]
        return users

    def _shared(self) -> list[int]:
        """The nodes that become defined variables, in the format's order."""
        shared, nodes = [], self.tape.nodes
        depths: list[int] = []
        for place, (node, uses) in enumerate(zip(nodes, self.tape.uses(), strict=True)):
            deeper = (depths[i] + (node.operation != "+" or nodes[i].operation != "+") for i in node.operands)
            depths.append(max(deeper, default=0))
            if node.operands and uses and (uses > 1 or depths[-1] > _MOST_DEPTH):
                shared.append(place)
                depths[-1] = 0
        return sorted(shared, key=lambda place: self.users[place] % 3)

    def header(self, row_names: list[str], column_names: list[str]) -> Iterator[str]:
        lower, upper = self.instance.constraint_lower, self.instance.constraint_upper
        ranges, equalities = (np.isfinite(lower) & np.isfinite(upper) & (lower != upper)), lower == upper
        _, constraints, objective, both = np.bincount(self.kinds, minlength=4)
        discrete = np.bincount(self.kinds[self.program.integer], minlength=4)
        binary = (self.binary & (self.kinds == 0)).sum()
        defined = np.bincount([self.users[place] for place in self.defined], minlength=4)
        in_objective = (self.entry_rows == self.m).sum()
        yield "g3 1 1 0"
        for numbers in (
            (self.kinds.size, self.m, 1, ranges.sum(), equalities.sum()),
            (self.curved[:-1].sum(), int(self.curved[-1])),
            (0, 0),
            (both + constraints, both + objective + (constraints if objective else 0), both),
            (0, 0, 0, 1),
            (binary, discrete[0] - binary, discrete[3], discrete[1], discrete[2]),
            (self.entries.size - in_objective, in_objective),
            (max(len(name.encode()) for name in names) for names in (row_names, column_names)),
            (defined[3], defined[1], defined[2], 0, 0),
        ):
            yield " " + " ".join(map(str, numbers))

    def expressions(self) -> Iterator[str]:
        for place, number in self.defined.items():
            yield f"V{number} 0 0"
            yield from self._written(place, place)
        for position, row in enumerate(self.rows.tolist()):
            yield f"C{position}"
            yield from self._written(self.roots[row]) if self.curved[row] else ["n0"]
        yield f"O0 {int(self.program.sign < 0)}"
        yield from self._written(self.roots[self.m]) if self.curved[-1] else [f"n{_text(self.constants[-1])}"]

    def _written(self, root: int, defining: int = -1) -> Iterator[str]:
        stack, nodes = [root], self.tape.nodes
        if defining < 0 and self._reads_defined[root]:
            yield _TIMES_ONE
        while stack:
            node = nodes[place := stack.pop()]
            if place in self.defined and place != defining:
                yield f"v{self.defined[place]}"
            elif node.operation == "variable":
                yield f"v{self.column_of[int(node.value)]}"
            elif node.operation == "number":
                yield f"n{_text(node.value)}"
            else:
                operands = self._addends(place) if node.operation == "+" else node.operands
                yield f"o{_SUM}\n{len(operands)}" if len(operands) > 2 else f"o{_CODES[node.operation]}"
                stack.extend(reversed(operands))

    def _addends(self, root: int) -> tuple[int, ...]:
        found, stack = [], [root]
        while stack:
            node = self.tape.nodes[place := stack.pop()]
            if place == root or (node.operation == "+" and place not in self.defined):
                stack.extend(reversed(node.operands))
            else:
                found.append(place)
        return tuple(found)

    def limits(self) -> Iterator[str]:
        instance, shift = self.instance, self.constants[:-1]
        yield f"x{self.columns.size}"
        yield from (f"{k} {_text(value)}" for k, value in enumerate(instance.start[self.columns]))
        if self.m:
            yield "r"
            bounds = (instance.constraint_lower - shift), (instance.constraint_upper - shift)
            yield from map(_range, *(bound[self.rows] for bound in bounds))
        yield "b"
        yield from map(_range, instance.lower[self.columns], instance.upper[self.columns])

    def slopes(self) -> Iterator[str]:
        rows = np.r_[np.argsort(self.rows), self.m][self.entry_rows]
        columns = self.column_of[self.entry_columns]
        yield f"k{self.columns.size - 1}"
        yield from map(str, np.bincount(columns[rows < self.m], minlength=self.columns.size).cumsum()[:-1])
        counts, previous = np.bincount(rows), -1
        for k in np.lexsort([columns, rows]):
            if (row := rows[k]) != previous:
                yield f"J{row} {counts[row]}" if row < self.m else f"G0 {counts[row]}"
            yield f"{columns[k]} {_text(self.entries[k])}"
            previous = row


def _range(lower: float, upper: float) -> str:
    if lower == upper:
        return f"4 {_text(lower)}"
    if lower == -math.inf:
        return "3" if upper == math.inf else f"1 {_text(upper)}"
    return f"2 {_text(lower)}" if upper == math.inf else f"0 {_text(lower)} {_text(upper)}"


def _text(number: float | Floats) -> str:
    if not math.isfinite(number):
        raise InputError(f"the model holds the number {number}, which an .nl file cannot")
    return repr(float(number) + 0.0)
