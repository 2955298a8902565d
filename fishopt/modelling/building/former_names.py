"""The names and indices that the first release gave to a model's components, which hooks may still use.

A former name is no component. It stands for today's, is found only when it is asked for as an attribute,
and gives way to a user's own component of that name. So it adds nothing to the model or to its printing.
"""

from __future__ import annotations

from collections.abc import Hashable, Iterator
from typing import Any

import pyomo.core as pyo

from fishopt.equations.terms import Equation, Expressions, Keyed, Model, all_ours, ours
from fishopt.modelling.building.builder import Builder

_Index = tuple[Any, ...]

_RENAMED = {"total_mortality": "Z", "fitted_whole": "whole_fitted", "observed_whole": "whole_observed"}
_BY_SCENARIO = "_by_scenario"
_REGIMES = ("before", "after")


def add_former_names(b: Builder[Any]) -> None:
    """Let the model answer to the names and indices of the first release."""
    model = b.model
    _name_inputs(model)
    _name_scenarios(model)
    _name_regimes(model)
    _index_today(model)
    _index_stocks(model)
    _index_noise(model, b.inputs.first_year)
    for former, name in _RENAMED.items():
        found = model.former_names.get(name, ours(model, name))
        if found is not None:
            model.former_names[former] = found


def _members(component: Any) -> Iterator[tuple[_Index, Any]]:
    """Give each member with its index, which is a tuple even where the component has one axis."""
    if component is None:
        return
    for index, member in component.items():
        yield index if isinstance(index, tuple) else (index,), member


def _add_member(owner: Any, name: str, index: Hashable, member: Any) -> None:
    owner.former_names.setdefault(name, Keyed(Equation(name, "", "")))[index] = member


def _name_inputs(model: Model) -> None:
    """The problem's own keys lay on the model itself, and each entry of a table was a Param of its own."""
    keys = ours(model, "problem")
    if keys is not None:
        for parameter in keys.component_objects(pyo.Param):
            name = parameter.local_name
            model.former_names[name] = parameter
            if name.startswith("targets_"):
                model.former_names[name.replace("targets_", "target_", 1)] = parameter
            _name_entries(model, parameter)
    for section in ("species", "fleet", "harvest"):
        for _, block in _members(ours(model, section)):
            for parameter in block.component_objects(pyo.Param):
                _name_entries(block, parameter)


def _name_entries(owner: Any, parameter: Any) -> None:
    """`cost["fuel"]` was `cost_fuel`, and in a table of lists `tac["cod", 0]` was `tac_cod[0]`."""
    if not parameter.is_indexed():
        return
    for index, member in _members(parameter):
        names = [part.replace(".", "_") for part in index if isinstance(part, str)]
        name = "_".join([parameter.local_name, *names])
        if len(names) == len(index):
            owner.former_names[name] = member
        elif names:
            _add_member(owner, name, index[-1], member)


def _when(model: Model, year: Hashable, scenario: Hashable) -> _Index:
    """An index held the scenario only where something was random."""
    return (year,) if ours(model, "noise") is None else (year, scenario)


def _name_scenarios(model: Model) -> None:
    """`Z_by_scenario[year, scenario, species, age]` and its like had their plain names."""
    for component in all_ours(model):
        if component.local_name.endswith(_BY_SCENARIO):
            name = component.local_name.removesuffix(_BY_SCENARIO)
            for (year, scenario, *rest), member in _members(component):
                _add_member(model, name, (*_when(model, year, scenario), *rest), member)


def _name_regimes(model: Model) -> None:
    """In a change of mesh, "before" or "after" came first in the index, and the amount was in the name."""
    for regime in _REGIMES:
        for component in all_ours(model):
            if not component.local_name.endswith(f"_{regime}"):
                continue
            name = component.local_name.removesuffix(f"_{regime}")
            for index, member in _members(component):
                if name == "per_fish":
                    _add_member(model, f"{index[0]}_per_fish", (regime, *index[1:]), member)
                else:
                    _add_member(model, name, (regime, *index), member)


def _index_today(model: Model) -> None:
    """`Z_today[species, age]` and its like were members of the plain component, with "today" first."""
    for component in all_ours(model):
        if not component.local_name.endswith("_today"):
            continue
        name = component.local_name.removesuffix("_today")
        members = {("today", *index): member for index, member in _members(component)}
        if isinstance(model.former_names.get(name), Keyed):
            model.former_names[name].update(members)
        elif isinstance(ours(model, name), Expressions):
            ours(model, name).aliases = members


def _index_stocks(model: Model) -> None:
    """Where there are scenarios, the numbers and their ageing had the species and class first."""
    for name in ("numbers", "ageing"):
        component = ours(model, name)
        equation = getattr(component, "equation", None)
        if equation is not None and equation.over.startswith("year scenario "):
            component.aliases = {
                (*stock, *_when(model, year, scenario)): member
                for (year, scenario, *stock), member in _members(component)
            }


def _index_noise(model: Model, first_year: int) -> None:
    """A projection's draws were by calendar year, with no scenario."""
    noise = ours(model, "noise")
    if noise is not None:
        noise.aliases = {
            (purpose, species, first_year + place): member
            for (purpose, species, place, scenario), member in _members(noise)
            if scenario == 0
        }
