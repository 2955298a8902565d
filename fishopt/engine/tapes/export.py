"""Writing a model as an .nl file (Gay 2005), which AMPL's solver library, ASL, and most solvers can read.

`write_nl` works from the compiled model's tape, so that what the model shares stays shared: a node that is
read more than once becomes a *defined variable*. The file is a header and then these segments:

    V        each defined variable's expression, in prefix notation
    C, O     each constraint's and the objective's nonlinear part
    x, r, b  the start, the constraints' bounds and the variables' bounds
    k, J, G  the pattern of the Jacobian and of the gradient, with the linear coefficients

A row is written either as wholly linear or as wholly nonlinear.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from pathlib import Path

import casadi as ca
import numpy as np
import pyomo.core as pyo

from fishopt.engine.arrays import Expression, Floats, Indices
from fishopt.engine.building import building
from fishopt.engine.instance import Instance
from fishopt.engine.program import Program, rows_of
from fishopt.engine.tapes.tape import Tape
from fishopt.engine.translation.compiler import compile_model
from fishopt.errors import Fault, InputError
from fishopt.writing import write_together

_OPCODES = {
    "+": 0,
    "-": 1,
    "*": 2,
    "/": 3,
    "**": 5,
    "floor": 13,
    "ceil": 14,
    "abs": 15,
    "neg": 16,
    "sqrt": 39,
    "sin": 41,
    "log": 43,
    "exp": 44,
    "cos": 46,
    "atan": 49,
    "asin": 51,
    "acos": 53,
}
_OPCODE_OF_A_LONG_SUM = 54
# ASL takes a row's terms apart for its Hessian, and gets the derivatives wrong where that splits a defined
# variable which is also used whole. A factor of exp(0) keeps such a row in one piece. The cost is that
# ASL then takes the row's Hessian as dense.
_TIMES_ONE = "o2\no44\nn0"
_MOST_DEPTH = 100  # readers recurse, so a deeper expression is cut into defined variables

# Which nonlinear rows read a node or a variable, as bits. The format orders both by this.
_IN_NEITHER = 0
_IN_CONSTRAINTS = 1
_IN_OBJECTIVE = 2
_IN_BOTH = _IN_CONSTRAINTS | _IN_OBJECTIVE
_ORDER = (_IN_BOTH, _IN_CONSTRAINTS, _IN_OBJECTIVE, _IN_NEITHER)


@building()
def write_nl(model: Expression, path: str | Path) -> list[Path]:
    """Write the model, with its parameters' present values, and the names of its rows and columns.

    Return the paths of the three files: the .nl, the .row and the .col.
    """
    path = Path(path)
    if path.suffix != ".nl":
        raise InputError(Fault("the name must end in .nl", file=str(path)))
    program, _ = compile_model(model)
    if program.pairs.size:
        raise InputError("a model with a Complementarity can't be exported")
    program = program.specialised([])
    if not program.variable_names:
        raise InputError("the model has no variables, so there is nothing to export")
    file = _NlFile(program)
    objective = next((o.name for o in model.component_data_objects(pyo.Objective, active=True)), "none")
    row_names = [program.constraint_names[i] for i in file.row_order] + [objective]
    column_names = [program.variable_names[j] for j in file.column_order]
    lines = [*file.header(row_names, column_names), *file.expressions(), *file.limits(), *file.coefficients()]
    row_path = path.with_suffix(".row")
    column_path = path.with_suffix(".col")
    write_together(
        {row_path: _listed(row_names), column_path: _listed(column_names), path: "\n".join(lines) + "\n"}
    )
    return [path, row_path, column_path]


def _listed(names: list[str]) -> str:
    """Put each name on one line, even if it holds a line break of its own."""
    return "".join(" ".join(name.splitlines()) + "\n" for name in names)


class _NlFile:
    """A program in the orders that the format prescribes. The objective counts as one more row, the last."""

    def __init__(self, program: Program) -> None:
        self._program = program
        self._instance = Instance(program, scaled=False)
        self._variable_count = len(program.variable_names)
        self._objective_row = len(program.constraint_names)
        bodies = ca.densify(ca.vertcat(program.graph.constraints, program.sign * program.objective))
        self._is_nonlinear = ~program.affine(bodies)  # by row

        # A linear row is its value and its slopes at 0.
        jacobian = ca.jacobian(bodies, program.x)
        self._entry_rows, self._entry_columns = np.array(jacobian.sparsity().get_triplet(), dtype=int)
        linearised = ca.Function("linear", [program.x], [bodies, jacobian])
        values, slopes = linearised(np.zeros(self._variable_count))
        self._constants = np.where(self._is_nonlinear, 0.0, values.full().ravel())
        self._entries = np.where(self._is_nonlinear[self._entry_rows], 0.0, slopes.nonzeros())

        # A nonlinear row is a place on the tape.
        nonlinear_rows = np.flatnonzero(self._is_nonlinear)
        self._tape = Tape(program.x, rows_of(bodies, nonlinear_rows))
        self._roots = dict(zip(nonlinear_rows.tolist(), self._tape.outputs, strict=True))
        self._node_readers = self._readers_of_nodes()
        self._variable_readers = self._readers_of_variables()
        # Defined variables are numbered after the real ones.
        self._defined = {place: k for k, place in enumerate(self._nodes_to_define(), self._variable_count)}
        self._reads_defined = self._nodes_that_read_defined()

        # Nonlinear rows and variables come first. Within a group, continuous variables come before integers,
        # and among the linear integers, binary ones come before the others.
        self._is_binary = program.integer & (self._instance.lower == 0) & (self._instance.upper == 1)
        is_general_integer = program.integer & ~self._is_binary & (self._variable_readers == _IN_NEITHER)
        groups = np.array([_ORDER.index(readers) for readers in self._variable_readers])
        self.column_order = np.lexsort([is_general_integer, program.integer, groups])
        self.row_order = np.argsort(~self._is_nonlinear[:-1], kind="stable")
        self._column_of = np.argsort(self.column_order)

    def _readers_of_nodes(self) -> list[int]:
        readers = [_IN_NEITHER] * len(self._tape.nodes)
        for row, root in self._roots.items():
            readers[root] |= _IN_OBJECTIVE if row == self._objective_row else _IN_CONSTRAINTS
        for place in reversed(range(len(readers))):
            for operand in self._tape.nodes[place].operands:
                readers[operand] |= readers[place]
        return readers

    def _readers_of_variables(self) -> Indices:
        readers = np.full(self._variable_count, _IN_NEITHER)
        for node, of_node in zip(self._tape.nodes, self._node_readers, strict=True):
            if node.operation == "variable":
                readers[int(node.value)] = of_node
        return readers

    def _nodes_to_define(self) -> list[int]:
        """Return the nodes that are shared or too deep, in the format's order."""
        nodes = self._tape.nodes
        chosen = []
        depths: list[int] = []  # by node: how deep it is written, down to the defined variables in it
        for place, (node, uses) in enumerate(zip(nodes, self._tape.uses(), strict=True)):
            depth = 0
            for operand in node.operands:
                is_one_sum = node.operation == nodes[operand].operation == "+"
                depth = max(depth, depths[operand] if is_one_sum else depths[operand] + 1)
            if node.operands and uses and (uses > 1 or depth > _MOST_DEPTH):
                chosen.append(place)
                depth = 0
            depths.append(depth)
        return sorted(chosen, key=lambda place: _ORDER.index(self._node_readers[place]))

    def _nodes_that_read_defined(self) -> set[int]:
        found = set(self._defined)
        for place, node in enumerate(self._tape.nodes):
            if not found.isdisjoint(node.operands):
                found.add(place)
        return found

    def header(self, row_names: list[str], column_names: list[str]) -> Iterator[str]:
        """Yield the ten lines of counts with which the file opens."""
        lower = self._instance.constraint_lower
        upper = self._instance.constraint_upper
        equalities = np.sum(lower == upper)
        ranges = np.sum(np.isfinite(lower) & np.isfinite(upper) & (lower != upper))
        # These three are indexed by which rows read a variable.
        variables = np.bincount(self._variable_readers, minlength=len(_ORDER))
        integers = np.bincount(self._variable_readers[self._program.integer], minlength=len(_ORDER))
        defined = np.bincount([self._node_readers[place] for place in self._defined], minlength=len(_ORDER))
        binaries = np.sum(self._is_binary & (self._variable_readers == _IN_NEITHER))
        # The format counts up to the last variable of each group, and the objective's come second.
        in_constraints = variables[_IN_BOTH] + variables[_IN_CONSTRAINTS]
        in_objective = variables[_IN_BOTH]
        if variables[_IN_OBJECTIVE]:
            in_objective = in_constraints + variables[_IN_OBJECTIVE]
        gradient_entries = np.sum(self._entry_rows == self._objective_row)

        yield "g3 1 1 0"  # a text file, and its three options
        yield _counts(self._variable_count, self._objective_row, 1, ranges, equalities)
        yield _counts(self._is_nonlinear[:-1].sum(), int(self._is_nonlinear[-1]))
        yield _counts(0, 0)  # network constraints
        yield _counts(in_constraints, in_objective, variables[_IN_BOTH])
        yield _counts(0, 0, 0, 1)  # network variables, imported functions, the arithmetic and flags
        nonlinear_integers = integers[_IN_BOTH], integers[_IN_CONSTRAINTS], integers[_IN_OBJECTIVE]
        yield _counts(binaries, integers[_IN_NEITHER] - binaries, *nonlinear_integers)
        yield _counts(self._entries.size - gradient_entries, gradient_entries)
        yield _counts(_longest(row_names), _longest(column_names))
        yield _counts(defined[_IN_BOTH], defined[_IN_CONSTRAINTS], defined[_IN_OBJECTIVE], 0, 0)

    def expressions(self) -> Iterator[str]:
        """Yield the V, C and O segments."""
        for place, number in self._defined.items():
            yield f"V{number} 0 0"
            yield from self._in_prefix_notation(place, is_definition=True)
        for position, row in enumerate(self.row_order.tolist()):
            yield f"C{position}"
            yield from self._nonlinear_part(row, otherwise="n0")  # its constant goes into its bounds
        is_maximised = self._program.sign < 0
        yield f"O0 {int(is_maximised)}"
        yield from self._nonlinear_part(self._objective_row, otherwise=f"n{_text(self._constants[-1])}")

    def _nonlinear_part(self, row: int, otherwise: str) -> Iterator[str]:
        if row not in self._roots:
            yield otherwise
            return
        root = self._roots[row]
        if root in self._reads_defined:
            yield _TIMES_ONE
        yield from self._in_prefix_notation(root)

    def _in_prefix_notation(self, root: int, is_definition: bool = False) -> Iterator[str]:
        """Yield an expression down to its defined variables. A definition opens the one at its root."""
        stack = [root]
        while stack:
            place = stack.pop()
            node = self._tape.nodes[place]
            if place in self._defined and not (is_definition and place == root):
                yield f"v{self._defined[place]}"
            elif node.operation == "variable":
                yield f"v{self._column_of[int(node.value)]}"
            elif node.operation == "number":
                yield f"n{_text(node.value)}"
            else:
                operands = self._addends(place) if node.operation == "+" else node.operands
                if len(operands) > 2:
                    yield f"o{_OPCODE_OF_A_LONG_SUM}\n{len(operands)}"
                else:
                    yield f"o{_OPCODES[node.operation]}"
                stack.extend(reversed(operands))

    def _addends(self, root: int) -> tuple[int, ...]:
        """Return the terms of a sum, and of the sums within it that are not defined variables."""
        addends = []
        stack = [root]
        while stack:
            place = stack.pop()
            node = self._tape.nodes[place]
            if place == root or (node.operation == "+" and place not in self._defined):
                stack.extend(reversed(node.operands))
            else:
                addends.append(place)
        return tuple(addends)

    def limits(self) -> Iterator[str]:
        """Yield the x, r and b segments."""
        instance = self._instance
        yield f"x{self._variable_count}"
        for position, j in enumerate(self.column_order):
            yield f"{position} {_text(instance.start[j])}"
        if self.row_order.size:
            yield "r"
        for i in self.row_order:
            constant = self._constants[i]
            yield _range(instance.constraint_lower[i] - constant, instance.constraint_upper[i] - constant)
        yield "b"
        for j in self.column_order:
            yield _range(instance.lower[j], instance.upper[j])

    def coefficients(self) -> Iterator[str]:
        """Yield the k, J and G segments."""
        position_of_row = np.append(np.argsort(self.row_order), self._objective_row)
        rows = position_of_row[self._entry_rows]
        columns = self._column_of[self._entry_columns]
        entries_by_column = np.bincount(columns[rows < self._objective_row], minlength=self._variable_count)
        yield f"k{self._variable_count - 1}"
        yield from map(str, entries_by_column.cumsum()[:-1])

        entries_by_row = np.bincount(rows)
        previous_row = None
        for k in np.lexsort([columns, rows]):
            row = rows[k]
            if row != previous_row:
                segment = "G0" if row == self._objective_row else f"J{row}"
                yield f"{segment} {entries_by_row[row]}"
            yield f"{columns[k]} {_text(self._entries[k])}"
            previous_row = row


def _counts(*numbers: object) -> str:
    return "".join(f" {number}" for number in numbers)


def _longest(names: list[str]) -> int:
    return max(len(name.encode()) for name in names)


def _range(lower: float, upper: float) -> str:
    """Write a pair of bounds: the format's code for which of them there are, and then those."""
    if lower == upper:
        return f"4 {_text(lower)}"
    if lower == -math.inf and upper == math.inf:
        return "3"
    if upper == math.inf:
        return f"2 {_text(lower)}"
    if lower == -math.inf:
        return f"1 {_text(upper)}"
    return f"0 {_text(lower)} {_text(upper)}"


def _text(number: float | Floats) -> str:
    """Write a number with all of its digits, and 0 without a sign."""
    if not math.isfinite(number):
        raise InputError(f"the model holds the number {number}, which an .nl file cannot")
    return repr(float(number) + 0.0)
