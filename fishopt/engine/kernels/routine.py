"""Lowering expressions to a routine: steps over numbered cells, which NumPy or native code can then run.

A cell holds one number for each point. A routine may iterate, and its steps fall into four sections:

    begin;  repeat { test;  stop if every point is done;  advance };  end

`routine_of` does what a small compiler would. It eliminates common subexpressions, fuses steps, moves what
is invariant out of the loop, and then allocates cells by a linear scan, as if they were registers.

A point that is done keeps its state, so its answer never depends on its neighbours.
"""

from __future__ import annotations

from collections.abc import Sequence
from itertools import islice
from typing import NamedTuple

import casadi as ca
import numpy as np

from fishopt.engine.arrays import Floats, Indices, Symbolic
from fishopt.engine.kernels.instructions import SELECT, Instruction, fuse, instructions, with_reciprocals

SECTIONS = ("begin", "test", "advance", "end")
# The sections as bits, so that a set of them is one number. Plain integers are quicker than an enum.
_BEGIN = 1
_TEST = 2
_ADVANCE = 4
_END = 8

ROW_LENGTH = 5  # a step's operation, the cell that it writes, and three that it reads
NO_CELL = -1  # in place of an operand that an operation does not have


class Loop(NamedTuple):
    """An iteration at each point. All but `most` are columns of expressions."""

    state: Symbolic  # the symbols that change from turn to turn
    start: Symbolic  # their first values, which hold no state
    done: Symbolic  # whether to stop at this state
    following: Symbolic  # the next state
    most: int  # how many times `done` is tested at most


class Routine(NamedTuple):
    """Steps that read and write numbered cells.

    The cells are in this order: the inputs, the constants, others that outlast a section, and scratch.
    """

    inputs: int  # how many there are
    constants: Floats
    kept: int  # how many cells outlast a section, and so the number of the first scratch cell
    cells: int  # how many there are in all
    sections: tuple[Indices, ...]  # each is (step, ROW_LENGTH)
    outputs: Indices  # the cell of each
    done: int  # the cell that says whether a point is done
    most: int  # the loop's, or 0 without one

    @property
    def steps(self) -> int:
        return sum(map(len, self.sections))


class _Results(NamedTuple):
    """The steps whose values each section must deliver."""

    start: list[int]
    done: list[int]
    following: list[int]
    outputs: list[int]

    def renumbered(self, new_place: list[int]) -> _Results:
        """Return the same steps, at the places that a rewrite has moved them to."""
        groups = []
        for group in self:
            groups.append([new_place[k] for k in group])
        return _Results(*groups)


def routine_of(inputs: Symbolic, outputs: Symbolic, loop: Loop | None, exact: bool = False) -> Routine:
    """Return the routine that gives the outputs, after the loop if there is one.

    Unless it is to be `exact`, it may round otherwise than the expressions as they are written.
    """
    if loop is None:
        empty = ca.SX(0, 1)
        loop = Loop(empty, empty, empty, empty, 0)
    input_count = inputs.numel()
    steps, ends = _steps_of(inputs, outputs, loop)
    if ends.following and not exact:
        # The next state is only a guess, which the test will judge.
        steps, new_place = with_reciprocals(steps, exact=ends.start + ends.done + ends.outputs)
        ends = ends.renumbered(new_place)
    states, next_states = _append_holding_steps(steps, ends, input_count)
    if not exact:
        fuse(steps, ends.start + ends.done + ends.following + ends.outputs)
    ends = ends._replace(following=next_states)

    section_of = _sections(steps, input_count, ends)
    kept = _kept_cells(steps, section_of, input_count, ends)
    state_cells = [kept.cell_of[k] for k in states]
    copies = {
        _BEGIN: dict(zip(state_cells, ends.start, strict=True)),
        _ADVANCE: dict(zip(state_cells, ends.following, strict=True)),
    }
    sections = []
    cell_count = kept.size
    for section in (_BEGIN, _TEST, _ADVANCE, _END):
        own = [k for k, step in enumerate(steps) if section_of[k] == section and step.reads]
        rows, cells_used = _allocated(steps, own, copies.get(section, {}), kept)
        sections.append(rows)
        cell_count = max(cell_count, cells_used)
    return Routine(
        inputs=input_count,
        constants=kept.constants,
        kept=kept.size,
        cells=cell_count,
        sections=tuple(sections),
        outputs=np.array([kept.cell_of[k] for k in ends.outputs], dtype=np.intp),
        done=kept.cell_of[ends.done[0]] if ends.done else 0,
        most=loop.most,
    )


def _steps_of(inputs: Symbolic, outputs: Symbolic, loop: Loop) -> tuple[list[Instruction], _Results]:
    """List the steps of all the expressions together. The loop's state comes after the real inputs."""
    columns = [loop.start, loop.done, loop.following, outputs]
    expressions = ca.cse(ca.densify(ca.vcat(columns)))
    steps, all_ends = instructions(ca.Function("f", [ca.vertcat(inputs, loop.state)], [expressions]))
    remaining = iter(all_ends)
    by_column = [list(islice(remaining, column.numel())) for column in columns]
    return steps, _Results(*by_column)


def _append_holding_steps(
    steps: list[Instruction], ends: _Results, inputs: int
) -> tuple[list[int], list[int]]:
    """Append `state if done else following` for each state, so that a point that is done stays as it is.

    Return the steps that read the states, and the steps that were appended for their next values.
    """
    states = []
    for position in range(len(ends.start)):
        states.append(len(steps))
        steps.append(Instruction(ca.OP_INPUT, (), inputs + position))
    next_states = []
    for state, following in zip(states, ends.following, strict=True):
        next_states.append(len(steps))
        steps.append(Instruction(SELECT, (ends.done[0], state, following)))
    return states, next_states


def _sections(steps: list[Instruction], inputs: int, ends: _Results) -> list[int]:
    """Return the section in which each step runs least often, or 0 for a step that nothing needs."""
    needed_in = [0] * len(steps)
    for section, group in zip((_BEGIN, _TEST, _ADVANCE, _END), ends, strict=True):
        for end in group:
            needed_in[end] |= section
    for k in reversed(range(len(steps))):
        for read in steps[k].reads:
            needed_in[read] |= needed_in[k]

    holds_state: set[int] = set()
    section_of = []
    for k, (operation, reads, number) in enumerate(steps):
        is_state = operation == ca.OP_INPUT and number >= inputs
        if is_state or not holds_state.isdisjoint(reads):
            holds_state.add(k)
        if needed_in[k] in (0, _END):
            section_of.append(needed_in[k])
        elif k not in holds_state:
            section_of.append(_BEGIN)
        elif needed_in[k] == _ADVANCE:
            section_of.append(_ADVANCE)
        else:
            section_of.append(_TEST)
    return section_of


class _KeptCells(NamedTuple):
    """The cells that outlast a section."""

    cell_of: dict[int, int]  # by step
    constants: Floats
    size: int  # how many there are


def _kept_cells(steps: list[Instruction], section_of: list[int], inputs: int, ends: _Results) -> _KeptCells:
    """Number the inputs, the constants, the states, and then whatever is read outside its own section."""
    constants = [k for k, step in enumerate(steps) if step.operation == ca.OP_CONST]
    cell_of = {k: cell for cell, k in enumerate(constants, inputs)}
    lasting = ends.done + ends.outputs
    for k, (operation, reads, number) in enumerate(steps):
        if operation == ca.OP_INPUT:
            position = int(number)
            cell_of[k] = position if position < inputs else position + len(constants)
        elif section_of[k]:
            lasting += [read for read in reads if section_of[read] != section_of[k]]
    count = inputs + len(constants) + len(ends.start)
    for k in lasting:
        if k not in cell_of:
            cell_of[k] = count
            count += 1
    return _KeptCells(cell_of, np.array([steps[k].number for k in constants], dtype=float), count)


def _allocated(
    steps: list[Instruction], own: Sequence[int], copies: dict[int, int], kept: _KeptCells
) -> tuple[Indices, int]:
    """Return the rows of a section's `own` steps, and how many cells it needs.

    A scratch cell is reused as soon as its last reader has run. The section ends with its `copies`, which
    say for some cells which step's value they are to take.
    """
    last_reader: dict[int, int | None] = {read: k for k in own for read in steps[k].reads}
    for copied in copies.values():
        last_reader[copied] = None  # it must last to the end
    is_kept = kept.cell_of
    cell_of = dict(kept.cell_of)
    count = kept.size
    free: list[int] = []
    rows = []
    for k in own:
        operation, reads, _ = steps[k]
        free += {cell_of[read] for read in reads if last_reader[read] == k and read not in is_kept}
        if k not in is_kept:
            if not free:
                free.append(count)
                count += 1
            cell_of[k] = free.pop()
        row = [operation, cell_of[k], *[cell_of[read] for read in reads], NO_CELL, NO_CELL]
        rows.append(row[:ROW_LENGTH])
    for cell, copied in copies.items():
        rows.append([ca.OP_ASSIGN, cell, cell_of[copied], NO_CELL, NO_CELL])
    return np.array(rows, dtype=np.intp).reshape(-1, ROW_LENGTH), count
