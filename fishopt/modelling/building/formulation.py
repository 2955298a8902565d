"""The last step of building: the hooks are applied, and the model is put with all that must be known of it.

`finished` takes a builder whose problem has written its equations, and gives the `Formulation` that `Built`
compiles.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pyomo.core as pyo

from fishopt.engine.arrays import Floats
from fishopt.equations.algebra import Expr
from fishopt.equations.terms import all_ours
from fishopt.errors import Fault, refuse, suggestion
from fishopt.modelling.building.builder import Builder
from fishopt.modelling.building.former_names import add_former_names
from fishopt.modelling.building.matching import by_position
from fishopt.modelling.building.quantities import QUANTITIES
from fishopt.modelling.building.slots import Slot, Slots
from fishopt.strategies import roles
from fishopt.strategies.protocol import Draws

Hook = Callable[[Any], object]


class Formulation(NamedTuple):
    """A Pyomo model that is ready to be compiled."""

    model: Any
    slots: Slots
    outputs: Mapping[str, Any]  # expressions by name, in nested lists, for the answer and for strategies
    labels: Mapping[str, Any]  # of the outputs' axes; and under the names in `roles`, what strategies need
    reported: tuple[str, ...]  # the outputs that are in `result.values`
    draws: tuple[Draws, ...] = ()


def finished(
    b: Builder[Any], hooks: Sequence[Hook], hook_inputs: Mapping[str, Any], varied: Mapping[str, Any]
) -> Formulation:
    """Apply the hooks, and gather what was built.

    `hook_inputs` are values for the Params that hooks add, and `varied` the inputs that differ by replicate.
    """
    if hooks:
        _apply_hooks(b, hooks, hook_inputs)
    for scenario in b.inputs.scenarios:
        b.inputs.withdraw(scenario.paths_that_rebuild())
    outputs = dict(b.outputs)
    labels: dict[str, Any] = dict(b.labels)
    if b.stocks.grids:
        column: list[Expr] = []  # which each grid adds its expressions to
        labels[roles.GRIDS] = [grid.placed(column) for grid in b.stocks.grids]
        outputs[roles.GRIDS] = column
    if b.stocks.regimes.held:
        outputs[roles.REGIMES] = b.stocks.regimes.held
        outputs[roles.REGIME_MARGINS] = b.stocks.regimes.margins
    if b.horizon:
        series = tuple(slot.span for slot in b.inputs.by_path.values() if slot.by_year)
        labels[roles.HORIZON] = roles.Horizon(b.horizon, series)
    # The inputs by replicate come first, since one of them may correlate a random series.
    draws = (*_inputs_by_replicate(b, varied), *b.noise.draws)
    return Formulation(b.model, b.inputs, outputs, labels, tuple(b.reported), draws)


def _inputs_by_replicate(b: Builder[Any], varied: Mapping[str, Any]) -> list[Draws]:
    """Have the inputs that differ by replicate set as draws are. To change one then rebuilds the model."""
    draws = []
    for path, value in varied.items():
        slot = b.inputs.by_path.get(path)
        if slot is not None:
            draws.append(Draws(path, "", slot.size, 1, slot.span, given=value.replicates))
    b.inputs.withdraw(varied)
    return draws


def _apply_hooks(b: Builder[Any], hooks: Sequence[Hook], hook_inputs: Mapping[str, Any]) -> None:
    """Hand the model to each hook, and make paths of the mutable Params that they add."""
    # A hook may use any quantity of the accounts, and any input. Each is written when it is first read.
    for accounts in b.accounts:
        for quantity in QUANTITIES:
            getattr(accounts, quantity)
    b.inputs.show_all()
    add_former_names(b)

    earlier = list(b.model.component_objects(pyo.Param))
    for hook in hooks:
        hook(b.model)
    not_from_hooks = {id(component) for component in (*earlier, *all_ours(b.model))}
    added = {}
    for parameter in b.model.component_objects(pyo.Param):
        if id(parameter) not in not_from_hooks and b.inputs.adopt(parameter):
            added[parameter.name] = parameter

    slots = {path: b.inputs.by_path[path] for path in added}
    for path, numbers in numbers_for(hook_inputs, slots).items():
        for member, number in zip(added[path].values(), numbers.tolist(), strict=True):
            member.value = number


def numbers_for(changes: Mapping[str, Any], slots: Mapping[str, Slot]) -> dict[str, Floats]:
    """Read changes to users' own Params, as one number for each member."""
    by_path = {}
    faults = []
    for path, given in changes.items():
        slot = slots.get(path)
        if slot is None:
            faults.append(Fault(f"there is no such mutable Param{suggestion(path, slots)}", path))
            continue
        value = by_position(path, given, slot.axis)
        if _fits(value, slot):
            by_path[path] = np.broadcast_to(value, slot.size)
        else:
            wanted = f"a list of {slot.size} numbers" if slot.shape else "a number"
            faults.append(Fault(f"must be {wanted}, not {value!r:.60}", path))
    refuse(faults)
    return by_path


def _fits(value: Any, slot: Slot) -> bool:
    """Tell whether a value is one number, or a number for each of a slot's members."""
    try:
        numbers = np.asarray(value)
    except ValueError:  # it is ragged
        return False
    return numbers.dtype.kind in "fiu" and numbers.shape in ((), slot.shape) and not np.isnan(numbers).any()
