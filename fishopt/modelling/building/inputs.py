"""A problem's inputs as mutable Pyomo parameters, each known by its path."""

from __future__ import annotations

import math
from collections.abc import Hashable, Mapping, Sequence
from itertools import pairwise
from numbers import Real
from typing import Any, NamedTuple, overload

import numpy as np
import pyomo.core as pyo
from pyomo.core.expr import identify_mutable_parameters

from fishopt.engine.arrays import Floats
from fishopt.equations.algebra import Expr
from fishopt.equations.inputs import FleetInputs, HarvestInputs, SpeciesInputs
from fishopt.equations.terms import (
    Blocks,
    Equation,
    Model,
    Parameters,
    add,
    free_name,
    growing_set,
    ours,
    parameters,
)
from fishopt.errors import InputError, UnknownIndex, suggestion
from fishopt.fishery.by_class import ByClass
from fishopt.fishery.columns import Columns
from fishopt.fishery.components import Component, Fleet, Harvest, Species
from fishopt.fishery.fishery import Fishery
from fishopt.fishery.labelled import Axis
from fishopt.fishery.recruitment import Recruitment
from fishopt.fishery.schema import Schema, parts_of
from fishopt.fishery.values import BY_YEAR, Either, LeavesBiology, ListOf, Number, latest, years_of
from fishopt.modelling.building.read_tracking import untracked

ANY_NUMBER = Number(may_be_infinite=True)
# In a large fishery these defaults are plain numbers, which drop out of the model. To state one rebuilds it.
_USUALLY_UNSTATED, _MOST_CELLS_FOR_DEFAULTS = ("landed", "discard_survival"), 2500


class SolvedFor(NamedTuple):
    """What a derived input is, where a strategy finds it by solving the model."""

    name: str  # as a message calls it
    apart_from: tuple[str, ...]  # how the paths begin that it does not depend on


class Slot:
    """Where one input lies in the vector of parameters, and what it may be."""

    def __init__(self, first: int, shape: tuple[int, ...], allowed: Number, stated_as_number: bool) -> None:
        self.shape, self.size = shape, math.prod(shape)
        self.span = slice(first, first + self.size)
        self.allowed, self.limits = allowed, allowed.limits
        self.stated_as_number = stated_as_number  # one number stands for every class
        self.derived = False  # worked out from the other inputs, and not the user's to set
        self.by_year = False
        self.leaves_biology = False  # as its key declares
        self.key = ""  # in the component or table that states it
        self.axis: Axis | None = None  # the index of a user's own Param
        self.solved_for: SolvedFor | None = None

    def placed(self, value: Any, parameters: Floats) -> bool:
        """Put a plain, allowed value in place. Anything else is left to the schema, to read or to refuse."""
        (low, high), kind = self.limits, type(value)
        if (
            kind is float
            or kind is int
            or (kind is not np.ndarray and isinstance(value, np.integer | np.floating))
        ):
            if not low <= (value if kind is int else float(value)) <= high:
                return False
            parameters[self.span.start if self.size == 1 else self.span] = value
            return True
        if kind is not np.ndarray:
            if not isinstance(value, list | tuple) or not all(
                isinstance(v, float) or type(v) is int for v in value
            ):
                return False
            value = np.array(value)
        if value.shape != self.shape or value.dtype.kind not in "fiu":
            return False
        # Python beats NumPy at this size. A NaN can hide from sorting, but not from the sum.
        numbers = (flat := value if value.ndim == 1 else value.ravel()).tolist()
        numbers.sort()
        if numbers and not (low <= numbers[0] and numbers[-1] <= high and sum(numbers) > -math.inf):
            return False
        parameters[self.span] = flat
        return True


class Requirement(NamedTuple):
    """Something that must hold between inputs, however they are changed."""

    margin: Expr  # 0 or more where it holds
    cause: str
    paths: frozenset[str]


class Slots:
    """The Params that can change without a rebuild, in the order of the compiled model's vector."""

    def __init__(self) -> None:
        self.parameters: list[Any] = []
        self.by_path: dict[str, Slot] = {}
        self.requirements: list[Requirement] = []
        self._path_of: dict[int, str] = {}

    def add(
        self,
        path: str,
        members: Sequence[Any],
        shape: tuple[int, ...],
        allowed: Number = ANY_NUMBER,
        stated_as_number: bool = False,
    ) -> Slot:
        slot = self.by_path[path] = Slot(len(self.parameters), shape, allowed, stated_as_number)
        self.parameters += members
        self._path_of.update((id(member), path) for member in members)
        return slot

    def adopt(self, parameter: Any) -> bool:
        """Make a user's own Param a path, under its name, if it is mutable and holds numbers."""
        members = list(parameter.values()) if parameter.mutable else []
        values = (member(exception=False) for member in members)
        if not members or not all(isinstance(value, Real) and not math.isnan(value) for value in values):
            return False
        slot = self.add(parameter.name, members, (len(members),) if parameter.is_indexed() else ())
        if parameter.is_indexed():
            slot.axis = Axis("index", list(parameter.keys()))
        return True

    def require(self, margin: Expr, cause: str) -> None:
        if not isinstance(margin, float | int) and (found := list(identify_mutable_parameters(margin))):
            paths = frozenset(self._path_of[id(p)] for p in found if id(p) in self._path_of)
            self.requirements.append(Requirement(margin, cause, paths))


class Inputs(Slots):
    """Makes an input a Param on first use: `species.cod.numbers` is `model.species["cod"].numbers`."""

    def __init__(self, model: Model, fishery: Fishery, first_year: int | None) -> None:
        super().__init__()
        self.model, self.fishery = model, fishery
        starts = (years[0] for component in fishery for years in component.yearly.values())
        self.first_year = max(starts, default=0) if first_year is None else first_year
        cells = sum(len(fishery.species[harvest.species].labels) for harvest in fishery.harvests)
        self._is_large = cells > _MOST_CELLS_FOR_DEFAULTS
        self._views: dict[str, View] = {}

    @overload
    def of(self, owner: Species) -> SpeciesInputs: ...
    @overload
    def of(self, owner: Fleet) -> FleetInputs: ...
    @overload
    def of(self, owner: Harvest) -> HarvestInputs: ...
    @overload
    def of(self, owner: Schema) -> Any: ...
    def of(self, owner: Schema) -> Any:
        """The component or problem, with Params in place of its numbers."""
        if not isinstance(owner, Schema):
            raise InputError(f"expected a Species, a Fleet or a Harvest, not {owner!r:.60}")
        owner = untracked(owner)
        path = owner.path if isinstance(owner, Component) else owner.section
        if path not in self._views:
            species = self.fishery.species[owner.species] if isinstance(owner, Harvest) else owner
            classes = species.classes if isinstance(species, Species) else []
            worked_out = {"f_at_age": self.fishery.pattern(owner)} if isinstance(owner, Harvest) else {}
            self._views[path] = View(self, owner, path, self._block(owner), "", classes, worked_out)
            if self._is_large and isinstance(owner, Harvest):
                defaults = {
                    key: getattr(owner, key) for key in _USUALLY_UNSTATED if key not in owner.stated()
                }
                vars(self._views[path]).update(
                    {key: [v] * (len(classes) or 1) for key, v in defaults.items()}
                )
        return self._views[path]

    def in_year(self, owner: Species | Harvest, place: int | None) -> Any:
        """As `of`, in the year at this place from the first.

        Without one, with the values that go on for ever.
        """
        view: Any = self.of(owner)
        return view if place is None or not owner.yearly else _InYear(view, self.first_year + place)

    def capped(self, fleet: Fleet) -> FleetInputs:
        """A fleet's inputs, whose efforts are required to stay in order."""
        given = self.of(fleet)
        stated = [key for key in ("min_effort", "effort", "max_effort") if getattr(fleet, key) is not None]
        for lesser, greater in pairwise(stated):
            self.require(
                getattr(given, greater) - getattr(given, lesser), f"{fleet.path}.{lesser} is above {greater}"
            )
        return given

    def derived(self, path: str, equation: Equation, values: Mapping[Any, float]) -> dict[Any, Expr]:
        """Params that a strategy sets before a solve."""
        members = parameters(self.model, equation, values)
        self.add(path, list(members.values()), (len(members),)).derived = True
        return members

    def show_all(self) -> None:
        """Give every input a Param, for a hook. The model may hold the number itself, so none is a slot."""
        slots = dict(self.by_path)
        for component in self.fishery:
            self.of(component).show_all()
        self.by_path = slots

    def _block(self, owner: Schema) -> Any:
        if not isinstance(owner, Component):
            return add(self.model, owner.section, pyo.Block(doc="The problem's own inputs"))
        if (blocks := ours(self.model, owner.section)) is None:
            members, indices = growing_set(owner.section)
            blocks = add(
                self.model, owner.section, Blocks(members, doc=f"The inputs of each {owner.section}")
            )
            blocks.indices = indices
        index = tuple(name for key in owner.identity if (name := getattr(owner, key)))
        blocks.indices[index[0] if len(index) == 1 else index] = None
        return blocks[index[0] if len(index) == 1 else index]


def _range_of(parts: Sequence[Any]) -> Number:
    """As pydantic's `Field(ge=0)` and the like state it."""
    parts = [*parts, *(each for part in parts for each in getattr(part, "metadata", ()))]

    def ends(key: str, inward: float | None = None) -> list[float]:
        found = [end for part in parts if isinstance(end := getattr(part, key, None), int | float)]
        return found if inward is None else [math.nextafter(end, inward) for end in found]

    return Number(
        max([-math.inf, *ends("ge"), *ends("gt", math.inf)]),
        min([math.inf, *ends("le"), *ends("lt", -math.inf)]),
    )


class _Table(dict[Any, Any]):
    """The Params of a key that holds a table."""

    def __init__(self, path: str, members: Mapping[Any, Any]) -> None:
        super().__init__(members)
        self._path = path

    def __missing__(self, name: Any) -> Any:
        raise UnknownIndex(self._path, name, self)


class _InYear:
    def __init__(self, view: View, year: int) -> None:
        self._view, self._year = view, year

    def __getattr__(self, key: str) -> Any:
        return self._view.in_year(key, self._year)


class View:
    """Reads as what it wraps does, but a number is a Param, and a value by class is a list of them."""

    def __init__(
        self,
        slots: Slots,
        owner: Schema,
        path: str,
        block: Any,
        prefix: str = "",
        classes: Sequence[Hashable] = (),
        worked_out: Mapping[str, Any] = {},
    ) -> None:
        self._slots, self._owner, self._path, self._worked_out = slots, owner, path, worked_out
        self._block, self._prefix, self._classes = block, prefix, classes
        self._indexed: dict[str, Any] = {}
        self._by_year: dict[str, Mapping[str, Any]] = {}

    def __getattr__(self, key: str) -> Any:
        keys = [*type(self._owner).model_fields, *(self._owner.model_extra or ())]
        if key not in keys:
            if key.startswith("_") or hasattr(self._owner, key):
                return getattr(self._owner, key)
            raise AttributeError(f"{self._path} has no key '{key}'{suggestion(key, keys)}")
        stated = self._worked_out.get(key, getattr(self._owner, key))
        found = self._parameters(key, (), stated)
        if isinstance(self._kind(key), ByClass):  # the keys of any other table are the user's own names
            if years_of(stated):
                self._by_year[key] = found[BY_YEAR]
            found = latest(found)
        vars(self)[key] = found
        return vars(self)[key]

    def in_year(self, key: str, year: int) -> Any:
        """The last year given goes on."""
        last = getattr(self, key)
        return self._by_year[key].get(str(year), last) if key in self._by_year else last

    def show_all(self) -> None:
        for key in type(self._owner).model_fields:
            if isinstance(inner := getattr(self, key), View):
                inner.show_all()

    def _parameters(self, key: str, route: tuple[Hashable, ...], value: Any) -> Any:
        path = ".".join([self._path, key, *map(str, route)])
        if isinstance(value, Schema):
            prefix = "_".join([self._prefix + key, *map(str, route), ""])
            return View(self._slots, value, path, self._block, prefix, self._classes)
        if isinstance(value, Mapping):
            return _Table(
                path, {name: self._parameters(key, (*route, name), item) for name, item in value.items()}
            )
        is_list = isinstance(value, tuple | list) and bool(value)
        if is_list and isinstance(value[0], Schema):
            return [self._parameters(key, (*route, place), item) for place, item in enumerate(value, 1)]
        if not isinstance(value[0] if is_list else value, float):
            return value
        kind = self._kind(key)
        allowed, by_class = kind if isinstance(kind, Number) else kind.each, isinstance(kind, ByClass)
        if not is_list and not (by_class and self._classes):
            (parameter,) = self._members(key, {route: value}, "name") if route else [self._scalar(key, value)]
            self._declare(self._slots.add(path, [parameter], (), allowed), key)
            return [parameter] if by_class else parameter
        numbers = value if is_list else (value,) * (len(self._classes) - getattr(kind, "short_by", 0))
        labels = self._classes if by_class else range(len(numbers))
        values = {(*route, label): number for label, number in zip(labels, numbers, strict=False)}
        members = self._members(key, values, "class" if by_class else "place")
        slot = self._slots.add(path, members, (len(members),), allowed, not is_list)
        slot.by_year = key == "series" and isinstance(self._owner, Recruitment)
        self._declare(slot, key)
        return members

    def _declare(self, slot: Slot, key: str) -> None:
        """Tell a slot its key, and what that key declares."""
        field = type(self._owner).model_fields.get(key)
        slot.key = key
        slot.leaves_biology = field is not None and LeavesBiology() in field.metadata

    def _kind(self, key: str) -> Number | ByClass | ListOf | Columns:
        field = type(self._owner).model_fields.get(key)
        parts = [
            part for each in ((*field.metadata, field.annotation) if field else ()) for part in parts_of(each)
        ]
        parts += [part.numbers for part in parts if isinstance(part, Either)]
        ours = (part for part in parts if isinstance(part, Number | ByClass | ListOf | Columns))
        return next(ours, None) or _range_of(parts)

    def _added(self, key: str, kind: Any, *index: Any, **keys: Any) -> Any:
        field = type(self._owner).model_fields.get(key)
        parameter = kind(*index, mutable=True, within=pyo.Reals, doc=field and field.description, **keys)
        self._block.add_component(free_name(self._block, self._prefix + key), parameter)
        return parameter

    def _scalar(self, key: str, value: float) -> Any:
        return self._added(key, pyo.Param, initialize=value)

    def _members(self, key: str, values: Mapping[tuple[Hashable, ...], float], over: str) -> list[Any]:
        if key not in self._indexed:
            members, indices = growing_set(over)
            self._indexed[key] = self._added(key, Parameters, members), indices
        (parameter, indices), made = self._indexed[key], []
        for route, value in values.items():
            indices[index := route[0] if len(route) == 1 else route] = None
            parameter[index] = value
            made.append(parameter[index])
        return made
