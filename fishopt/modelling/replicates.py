"""The inputs of a batch, as a column of parameters for each replicate."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from fishopt.engine.arrays import Floats, Mask
from fishopt.engine.program import Program
from fishopt.errors import Fault, InputError, listing
from fishopt.modelling.inputs import Slot
from fishopt.solvers.interface import Solver
from fishopt.solvers.registry import find_solver

if TYPE_CHECKING:
    from fishopt.modelling.compiled import Compiled

_CACHEFUL = 2048


class Replicates:
    """The parameters that differ among replicates: a row a parameter, and a column a replicate."""

    def __init__(self, compiled: Compiled, arrays: Mapping[str, np.ndarray]) -> None:
        self.compiled = compiled
        self.slots = {path: compiled._slots[path] for path in sorted(arrays)}
        self.free = tuple(k for slot in self.slots.values() for k in range(slot.span.start, slot.span.stop))
        shaped = {path: _by_replicate(path, arrays[path], slot) for path, slot in self.slots.items()}
        counts = {path: len(array) for path, array in shaped.items() if len(array) != 1}
        if len(set(counts.values())) > 1:
            each = listing(f"{path} has {count}" for path, count in counts.items())
            raise InputError(f"the first axis is the replicate, and must be of one length: {each}")
        self.columns = np.empty((len(self.free), next(iter(counts.values()), 1)))
        self.rows: dict[str, Floats] = {}
        first = 0
        for path, array in shaped.items():
            self.rows[path] = rows = self.columns[first : (first := first + self.slots[path].size)]
            source = np.broadcast_to(array, rows.shape[::-1])
            for begin in range(0, len(source), _CACHEFUL):
                rows[:, begin : begin + _CACHEFUL] = source[begin : begin + _CACHEFUL].T

    @property
    def program(self) -> Program:
        return specialised(self.compiled._program, self.free)

    def all_parameters(self, replicate: int) -> Floats:
        parameters = self.compiled._program.parameters.copy()
        parameters[list(self.free)] = self.columns[:, replicate]
        return parameters

    def valid(self) -> Mask:
        valid = np.ones(self.columns.shape[1], dtype=bool)
        for path, rows in self.rows.items():
            low, high = self.slots[path].limits
            if rows.size and not (rows.min() >= low and rows.max() <= high):
                valid &= ((rows >= low) & (rows <= high)).all(axis=0)
        if not self.compiled._guarded.isdisjoint(self.rows):
            valid &= ~(self._margins(self.columns) < 0).any(axis=1)
        return valid

    def fault(self, replicate: int) -> str:
        """What is wrong with one replicate's inputs, if anything."""
        for path, rows in self.rows.items():
            for value in rows[:, replicate]:
                if objection := self.slots[path].allowed.objection(value):
                    return f"{path}: {objection}, not {value:g}"
        margins = self._margins(self.columns[:, [replicate]])[0]
        return "; ".join(
            cause for cause, margin in zip(self.compiled._causes, margins, strict=True) if margin < 0
        )

    def _margins(self, columns: Floats) -> Floats:
        x = np.broadcast_to(0.0, (self.program.x.numel(), columns.shape[1]))
        return self.program.output_batch("_margins", x, columns)


def replicates_of(compiled: Compiled, changes: Mapping[str, Any], solver: str | Solver) -> Replicates:
    if not isinstance(changes, Mapping) or not changes:
        raise InputError("a batch needs at least one path, with a value for each replicate")
    if solver != "auto":
        find_solver(solver)
    arrays = {str(path): _numbers(path, value) for path, value in changes.items()}
    return Replicates(with_slots(compiled, arrays), arrays)


def specialised(program: Program, free: tuple[int, ...]) -> Program:
    return program.once(("specialised", free), lambda: program.specialised(free))


def with_slots(compiled: Compiled, arrays: Mapping[str, np.ndarray]) -> Compiled:
    """A compiled form that has a parameter at every path, such as a cap that the problem didn't state."""
    new = [path for path in arrays if path not in compiled._slots]
    if not new:
        return compiled
    if variant := compiled._known_variant(dict.fromkeys(new)):
        return variant
    # Any allowed value will do, since each replicate brings its own. The first ones' may be bad.
    samples = [
        {path: arrays[path].flat[k % arrays[path].size] for path in new if arrays[path].size}
        for k in range(20)
    ]
    errors = []
    for sample in (*samples, *(dict.fromkeys(new, value) for value in (1.0, 0.0))):
        try:
            variant = type(compiled)(compiled._problem.changed(sample))
        except InputError as error:
            errors.append(error)
            continue
        if fixed := [path for path in new if path not in variant._slots]:
            raise InputError(
                *(Fault("is not a number in this problem's model, so it can't vary", p) for p in fixed)
            )
        compiled._remember(sample, variant)
        return variant
    raise errors[0]


def _numbers(path: str, value: Any) -> np.ndarray:
    try:
        if np.ma.isMaskedArray(value):
            return np.ma.filled(value.astype(float), np.nan)
        array = np.asarray(value)
        if array.dtype.kind in "fiuO":
            return array.astype(float, copy=False)
    except (TypeError, ValueError):
        pass
    raise InputError(Fault(f"a batch takes a regular array of numbers, not {value!r:.60}", path))


def _by_replicate(path: str, array: np.ndarray, slot: Slot) -> np.ndarray:
    """With a row a replicate, or one row for all; and a column a class, or one column for all."""
    if array.ndim == 0 or (array.ndim == 1 and (slot.stated_as_number or slot.size == 1)):
        return array.reshape(-1, 1)
    if slot.shape in (array.shape, array.shape[1:]) or array.shape[1:] == (1,):
        return array.reshape(-1, slot.size if array.shape[1:] != (1,) else 1)
    wanted = ", ".join(["replicates", *map(str, slot.shape)])
    raise InputError(Fault(f"has the shape {array.shape}, where ({wanted}) is needed", path))
