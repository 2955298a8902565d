"""Scenarios: accounts with other values at some paths, as in `b.steady_state(effort, changes={path: value})`.

A scenario has the fishery that `Problem.changed` would give, so its changes are read and checked in the same
way. Its equations are then written with three sorts of input:

| An input that is | Is in the equations as |
| --- | --- |
| Not changed | The problem's own Param, so that a change to it reaches every scenario |
| Changed to a number | A Param of the scenario's, which has no path |
| Changed to an expression of inputs, such as one of `b.keys` | That expression |

The decisions are the same in every scenario. `Bookkeeper.under` makes a `ScenarioStocks` for each.
"""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import pyomo.core as pyo

from fishopt.engine.translation.leaves import parameters_in, variables_in
from fishopt.equations.algebra import Expr
from fishopt.equations.terms import Equation, parameters
from fishopt.errors import Fault, InputError, refuse
from fishopt.fishery.base import Component
from fishopt.fishery.components import Fleet, Harvest, Species
from fishopt.fishery.fishery import Fishery
from fishopt.fishery.paths import changed_fishery, owner_of, refuse_if_too_deep, section_of
from fishopt.fishery.schema import Schema, declared
from fishopt.fishery.values import LeavesBiology, Number
from fishopt.modelling.building.calibration import calibrated_values
from fishopt.modelling.building.decisions import Decisions
from fishopt.modelling.building.inputs import Inputs, View
from fishopt.modelling.building.read_tracking import untracked
from fishopt.modelling.building.stocks import Stocks

SCENARIO_INPUT = Equation("scenario_input", "scenario path place", "A number that a scenario has of its own")

_OF_DECISIONS = ("effort", "min_effort", "max_effort", "sector", "gear_choice", "min_mesh", "max_mesh")
_NO_LIMIT = 1e300  # a key's limit beyond this only keeps it finite


class _Given(NamedTuple):
    """An expression among a scenario's changes."""

    expression: Expr
    is_by_place: bool  # whether the last part of its path may count along a list, and is no name in a table


class ScenarioInputs(Inputs):
    """The inputs of one scenario, which is the `number`th. `usual` are the problem's own."""

    def __init__(self, usual: Inputs, changes: Mapping[str, Any], number: int) -> None:
        if not isinstance(changes, Mapping):
            example = "{'species.cod.recruits': 120}"
            raise InputError(f"changes map paths to values, as in {example}, not {changes!r:.60}")
        self.number = number
        self.is_calibrated_anew = False
        self._usual = usual
        self._given: dict[str, _Given] = {}  # by path, down to each single number
        self._unused: set[str] = set()  # of those paths
        self._frozen: set[str] = set()  # the usual inputs that the scenario holds as numbers
        self._changes = {str(path): self._as_numbers(str(path), value) for path, value in changes.items()}
        self._unused.update(self._given)

        cause = "a scenario changes the fishery, and not the problem's own keys"
        refuse(Fault(cause, path) for path in self._changes if section_of(path) == "problem")
        fishery = changed_fishery(usual.fishery, self._changes)
        self._usual_components = {component.path: component for component in usual.fishery}
        self.changed_keys = [_owner_and_key(usual.fishery, path) for path in self._changes]
        refuse(self._faults(fishery))
        super().__init__(usual.model, fishery, usual.first_year)
        usual.scenarios.append(self)

    def _as_numbers(self, path: str, value: Any, is_by_place: bool = True) -> Any:
        """Copy a value with the present numbers in place of its expressions, which are noted."""
        refuse_if_too_deep(path)
        value = untracked(value)
        if isinstance(value, View):
            raise InputError(Fault("takes a number or a table; give its keys by their own paths", path))
        if isinstance(value, pyo.Component) and value.is_indexed():
            raise InputError(Fault(f"takes one member of {value.name}, or a list of them", path))
        if isinstance(value, Mapping):
            return {key: self._as_numbers(f"{path}.{key}", item, False) for key, item in value.items()}
        if isinstance(value, list | tuple):
            return [self._as_numbers(f"{path}.{place}", item) for place, item in enumerate(value, 1)]
        if not hasattr(value, "is_numeric_type"):
            return value
        if variables_in(value):
            raise InputError(Fault("may follow the inputs in a scenario, but not a variable", path))
        self._given[path] = _Given(value, is_by_place)
        return float(pyo.value(value))

    def _faults(self, fishery: Fishery) -> Iterator[Fault]:
        """Refuse a change to what all scenarios share: the components, their classes and the decisions."""
        usual = self._usual.fishery
        paths = {component.path for component in fishery}
        for path, (owner, key) in zip(self._changes, self.changed_keys, strict=True):
            if owner.path not in paths:
                yield Fault("names the component, which is the same in every scenario", path)
            elif isinstance(owner, Species) and fishery.species[owner.name].classes != owner.classes:
                yield Fault("changes the classes, which are the same in every scenario", path)
            elif isinstance(owner, Fleet) and _is_of_decisions(usual, fishery, owner.name, key):
                yield Fault("belongs to the decisions, which are the same in every scenario", path)

    # What differs from the usual inputs

    def of(self, owner: Schema) -> Any:
        """Give a component of the scenario's fishery. One that is as usual has the usual Params."""
        assert isinstance(owner, Component)
        usual = self._usual_components[owner.path]
        return super().of(owner) if owner.path in self._differing else self._usual.of(usual)

    @cached_property
    def _differing(self) -> set[str]:
        """The paths of the components that are changed, or whose F at age follows from a change."""
        paths = {owner.path for owner, _ in self.changed_keys}
        for harvest in self.fishery.harvests:
            if self.fishery.pattern(harvest) != self._usual.fishery.pattern(harvest):
                paths.add(harvest.path)
        return paths

    def _block(self, owner: Schema) -> None:
        """Give no Block, since `in_place_of` has every number."""

    def in_place_of(self, path: str, numbers: Sequence[float], allowed: Number) -> list[Expr]:
        members = []
        for place, number in enumerate(numbers):
            of_one = f"{path}.{place + 1}"
            member = self._expression(path, of_one, number, allowed)
            if member is None and not self._is_changed(of_one):
                member = self._usual_member(path, place, numbers)
            members.append(self.own(path, place, number) if member is None else member)
        return members

    def _expression(self, path: str, of_one: str, number: float, allowed: Number) -> Expr | None:
        """Give the expression that a change has for one number, and keep it within the key's range."""
        is_listed = of_one in self._given and self._given[of_one].is_by_place
        source = of_one if is_listed else path
        if source not in self._given or pyo.value(self._given[source].expression) != number:
            return None
        expression = self._given[source].expression
        if source in self._unused:
            self._unused.remove(source)
            least, most = allowed.limits
            for margin, limit in ((expression - least, least), (most - expression, most)):
                if abs(limit) < _NO_LIMIT:
                    self.require(margin, f"{source}: must be {allowed}")
        return expression

    def _is_changed(self, path: str) -> bool:
        return any(f"{path}.".startswith(f"{changed}.") for changed in self._changes)

    def _usual_member(self, path: str, place: int, numbers: Sequence[float]) -> Expr | None:
        """Give the usual Param of a number, unless the number follows from one of the changes."""
        members = self._usual.members_at(path)
        if len(members) == len(numbers) and pyo.value(members[place]) == numbers[place]:
            return members[place]
        self._frozen.add(path)
        return None

    def own(self, path: str, place: int, number: float) -> Expr:
        """Make a Param of the scenario's own."""
        index = (self.number, path, place)
        return parameters(self.model, SCENARIO_INPUT, {index: number})[index]

    def require(self, margin: Expr, cause: str) -> None:
        self._usual.require(margin, f"in scenario {self.number}, {cause}")

    # What the scenario has taken as numbers

    def paths_that_rebuild(self) -> set[str]:
        """Name the problem's inputs that the scenario depends on other than through their Params."""
        paths = set(self._frozen)
        for source in self._given if self.is_calibrated_anew else self._unused:
            paths |= self._usual.paths_of(parameters_in(self._given[source].expression))
        if self.is_calibrated_anew:
            for path, slot in self._usual.by_path.items():
                if not (slot.derived or slot.leaves_biology) and section_of(path) != "problem":
                    paths.add(path)
        return paths


def _owner_and_key(fishery: Fishery, path: str) -> tuple[Component, str]:
    owner = owner_of(fishery, path)
    return owner, path.removeprefix(f"{owner.path}.").partition(".")[0]


def _is_of_decisions(usual: Fishery, changed: Fishery, name: str, key: str) -> bool:
    """Tell whether a fleet's key says what is chosen. The parts of its métiers, and a fixed mesh, do not."""
    before = usual.fleets[name]
    after = changed.fleets[name]
    if key == "gear":
        return not (before.has_metiers and after.has_metiers and usual.gears(before) == changed.gears(after))
    return key in _OF_DECISIONS or (key == "mesh" and usual.chooses_mesh(before))


class _SharedDecisions(Decisions):
    """The problem's variables, with a scenario's values for what is stated and not chosen."""

    def __init__(self, stocks: Stocks, usual: Stocks) -> None:
        super().__init__(stocks.inputs, stocks.mean_f)
        self._of_problem = usual

    def gears(self, fleet: Fleet) -> dict[str, Expr]:
        return super().gears(fleet) if fleet.has_metiers else self._of_problem.decisions.gears(fleet)

    def mesh(self, fleet: Fleet) -> Expr | None:
        stated = self._of_problem.fishery.fleets[fleet.name]
        if self._of_problem.fishery.chooses_mesh(stated):
            return self._of_problem.decisions.mesh(stated)
        return super().mesh(fleet)

    def usual_effort(self, fleet: str) -> float:
        return self._of_problem.decisions.usual_effort(fleet)

    def group(self, harvest: Harvest) -> Hashable:
        return self._of_problem.decisions.group(harvest)


class ScenarioStocks(Stocks):
    """A scenario's stocks. They share the decisions, regime switches and grids of the `usual` ones."""

    def __init__(self, usual: Stocks, changes: Mapping[str, Any]) -> None:
        self._scenario = ScenarioInputs(usual.inputs, changes, len(usual.inputs.scenarios) + 1)
        super().__init__(self._scenario, usual.coarse)
        self.suffix = f"scenario_{self._scenario.number}"
        self.decisions = _SharedDecisions(self, usual)
        self.regimes = usual.regimes
        self.grids = usual.grids
        self._usual = usual

    @cached_property
    def calibrated(self) -> dict[str, Expr]:
        """What is found from landings. If the changes move that, it is found again, as fixed numbers."""
        keys = self._scenario.changed_keys
        if all(declared(owner, key, LeavesBiology) is not None for owner, key in keys):
            return self._usual.calibrated
        values = calibrated_values(self.fishery)
        self._scenario.is_calibrated_anew = bool(values)
        return {path: self._scenario.own(f"{path} calibrated", 0, value) for path, value in values.items()}
