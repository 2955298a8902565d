"""A model as its author left it, with the hooks applied and all that the engine must be told of it."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pyomo.core as pyo

from fishopt.engine.arrays import Floats
from fishopt.equations.algebra import Expr
from fishopt.equations.terms import all_ours
from fishopt.errors import Fault, refuse, suggestion
from fishopt.modelling.building.accounts import QUANTITIES
from fishopt.modelling.building.builder import Builder
from fishopt.modelling.building.former_names import add_former_names
from fishopt.modelling.building.inputs import Slot, Slots
from fishopt.modelling.building.matching import by_position
from fishopt.strategies import roles
from fishopt.strategies.protocol import Draws


class Formulation(NamedTuple):
    model: Any
    slots: Slots
    outputs: Mapping[str, Any]
    labels: Mapping[str, Any]
    reported: tuple[str, ...]
    draws: tuple[Draws, ...] = ()


def finished(
    b: Builder[Any], hooks: Sequence[Callable[[Any], object]], settings: Mapping[str, Any]
) -> Formulation:
    """`settings` are values for the Params that the hooks add."""
    if hooks:
        _extend(b, hooks, settings)
    outputs, labels = dict(b.outputs), dict[str, Any](b.labels)
    if b.stocks.grids:
        column: list[Expr] = []
        labels[roles.GRIDS], outputs[roles.GRIDS] = [grid.placed(column) for grid in b.stocks.grids], column
    if b.stocks.regimes.held:
        outputs |= {roles.REGIMES: b.stocks.regimes.held, roles.REGIME_MARGINS: b.stocks.regimes.margins}
    if b.horizon:
        series = tuple(slot.span for slot in b.inputs.by_path.values() if slot.by_year)
        labels[roles.HORIZON] = roles.Horizon(b.horizon, series)
    # These come first, since a draw may be correlated by one. To change one rebuilds the model.
    given = (
        Draws(path, "", slot.size, 1, slot.span, given=value.replicates)
        for path, value in b.fishery.varied.items()
        if (slot := b.inputs.by_path.pop(path, None))
    )
    draws = (*given, *(draws for draws, _ in b.drawn.values()))
    return Formulation(b.model, b.inputs, outputs, labels, tuple(b.reported), draws)


def _extend(b: Builder[Any], hooks: Sequence[Callable[[Any], object]], settings: Mapping[str, Any]) -> None:
    """A hook may use any quantity of the accounts, and any input, whether or not the problem did."""
    for accounts in b.accounts:
        for quantity in QUANTITIES:
            getattr(accounts, quantity)
    b.inputs.show_all()
    add_former_names(b)
    before = list(b.model.component_objects(pyo.Param))
    for hook in hooks:
        hook(b.model)
    known = set(map(id, (*before, *all_ours(b.model))))
    added = {
        p.name: p for p in b.model.component_objects(pyo.Param) if id(p) not in known and b.inputs.adopt(p)
    }
    for path, numbers in numbers_for(settings, {path: b.inputs.by_path[path] for path in added}).items():
        for member, number in zip(added[path].values(), numbers.tolist(), strict=True):
            member.value = number


def numbers_for(changes: Mapping[str, Any], slots: Mapping[str, Slot]) -> dict[str, Floats]:
    """The values of users' own Params, one for each member."""
    found, faults = {}, []
    for path, value in changes.items():
        if (slot := slots.get(path)) is None:
            faults.append(Fault(f"there is no such mutable Param{suggestion(path, slots)}", path))
            continue
        value = by_position(path, value, slot.axis)
        try:
            numbers = np.asarray(value)
        except ValueError:
            numbers = np.array(None)
        if numbers.dtype.kind in "fiu" and numbers.shape in ((), slot.shape) and not np.isnan(numbers).any():
            found[path] = np.broadcast_to(numbers, slot.size)
        else:
            wanted = f"a list of {slot.size} numbers" if slot.shape else "a number"
            faults.append(Fault(f"must be {wanted}, not {value!r:.60}", path))
    refuse(faults)
    return found
