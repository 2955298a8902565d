"""The inputs of a batch, as a column of parameters for each replicate."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from fishopt.engine.arrays import Floats, Mask
from fishopt.engine.kernels.kernel import Kernels
from fishopt.errors import Fault, InputError, listing
from fishopt.fishery.paths import refuse_if_too_deep
from fishopt.modelling.building.matching import by_replicate, carries_labels
from fishopt.modelling.building.slots import Slot
from fishopt.modelling.compiled.built import MARGINS, Built
from fishopt.solvers.interface import Settings, Solver
from fishopt.solvers.registry import find_solver
from fishopt.strategies.protocol import Jobs
from fishopt.workers.memory import refuse_if_too_large

_CACHEFUL = 2048


class Replicates:
    """The parameters that differ among replicates: a row a parameter, and a column a replicate."""

    def __init__(self, built: Built, arrays: Mapping[str, np.ndarray]) -> None:
        self.built = built
        self.slots = {path: built.slots[path] for path in sorted(arrays)}
        shaped = {path: _by_replicate(path, arrays[path], slot) for path, slot in self.slots.items()}
        counts = {path: len(array) for path, array in shaped.items() if len(array) != 1}
        if len(set(counts.values())) > 1:
            each = listing(f"{path} has {count}" for path, count in counts.items())
            raise InputError(f"the first axis is the replicate, and must be of one length: {each}")
        parameters = sum(slot.size for slot in self.slots.values())
        replicates = next(iter(counts.values()), 1)
        refuse_if_too_large(replicates, parameters + built.program.x.numel(), next(iter(counts), ""))
        self.columns = np.empty((parameters, replicates))
        self.rows: dict[str, Floats] = {}
        first = 0
        for path, array in shaped.items():
            self.rows[path] = rows = self.columns[first : (first := first + self.slots[path].size)]
            source = np.broadcast_to(array, rows.shape[::-1])
            for begin in range(0, len(source), _CACHEFUL):
                rows[:, begin : begin + _CACHEFUL] = source[begin : begin + _CACHEFUL].T

    def jobs(self, solver: str | Solver, settings: Settings) -> Jobs:
        by = Kernels.for_work(self.columns.shape[1] * self.built.work)
        return Jobs(self.built, tuple(self.slots), self.columns, self._valid(), solver, settings, by)

    def _valid(self) -> Mask:
        valid = np.ones(self.columns.shape[1], dtype=bool)
        for path, rows in self.rows.items():
            low, high = self.slots[path].limits
            if rows.size and not (rows.min() >= low and rows.max() <= high):
                valid &= ((rows >= low) & (rows <= high)).all(axis=0)
        if not self.built.guarded.isdisjoint(self.rows):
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
            cause for cause, margin in zip(self.built.causes, margins, strict=True) if margin < 0
        )

    def _margins(self, columns: Floats) -> Floats:
        jobs = Jobs(self.built, tuple(self.slots), columns, np.ones(0, dtype=bool), "auto", Settings())
        x = np.broadcast_to(0.0, (self.built.program.x.numel(), columns.shape[1]))
        return jobs.program.output_batch(MARGINS, x, columns)


def replicates_of(built: Built, changes: Mapping[str, Any], solver: str | Solver) -> Replicates:
    if not isinstance(changes, Mapping) or not changes:
        raise InputError("a batch needs at least one path, with a value for each replicate")
    if solver != "auto":
        find_solver(solver)
    given = {str(path): value for path, value in built.problem.spelt_out(changes).items()}
    for path, value in given.items():
        # A list may hold millions of replicates, and NumPy refuses one that is too deep.
        refuse_if_too_deep(path, value if isinstance(value, Mapping) else None)
    labelled = [path for path, value in given.items() if carries_labels(value)]
    arrays = {
        path: _samples(value) if path in labelled else _numbers(path, value) for path, value in given.items()
    }
    built = with_slots(built, arrays)
    for path in labelled:
        slot = built.slots[path]
        axis = slot.axis or built.problem.axis_of(path)
        arrays[path] = _numbers(path, by_replicate(path, given[path], axis, slot))
    return Replicates(built, arrays)


def with_slots(built: Built, arrays: Mapping[str, np.ndarray]) -> Built:
    """A form that has a parameter at every path, such as a cap that the problem didn't state."""
    new = [path for path in arrays if path not in built.slots]
    if not new:
        return built
    if variant := built.known_variant(dict.fromkeys(new)):
        return variant
    # Any allowed value will do, since each replicate brings its own. The first ones' may be bad.
    samples = [
        {path: arrays[path].flat[k % arrays[path].size] for path in new if arrays[path].size}
        for k in range(20)
    ]
    errors = []
    for sample in (*samples, *(dict.fromkeys(new, value) for value in (1.0, 0.0))):
        try:
            variant = built.changed(sample)
        except InputError as error:
            errors.append(error)
            continue
        if fixed := [path for path in new if path not in variant.slots]:
            raise InputError(
                *(Fault("is not a number in this problem's model, so it can't vary", p) for p in fixed)
            )
        built.remember(sample, variant)
        return variant
    raise errors[0]


def _samples(value: Any) -> np.ndarray:
    """Some of the numbers in a value with labels, which can't be matched until its slot is known."""
    try:
        return np.asarray(value, dtype=float)
    except (TypeError, ValueError):
        return np.ones(1)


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
