"""Proofs that nonlinear constraints have no feasible point.

A local solver can only find that it is stuck. That shows the model to be infeasible in two cases. Where the
constraints that conflict are convex, their linearisations hold everywhere, so Farkas's lemma applies. Where
the model is small, interval branch and prune can rule out every part of the variables' bounds.
"""

from __future__ import annotations

from collections.abc import Sequence

import casadi as ca
import numpy as np

from fishopt.engine.arrays import Floats
from fishopt.engine.building import building
from fishopt.engine.instance import Instance
from fishopt.engine.program import rows_of
from fishopt.engine.tapes.convexity import curvatures
from fishopt.engine.tapes.intervals import Interval, contracted
from fishopt.engine.tapes.tape import Tape

# The sides of a constraint.
LOWER = 0
UPPER = 1

_MOST_OPERATIONS = 200_000  # in a model whose convexity is examined
_MOST_QUADRATIC = 500  # variables in a quadratic whose eigenvalues are worked out
_ROUNDED_EIGENVALUE = 1e-13  # of the largest
_MOST_NODE_VISITS = 6_000  # in one branch and prune, which then takes about a third of a second
_MOST_BOXES = 2048
_MOST_REMEMBERED = 256


def are_convex(instance: Instance, limits: Sequence[tuple[int, int]]) -> bool:
    """Say whether each limit, which is a constraint's row and side, certainly allows a convex set."""
    curved = [(row, side) for row, side in limits if not instance.program.linear_rows[row]]
    if not curved:
        return True
    if instance.program.operations > _MOST_OPERATIONS:
        return False
    with building():
        bodies = _bodies(instance, [row for row, _ in curved])
        shapes = curvatures(Tape(instance.program.x, bodies, for_bounds=True), *_stated_box(instance))
        for place, (_, side) in enumerate(curved):
            sign = 1.0 if side == UPPER else -1.0
            if not (shapes[place].times(sign).convex or _is_convex_quadratic(instance, sign * bodies[place])):
                return False
    return True


def has_convex_constraints(instance: Instance) -> bool:
    """Say whether the constraints certainly allow a convex set, once the integers are relaxed."""
    sides, rows = np.nonzero(np.isfinite(instance.row_bounds))
    return are_convex(instance, list(zip(rows.tolist(), sides.tolist(), strict=True)))


def _is_convex_quadratic(instance: Instance, body: ca.SX) -> bool:
    """Say whether the Hessian in the free variables is constant and positive semidefinite."""
    x = instance.program.x
    held = np.array(ca.which_depends(body, x, 1, False), dtype=bool)
    if instance.program.has_kinks or held.sum() > _MOST_QUADRATIC:
        return False
    lower, _ = _stated_box(instance)
    fixed = np.flatnonzero(held & ~instance.free)
    body = ca.substitute(body, rows_of(x, fixed), ca.SX(ca.DM(lower[fixed]))) if fixed.size else body
    hessian = ca.hessian(body, rows_of(x, np.flatnonzero(held & instance.free)))[0]
    if ca.depends_on(hessian, x):
        return False
    matrix = ca.evalf(hessian).full()
    # On a unit diagonal, a variable's units can't hide a negative eigenvalue.
    diagonal = np.diag(matrix)
    if (diagonal < 0).any() or matrix[diagonal == 0].any():
        return False
    scale = np.sqrt(np.where(diagonal > 0, diagonal, 1.0))
    eigenvalues = np.linalg.eigvalsh(matrix / np.outer(scale, scale))
    return bool(eigenvalues.min(initial=0.0) >= -_ROUNDED_EIGENVALUE * eigenvalues.max(initial=0.0))


def is_ruled_out(instance: Instance, rows: Sequence[int]) -> bool:
    """Say whether interval branch and prune shows that no point within the bounds meets these constraints."""
    # A local search gets stuck in the same way from many starts, so the answers are kept.
    remembered = instance.program.once("interval proofs", dict[bytes, bool])
    question = np.concatenate([instance.parameters, *_stated_box(instance), *instance.row_bounds, rows])
    key = question.tobytes()
    if len(remembered) > _MOST_REMEMBERED:
        remembered.clear()
    if key not in remembered:
        remembered[key] = _branch_and_prune(instance, list(rows))
    return remembered[key]


def _branch_and_prune(instance: Instance, rows: list[int]) -> bool:
    program = instance.program
    if not rows or program.operations > _MOST_OPERATIONS:
        return False
    with building():
        bodies = _bodies(instance, rows)
        if ca.n_nodes(bodies) > _MOST_NODE_VISITS:
            return False
        tape = Tape(program.x, bodies, for_bounds=True)
    held = sorted({int(node.value) for node in tape.nodes if node.operation == "variable"})
    bounds = Interval(*instance.row_bounds[:, rows])
    lower, upper = _stated_box(instance)

    boxes = Interval(lower[:, None], upper[:, None])  # the axes are (variable, box)
    for _ in range(_MOST_NODE_VISITS // len(tape.nodes)):
        boxes = _on_whole_numbers(contracted(tape, boxes, bounds), program.integer)
        count = boxes.low.shape[1]
        if not count:
            return True
        if not held or 2 * count > _MOST_BOXES:
            return False
        boxes = _halved(boxes, held, instance.unit, program.integer)
    return False


def _on_whole_numbers(boxes: Interval, integer: np.ndarray) -> Interval:
    low = np.where(integer[:, None], np.ceil(boxes.low), boxes.low)
    high = np.where(integer[:, None], np.floor(boxes.high), boxes.high)
    kept = (low <= high).all(axis=0)
    return Interval(low[:, kept], high[:, kept])


def _halved(boxes: Interval, held: list[int], unit: Floats, integer: np.ndarray) -> Interval:
    """Split each box across its widest variable. Width is in arcsinh(x), so that a huge range falls fast."""
    with np.errstate(all="ignore"):
        low, high = (np.arcsinh(end[held] / unit[held, None]) for end in boxes)
        widest = np.nan_to_num(high - low, nan=0.0, posinf=np.inf).argmax(axis=0)
        each = np.arange(widest.size)
        low, high = low[widest, each], high[widest, each]
        # A range with no end is cut at 0, and then ever farther out.
        middle = np.select(
            [np.isinf(low) & np.isinf(high), np.isinf(high), np.isinf(low)],
            [0.0, np.where(low < 0, 0.0, 2 * low + 1), np.where(high > 0, 0.0, 2 * high - 1)],
            (low + high) / 2,
        )
        variables = np.array(held)[widest]
        cut = np.sinh(middle) * unit[variables]
    cut = np.clip(cut, boxes.low[variables, each], boxes.high[variables, each])
    is_integer = integer[variables]
    cut = np.where(is_integer, np.floor(cut), cut)

    left_high = boxes.high.copy()
    right_low = boxes.low.copy()
    left_high[variables, each] = cut
    right_low[variables, each] = cut + is_integer
    return Interval(np.hstack([boxes.low, right_low]), np.hstack([left_high, boxes.high]))


def _bodies(instance: Instance, rows: list[int]) -> ca.SX:
    """Give some constraints as functions of the variables alone, in the model's own units."""
    program = instance.program
    bodies = rows_of(program.graph.constraints, np.array(rows))
    return ca.substitute(bodies, program.p, ca.SX(ca.DM(instance.parameters)))


def _stated_box(instance: Instance) -> tuple[Floats, Floats]:
    return instance.lower * instance.unit, instance.upper * instance.unit
