"""A CasADi function as a list of instructions in static single-assignment form, and rewrites of that list.

CasADi's own instructions reuse registers. In the list that `instructions` returns, each one instead names the
earlier ones that it reads. Both a kernel's routine and a tape start from that list. The two rewrites,
`with_reciprocals` and `fuse`, make it quicker to run, and may change its rounding.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import casadi as ca

# Our own operations, numbered beyond CasADi's.
FMA = 200  # a b + c
FMS = 201  # a b - c
FNMA = 202  # c - a b
SELECT = 203  # b if a else c


class Instruction(NamedTuple):
    """One step of a function. It is known by its place in the list."""

    operation: int  # one of CasADi's OP_ codes, or of the four above
    reads: tuple[int, ...]  # the places of its operands
    number: float = 0.0  # a constant's value, or an input's position


def instructions(function: Any) -> tuple[list[Instruction], list[int]]:
    """Return the steps of a function from one column to another, and the step that gives each output."""
    steps: list[Instruction] = []
    ends = [0] * function.nnz_out(0)
    step_in_register = [0] * function.sz_w()
    # Looking a method up on a CasADi object is slow.
    operation_of = function.instruction_id
    read_by = function.instruction_input
    written_by = function.instruction_output
    for k in range(function.n_instructions()):
        operation = operation_of(k)
        if operation == ca.OP_OUTPUT:
            position = written_by(k)[1]
            ends[position] = step_in_register[read_by(k)[0]]
            continue
        if operation == ca.OP_INPUT:
            step = Instruction(operation, (), read_by(k)[1])
        elif operation == ca.OP_CONST:
            step = Instruction(operation, (), function.instruction_constant(k))
        else:
            step = Instruction(operation, tuple([step_in_register[register] for register in read_by(k)]))
        step_in_register[written_by(k)[0]] = len(steps)
        steps.append(step)
    return steps, ends


def needed_by(steps: Sequence[Instruction], ends: Iterable[int]) -> list[bool]:
    """Say of each step whether it is one of the `ends`, or one of them depends on it."""
    is_needed = [False] * len(steps)
    for end in ends:
        is_needed[end] = True
    for k in reversed(range(len(steps))):
        if is_needed[k]:
            for read in steps[k].reads:
                is_needed[read] = True
    return is_needed


def with_reciprocals(steps: list[Instruction], exact: Iterable[int]) -> tuple[list[Instruction], list[int]]:
    """Turn several divisions by one divisor into products with its reciprocal, which rounds a little worse.

    Whatever the `exact` steps depend on is left alone. Return the new steps, and each old one's new place.
    """
    is_exact = needed_by(steps, exact)
    divisions = {k for k, step in enumerate(steps) if step.operation == ca.OP_DIV and not is_exact[k]}
    uses_as_divisor = Counter(steps[k].reads[1] for k in divisions)
    rewritten: list[Instruction] = []
    new_place: list[int] = []
    reciprocal_of: dict[int, int] = {}
    for k, (operation, old_reads, number) in enumerate(steps):
        reads = tuple([new_place[read] for read in old_reads])
        if k in divisions and uses_as_divisor[old_reads[1]] > 1:
            dividend, divisor = reads
            if divisor not in reciprocal_of:
                reciprocal_of[divisor] = len(rewritten)
                rewritten.append(Instruction(ca.OP_INV, (divisor,)))
            step = Instruction(ca.OP_MUL, (dividend, reciprocal_of[divisor]))
        else:
            step = Instruction(operation, reads, number)
        new_place.append(len(rewritten))
        rewritten.append(step)
    return rewritten, new_place


def fuse(steps: list[Instruction], ends: Iterable[int]) -> None:
    """Join, in place, a sum with a product that only it reads, and the two halves of an `if`.

    The steps that are absorbed stay in the list, where nothing needs them any more.
    """
    uses = [0] * len(steps)
    for end in ends:
        uses[end] += 1
    for step in steps:
        for read in step.reads:
            uses[read] += 1
    for k, (operation, reads, _) in enumerate(steps):
        if operation != ca.OP_ADD and operation != ca.OP_SUB:
            continue
        adds = operation == ca.OP_ADD
        left, right = reads
        first = steps[left]
        second = steps[right]
        if second.operation == ca.OP_MUL and uses[right] == 1:
            steps[k] = Instruction(FMA if adds else FNMA, (*second.reads, left))
        elif first.operation == ca.OP_MUL and uses[left] == 1:
            steps[k] = Instruction(FMA if adds else FMS, (*first.reads, right))
        elif adds and first.operation == second.operation == ca.OP_IF_ELSE_ZERO:
            steps[k] = _selection(steps, first, second) or _selection(steps, second, first) or steps[k]


def _selection(steps: list[Instruction], then: Instruction, otherwise: Instruction) -> Instruction | None:
    """Return two branches as one SELECT, if the second's condition is the negation of the first's."""
    condition, if_true = then.reads
    other_condition, if_false = otherwise.reads
    if steps[other_condition] != Instruction(ca.OP_NOT, (condition,)):
        return None
    return Instruction(SELECT, (condition, if_true, if_false))
