"""The inputs of a batch, as a column of parameters for each replicate.

`replicates_of` takes the changes as a user gives them, with the replicate along each value's first axis. It
refuses a value of the wrong form. A number that is out of range fails only its own replicate.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from itertools import accumulate, pairwise
from typing import Any, Literal, NamedTuple

import numpy as np

from fishopt.engine.arrays import Floats
from fishopt.engine.kernels.kernel import Kernels
from fishopt.errors import Fault, InputError, listing, refuse
from fishopt.fishery.paths import parts_at, refuse_if_too_deep
from fishopt.modelling.building.matching import by_replicate, carries_labels
from fishopt.modelling.building.slots import Slot
from fishopt.modelling.compiled.built import MARGINS, Built
from fishopt.solvers.interface import Settings, Solver
from fishopt.solvers.registry import find_solver
from fishopt.strategies.protocol import Jobs
from fishopt.workers.memory import refuse_if_too_large

_REPLICATES_PER_COPY = 2048  # few enough for a transposed block to stay in the processor's cache
_SHARE_OF_A_WIDE_PATH = 0.75  # of the parameters that vary
_FLOAT = np.dtype(float)
_MOST_SAMPLES = 20  # of the replicates' own values that are tried, to build a model with further slots


class _Layout(NamedTuple):
    """What all batches that vary one set of paths have in common, which is worked out once."""

    paths: tuple[str, ...]  # in alphabetical order
    slots: tuple[Slot, ...]
    spans: tuple[slice, ...]  # of each path's rows among the columns
    parameters: int
    order: Literal["C", "F"]  # of the columns in memory
    is_guarded: bool  # whether a replicate may break a requirement

    @classmethod
    def of(cls, built: Built, unordered: Iterable[str]) -> _Layout:
        paths = tuple(sorted(unordered))
        slots = tuple(built.slots[path] for path in paths)
        edges = [0, *accumulate(slot.size for slot in slots)]
        spans = tuple(slice(*pair) for pair in pairwise(edges))
        # Where most of the numbers come from one array, to keep its order makes the copy far quicker.
        has_one_wide_path = max(slot.size for slot in slots) > _SHARE_OF_A_WIDE_PATH * edges[-1]
        order: Literal["C", "F"] = "F" if has_one_wide_path else "C"
        return cls(paths, slots, spans, edges[-1], order, not built.guarded.isdisjoint(paths))


class Replicates:
    """The parameters that differ among replicates.

    `columns` has a row for each parameter and a column for each replicate. It is a copy, since outputs are
    worked out later, when the user's own arrays may have changed. `valid` tells for each replicate whether
    its inputs are in range and meet the requirements.
    """

    def __init__(self, built: Built, arrays: Mapping[str, np.ndarray]) -> None:
        layout = built.program.once(("layout", *arrays), _Layout.of, built, arrays)
        self.built = built
        self._layout = layout
        shaped = [_by_replicate(path, arrays[path], built.slots[path]) for path in layout.paths]
        replicates, counted_by = _count(layout.paths, shaped)
        refuse_if_too_large(replicates, layout.parameters + len(built.program.variable_names), counted_by)

        self.columns = np.empty((layout.parameters, replicates), order=layout.order)
        self.valid = np.empty(replicates, dtype=bool)
        self.valid.fill(True)  # which is quicker than `np.ones`
        for array, slot, span in zip(shaped, layout.slots, layout.spans, strict=True):
            rows = self.columns[span]
            if not _copied_within(array, rows, *slot.limits):
                low, high = slot.limits
                self.valid &= ((rows >= low) & (rows <= high)).all(axis=0)
        if layout.is_guarded:
            self.valid &= ~(self._margins(self.columns) < 0).any(axis=1)

    def jobs(self, solver: str | Solver, settings: Settings, work: float | None = None) -> Jobs:
        """State the solves, with the kernels that suit so much `work`, which by default is their own."""
        kernels = Kernels.for_work(work or self.valid.size * self.built.work)
        return Jobs(self.built, self._layout.paths, self.columns, self.valid, solver, settings, kernels)

    def fault(self, replicate: int) -> str:
        """Say what is wrong with one replicate's inputs, if anything."""
        layout = self._layout
        for path, slot, span in zip(layout.paths, layout.slots, layout.spans, strict=True):
            for value in self.columns[span, replicate]:
                objection = slot.allowed.objection(value)
                if objection:
                    return f"{path}: {objection}, not {value:g}"
        margins = self._margins(self.columns[:, [replicate]])[0]
        return "; ".join(self.built.broken_requirements(margins))

    def _margins(self, columns: Floats) -> Floats:
        """Evaluate the requirements, with a row for each replicate and a column for each requirement."""
        jobs = Jobs(self.built, self._layout.paths, columns, np.ones(0, dtype=bool), "auto", Settings())
        any_x = np.broadcast_to(0.0, (self.built.program.x.numel(), columns.shape[1]))
        return jobs.program.output_batch(MARGINS, any_x, columns)


def replicates_of(built: Built, changes: Mapping[str, Any], solver: str | Solver) -> Replicates:
    """Read the changes of a batch. Paths that have no slots yet get them in another build."""
    is_mapping = type(changes) is dict or isinstance(changes, Mapping)  # the first test is the quicker
    if not is_mapping or not changes:
        raise InputError("a batch needs at least one path, with a value for each replicate")
    if solver != "auto":
        find_solver(solver)  # so that an unknown name is refused once, and not in every replicate
    spelt_out = built.problem.spelt_out(changes)
    if _are_plain(built, spelt_out):
        return Replicates(built, spelt_out)
    given = {str(path): value for path, value in spelt_out.items()}
    arrays = {}
    labelled = []
    for path, value in given.items():
        # A list may hold millions of replicates, and NumPy refuses one that is too deep.
        refuse_if_too_deep(path, value if isinstance(value, Mapping) else None)
        if carries_labels(value):
            labelled.append(path)
            arrays[path] = _unmatched_numbers(value)
        else:
            arrays |= _part_by_part(built, path, _numbers(path, value))
    built = _with_slots(built, arrays)
    for path in labelled:
        slot = built.slots[path]
        axis = slot.axis or built.problem.axis_of(path)
        arrays[path] = _numbers(path, by_replicate(path, given[path], axis, slot))
    return Replicates(built, arrays)


def _are_plain(built: Built, changes: Mapping[str, Any]) -> bool:
    """Tell whether all are arrays of floats, at paths that may vary. Those need no reading."""
    for path, value in changes.items():
        slot = built.slots.get(path)
        if slot is None or slot.derived or type(value) is not np.ndarray or value.dtype != _FLOAT:
            return False
    return True


def _part_by_part(built: Built, path: str, array: np.ndarray) -> dict[str, np.ndarray]:
    """Split an array for all of a value's seasons or sexes, which are its second axis. Others stay whole."""
    fishery = built.problem.fishery
    parts = parts_at(fishery, path) if fishery else []
    if not parts:
        return {path: array}
    if array.shape[1:2] != (len(parts),):
        cause = f"has the shape {array.shape}, where (replicates, {len(parts)}) is needed, and then any ages"
        raise InputError(Fault(cause, path))
    arrays = {}
    for place, part in enumerate(parts):
        of_part = array[:, place]
        # A number for all ages keeps an axis, so that the replicates can't be taken for ages.
        arrays[part] = of_part[:, None] if of_part.ndim == 1 else of_part
    return arrays


def _with_slots(built: Built, arrays: Mapping[str, np.ndarray]) -> Built:
    """Give a build that has a slot at every path, such as that of a cap which the problem didn't state."""
    derived = [path for path in arrays if path in built.slots and built.slots[path].derived]
    refuse(Fault("is set in solving this problem, so it can't vary", path) for path in derived)
    new = {path: array for path, array in arrays.items() if path not in built.slots}
    if not new:
        return built
    variant = built.known_variant(new)
    if variant is not None:
        return variant
    errors = []
    for sample in _samples(new):
        try:
            variant = built.changed(sample)
        except InputError as error:
            errors.append(error)
            continue
        cause = "is not a number in this problem's model, so it can't vary"
        refuse(Fault(cause, path) for path in new if path not in variant.slots)
        built.remember(sample, variant)
        return variant
    raise errors[0]


def _samples(arrays: Mapping[str, np.ndarray]) -> Iterator[dict[str, Any]]:
    """Give values to build with. Any that is allowed will do, but the first replicates' may not be."""
    for place in range(_MOST_SAMPLES):
        yield {path: array.item(place % array.size) for path, array in arrays.items() if array.size}
    yield dict.fromkeys(arrays, 1.0)
    yield dict.fromkeys(arrays, 0.0)
    # A key that takes only a list is given the first replicate's.
    yield {path: np.atleast_1d(array)[0].tolist() for path, array in arrays.items() if array.size}


def _unmatched_numbers(value: Any) -> np.ndarray:
    """Give samples of a value with labels, which can't be matched until its slot is known."""
    try:
        return np.asarray(value, dtype=float)
    except (TypeError, ValueError):
        return np.ones(1)


def _numbers(path: str, value: Any) -> np.ndarray:
    """Read a value as an array of floats. What is masked becomes NaN, which fails its replicate."""
    with suppress(TypeError, ValueError):
        if np.ma.isMaskedArray(value):
            return np.ma.filled(value.astype(float), np.nan)
        array = np.asarray(value)
        if array.dtype.kind in "fiuO":
            return array.astype(float, copy=False)
    raise InputError(Fault(f"a batch takes a regular array of numbers, not {value!r:.60}", path))


def _by_replicate(path: str, array: np.ndarray, slot: Slot) -> np.ndarray:
    """Give an array a row for each replicate and a column for each parameter. One may stand for all."""
    if array.ndim == 2 and array.shape[1:] == slot.shape:  # as it mostly is
        return array
    takes_a_number = slot.stated_as_number or slot.size == 1
    if array.ndim == 0 or (array.ndim == 1 and takes_a_number) or array.shape[1:] == (1,):
        return array.reshape(-1, 1)
    if slot.shape in (array.shape, array.shape[1:]):
        return array.reshape(-1, slot.size)
    wanted = ", ".join(["replicates", *map(str, slot.shape)])
    raise InputError(Fault(f"has the shape {array.shape}, where ({wanted}) is needed", path))


def _count(paths: Sequence[str], shaped: Sequence[np.ndarray]) -> tuple[int, str]:
    """Give the number of replicates, and the first path that has so many. A single row stands for all."""
    replicates = 1
    counted_by = ""
    for path, rows in zip(paths, map(len, shaped), strict=True):
        if rows in (1, replicates):
            continue
        if counted_by:
            pairs = zip(paths, shaped, strict=True)
            each = listing(f"{path} has {len(array)}" for path, array in pairs if len(array) != 1)
            raise InputError(f"the first axis is the replicate, and must be of one length: {each}")
        replicates = rows
        counted_by = path
    return replicates, counted_by


def _copied_within(source: np.ndarray, target: Floats, low: float, high: float) -> bool:
    """Copy the source to the target, transposed, and tell whether all of it is within the limits."""
    if len(source) <= _REPLICATES_PER_COPY:
        target[:] = source.T
        return _is_within(source, low, high)
    are_within = []
    for first in range(0, len(source), _REPLICATES_PER_COPY):
        block = slice(first, first + _REPLICATES_PER_COPY)
        are_within.append(_copied_within(source[block], target[:, block], low, high))
    return all(are_within)


def _is_within(array: np.ndarray, low: float, high: float) -> bool:
    """Tell whether every number is within the limits, which a NaN is not."""
    # `argmin` starts up in a fifth of the time that `min` takes, and it too stops at a NaN.
    return not array.size or low <= array.item(array.argmin()) <= array.item(array.argmax()) <= high
