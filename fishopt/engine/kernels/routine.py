"""A symbolic function as a list of steps over numbered cells, which NumPy or native code can then run.

A routine may iterate. Its steps fall into four sections, so that nothing is worked out more often than it
must be:

    begin;  repeat { test;  stop if every point is done;  advance };  end

A point that is done keeps its state, so its answer never depends on its neighbours.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from typing import Any, NamedTuple

import casadi as ca
import numpy as np

from fishopt.engine.arrays import Floats, Indices, Symbolic

# Beside CasADi's operations: a b + c, a b - c, c - a b, and b if a else c.
FMA, FMS, FNMA, SELECT = range(200, 204)
SECTIONS = ("begin", "test", "advance", "end")
_BEGIN, _TEST, _ADVANCE, _END = (1 << place for place in range(4))

Instruction = tuple[int, tuple[int, ...], float]  # an operation, the earlier ones that it reads, and a number


class Loop(NamedTuple):
    """Columns of expressions. `start` holds no state, and `done` is tested at most `most` times."""

    state: Symbolic
    start: Symbolic
    done: Symbolic
    following: Symbolic
    most: int


class Routine(NamedTuple):
    """The cells are the inputs, the constants, others that outlast a section, and from `kept` on, scratch."""

    inputs: int
    constants: Floats
    kept: int
    cells: int
    sections: tuple[Indices, ...]  # a row a step: its operation, the cell that it writes, and three or -1
    outputs: Indices
    done: int
    most: int  # 0 without a loop

    @property
    def steps(self) -> int:
        return sum(map(len, self.sections))


def instructions(function: Any) -> tuple[list[Instruction], list[int]]:
    """Of a function of one column, with the instruction of each output. An input's number is its place."""
    found: list[Instruction] = []
    ends, latest = [0] * function.nnz_out(0), [0] * function.sz_w()
    operation_of, read_by, written_by = (
        function.instruction_id,
        function.instruction_input,
        function.instruction_output,
    )
    for k in range(function.n_instructions()):
        operation, writes = operation_of(k), written_by(k)
        if operation == ca.OP_OUTPUT:
            ends[writes[1]] = latest[read_by(k)[0]]
            continue
        if operation == ca.OP_INPUT:
            found.append((operation, (), read_by(k)[1]))
        elif operation == ca.OP_CONST:
            found.append((operation, (), function.instruction_constant(k)))
        else:
            found.append((operation, tuple([latest[register] for register in read_by(k)]), 0.0))
        latest[writes[0]] = len(found) - 1
    return found, ends


def routine_of(inputs: Symbolic, outputs: Symbolic, loop: Loop | None, exact: bool = False) -> Routine:
    """Unless it is to be `exact`, it may round otherwise than the expressions as they are written."""
    state, start, done, following, most = loop or Loop(none := ca.SX(0, 1), none, none, none, 0)
    columns = [start, done, following, outputs]
    function = ca.Function("f", [ca.vertcat(inputs, state)], [ca.cse(ca.densify(ca.vcat(columns)))])
    steps, ends = instructions(function)
    if not exact:
        steps, ends = _with_reciprocals(
            steps, ends, range(start.numel() + done.numel(), len(ends) - outputs.numel())
        )
    sizes = np.cumsum([column.numel() for column in columns])
    starts, dones, nexts, results = (ends[a:b] for a, b in zip([0, *sizes], sizes, strict=False))
    states = list(range(len(steps), len(steps) + len(starts)))
    steps += [(ca.OP_INPUT, (), inputs.numel() + place) for place in range(len(starts))]
    held = list(range(len(steps), len(steps) + len(starts)))
    steps += [(SELECT, (dones[0], *pair), 0.0) for pair in zip(states, nexts, strict=True)]
    if not exact:
        _fuse(steps, ends)
    sections = _sections(steps, inputs.numel(), (starts, dones, held, results))
    cell_of, constants, kept = _kept_cells(steps, sections, inputs.numel(), len(starts), [*dones, *results])
    moves = {_BEGIN: starts, _ADVANCE: held}
    written, cells = [], kept
    for section in (_BEGIN, _TEST, _ADVANCE, _END):
        own = [k for k, of_step in enumerate(sections) if of_step == section and steps[k][1]]
        last = list(zip((cell_of[k] for k in states), moves.get(section, ()), strict=False))
        rows, used = _allocated(steps, own, last, cell_of, kept)
        written.append(np.array(rows, dtype=np.intp).reshape(-1, 5))
        cells = max(cells, used)
    places = np.array([cell_of[k] for k in results], dtype=np.intp)
    done_cell = cell_of[dones[0]] if dones else 0
    return Routine(inputs.numel(), constants, kept, cells, tuple(written), places, done_cell, most)


def _with_reciprocals(
    steps: list[Instruction], ends: list[int], rough: range
) -> tuple[list[Instruction], list[int]]:
    """What only the `rough` ends need, which are a loop's next guesses, divides once by each divisor."""
    if not rough:
        return steps, ends
    is_exact = [False] * len(steps)
    for end in (*ends[: rough.start], *ends[rough.stop :]):
        is_exact[end] = True
    for k in reversed(range(len(steps))):
        for read in steps[k][1] if is_exact[k] else ():
            is_exact[read] = True
    divisors = Counter(step[1][1] for k, step in enumerate(steps) if step[0] == ca.OP_DIV and not is_exact[k])
    new, place, reciprocal = list[Instruction](), list[int](), dict[int, int]()
    for k, (operation, reads, number) in enumerate(steps):
        moved = tuple([place[read] for read in reads])
        if operation == ca.OP_DIV and not is_exact[k] and divisors[reads[1]] > 1:
            if reciprocal.setdefault(reads[1], len(new)) == len(new):
                new.append((ca.OP_INV, moved[1:], 0.0))
            operation, moved = ca.OP_MUL, (moved[0], reciprocal[reads[1]])
        place.append(len(new))
        new.append((operation, moved, number))
    return new, [place[end] for end in ends]


def _fuse(steps: list[Instruction], ends: Sequence[int]) -> None:
    """A product that only a sum reads joins that sum, and the two halves of an `if` become one step."""
    uses = [0] * len(steps)
    for read in (*ends, *(read for _, reads, _ in steps for read in reads)):
        uses[read] += 1
    add, subtract, multiply, half = ca.OP_ADD, ca.OP_SUB, ca.OP_MUL, ca.OP_IF_ELSE_ZERO
    for k, (operation, reads, _) in enumerate(steps):
        if operation != add and operation != subtract:
            continue
        (first, of_first, _), (second, of_second, _) = steps[reads[0]], steps[reads[1]]
        if second == multiply and uses[reads[1]] == 1:
            steps[k] = FMA if operation == add else FNMA, (*of_second, reads[0]), 0.0
        elif first == multiply and uses[reads[0]] == 1:
            steps[k] = FMA if operation == add else FMS, (*of_first, reads[1]), 0.0
        elif operation == add and first == second == half:
            for then, otherwise in ((of_first, of_second), (of_second, of_first)):
                if steps[otherwise[0]][:2] == (ca.OP_NOT, then[:1]):
                    steps[k] = SELECT, (*then, otherwise[1]), 0.0


def _sections(steps: list[Instruction], inputs: int, ends: Sequence[Sequence[int]]) -> list[int]:
    """The section of each step, or 0 where nothing needs it."""
    needs = [0] * len(steps)
    for place, of_section in enumerate(ends):
        for end in of_section:
            needs[end] |= 1 << place
    for k in reversed(range(len(steps))):
        for read in steps[k][1]:
            needs[read] |= needs[k]
    moves = [False] * len(steps)
    for k, (operation, reads, number) in enumerate(steps):
        moves[k] = number >= inputs if operation == ca.OP_INPUT else True in map(moves.__getitem__, reads)
        if needs[k] and needs[k] != _END:
            needs[k] = _BEGIN if not moves[k] else _ADVANCE if needs[k] == _ADVANCE else _TEST
    return needs


def _kept_cells(
    steps: list[Instruction], sections: list[int], inputs: int, states: int, ends: Sequence[int]
) -> tuple[dict[int, int], Floats, int]:
    """The cell of each step that outlasts its section, the constants, and the number of such cells."""
    constant = [k for k, step in enumerate(steps) if step[0] == ca.OP_CONST]
    cell_of = {k: inputs + place for place, k in enumerate(constant)}
    lasting = list(ends)
    for k, (operation, reads, number) in enumerate(steps):
        if operation == ca.OP_INPUT:
            cell_of[k] = int(number) + len(constant) * (number >= inputs)
        elif section := sections[k]:
            lasting += [read for read in reads if sections[read] != section]
    count = inputs + len(constant) + states
    for k in lasting:
        if k not in cell_of:
            cell_of[k], count = count, count + 1
    return cell_of, np.array([steps[k][2] for k in constant]), count


def _allocated(
    steps: list[Instruction], own: list[int], moves: list[tuple[int, int]], kept: dict[int, int], first: int
) -> tuple[list[list[int]], int]:
    """One section's rows, and then its `moves` of a step into a cell. Scratch is reused at once."""
    last_read = {read: k for k in own for read in steps[k][1]} | {k: -1 for _, k in moves}
    cell_of, rows, free = dict(kept), [], list[int]()
    for k in own:
        operation, reads, _ = steps[k]
        row = [cell_of[read] for read in reads]
        free += {cell_of[read] for read in reads if last_read[read] == k and read not in kept}
        if k not in kept:
            cell_of[k], first = (free.pop(), first) if free else (first, first + 1)
        rows.append([operation, cell_of[k], *row, -1, -1][:5])
    return rows + [[ca.OP_ASSIGN, cell, cell_of[k], -1, -1] for cell, k in moves], first
