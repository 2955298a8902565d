"""A problem's inputs as mutable Pyomo parameters, each known by its path."""

from __future__ import annotations

import math
from collections.abc import Container, Mapping, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import pyomo.core as pyo
from pyomo.core.expr import identify_mutable_parameters

from fishopt.engine.arrays import Expression
from fishopt.fishery.components import Component, Fleet, Harvest, Species
from fishopt.fishery.fishery import Fishery
from fishopt.fishery.schema import Schema, parts_of
from fishopt.fishery.values import ByClass, Either, ListOf, Number


class Slot:
    """Where one input lies in the vector of parameters, and what it may be."""

    def __init__(
        self, first: int, shape: tuple[int, ...], allowed: Number, stated_as_number: bool = False
    ) -> None:
        self.shape, self.size = shape, math.prod(shape)
        self.span = slice(first, first + self.size)
        self.allowed, self.limits = allowed, allowed.limits
        self.stated_as_number = stated_as_number  # one number stands for every class
        self.derived = False  # worked out from the other inputs, and not the user's to set


class Requirement(NamedTuple):
    """Something that must hold between inputs, however they are changed."""

    margin: Expression  # 0 or more where it holds
    cause: str
    paths: frozenset[str]


class Inputs:
    """Makes an input a Param on first use: `species.cod.numbers` is `model.species["cod"].numbers`."""

    def __init__(self, model: Expression, fishery: Fishery | None = None) -> None:
        self.model, self._fishery = model, fishery
        self.parameters: list[Expression] = []
        self.slots: dict[str, Slot] = {}
        self.requirements: list[Requirement] = []
        self._path_of: dict[int, str] = {}
        self._views: dict[str, View] = {}

    def of(self, owner: Schema) -> Any:
        """The component or problem, with Params in place of its numbers."""
        path = owner.path if isinstance(owner, Component) else owner._section
        if path not in self._views:
            self._views[path] = View(self, owner, path, self._block(owner), "", self._classes(owner))
        return self._views[path]

    def add(self, path: str, parameters: Sequence[Expression], slot: Slot) -> None:
        self.slots[path] = slot
        self.parameters += parameters
        self._path_of.update((id(parameter), path) for parameter in parameters)

    def array(
        self, path: str, name: str, doc: str, values: Mapping[Any, float], allowed: Number
    ) -> list[Expression]:
        """Params for numbers that no single key holds, such as one column of a table."""
        if self.model.component(name) is None:
            self.model.add_component(name, pyo.Param(pyo.Any, mutable=True, within=pyo.Reals, doc=doc))
        parameter = self.model.component(name)
        for index, value in values.items():
            parameter[index] = value
        entries = [parameter[index] for index in values]
        self.add(path, entries, Slot(len(self.parameters), (len(entries),), allowed))
        return entries

    def derived(self, name: str, doc: str, values: Mapping[Any, float]) -> dict[Any, Expression]:
        """Params that the problem itself sets before a solve. Their path is `_` and their name."""
        entries = self.array(f"_{name}", name, doc, values, Number(may_be_infinite=True))
        self.slots[f"_{name}"].derived = True
        return dict(zip(values, entries, strict=True))

    def bake(self, prefixes: tuple[str, ...]) -> None:
        """Have a change at these paths rebuild the model, whose shape or constants came from their values."""
        self.slots = {path: slot for path, slot in self.slots.items() if not path.startswith(prefixes)}

    def require(self, margin: Expression, cause: str) -> None:
        if isinstance(margin, float):
            return
        if paths := frozenset(self._path_of[id(p)] for p in identify_mutable_parameters(margin)):
            self.requirements.append(Requirement(margin, cause, paths))

    def _block(self, owner: Schema) -> Expression:
        if not isinstance(owner, Component):
            return self.model
        if self.model.component(owner._section) is None:
            self.model.add_component(
                owner._section, pyo.Block(pyo.Any, doc=f"The inputs of each {owner._section}")
            )
        index = tuple(name for key in owner._identity if (name := getattr(owner, key)))
        return self.model.component(owner._section)[index]

    def _classes(self, owner: Schema) -> list[Any]:
        if isinstance(owner, Harvest) and self._fishery:
            owner = self._fishery.species[owner.species]
        return owner._classes if isinstance(owner, Species) else []

    def fleet(self, fleet: Fleet) -> Any:
        """A fleet's view, whose efforts are required to stay in order."""
        view = self.of(fleet)
        stated = [key for key in ("min_effort", "effort", "max_effort") if getattr(fleet, key) is not None]
        for lesser, greater in pairwise(stated):
            self.require(
                getattr(view, greater) - getattr(view, lesser), f"{fleet.path}.{lesser} is above {greater}"
            )
        return view


class View:
    """Reads as what it wraps does, but a number is a Param, and a value by class is a list of them."""

    def __init__(
        self, inputs: Inputs, owner: Schema, path: str, block: Expression, prefix: str, classes: list[Any]
    ):
        self._inputs, self._owner, self._path = inputs, owner, path
        self._block, self._prefix, self._classes = block, prefix, classes

    def __getattr__(self, key: str) -> Any:
        return self.given(key, getattr(self._owner, key))

    def given(self, key: str, value: Any) -> Any:
        """The key's Params, starting from a value that was worked out and not stated."""
        if key not in self.__dict__:
            self.__dict__[key] = self._parameters(key, key, value)
        return self.__dict__[key]

    def _parameters(self, key: str, route: str, value: Any) -> Any:
        path, name = f"{self._path}.{route}", self._prefix + route.replace(".", "_")
        if isinstance(value, Schema):
            return View(self._inputs, value, path, self._block, f"{name}_", self._classes)
        if isinstance(value, Mapping):
            return {item: self._parameters(key, f"{route}.{item}", inner) for item, inner in value.items()}
        if not isinstance(value, float) and not (isinstance(value, tuple) and isinstance(value[0], float)):
            return value
        field = type(self._owner).model_fields[key]
        kinds = [part for annotation in (*field.metadata, field.annotation) for part in parts_of(annotation)]
        kinds += [part.numbers for part in kinds if isinstance(part, Either)]
        kind = next(part for part in kinds if isinstance(part, Number | ByClass | ListOf))
        allowed = kind if isinstance(kind, Number) else kind.each
        first = len(self._inputs.parameters)
        while self._block.component(name) is not None or hasattr(self._block, name):
            name += "_"
        if isinstance(value, float) and not (isinstance(kind, ByClass) and self._classes):
            parameter = pyo.Param(initialize=value, mutable=True, within=pyo.Reals, doc=field.description)
            self._block.add_component(name, parameter)
            self._inputs.add(path, [parameter], Slot(first, (), allowed))
            return [parameter] if isinstance(kind, ByClass) else parameter
        by_class = isinstance(kind, ByClass)
        numbers = (
            value
            if isinstance(value, tuple)
            else (value,) * (len(self._classes) - getattr(kind, "short_by", 0))
        )
        labels = self._classes[: len(numbers)] if by_class else list(range(len(numbers)))
        initial = dict(zip(labels, numbers, strict=True))
        parameter = pyo.Param(
            labels, initialize=initial, mutable=True, within=pyo.Reals, doc=field.description
        )
        self._block.add_component(name, parameter)
        entries = [parameter[label] for label in labels]
        self._inputs.add(path, entries, Slot(first, (len(entries),), allowed, isinstance(value, float)))
        return entries


class Stated:
    """Reads as a View does, but gives plain numbers: for all keys, or for `keys` in place of a view's."""

    def __init__(self, owner: Component, view: Any = None, keys: Container[str] = ()) -> None:
        self._owner, self._view, self._keys = owner, view, keys

    def __getattr__(self, key: str) -> Any:
        if self._view is not None and key not in self._keys:
            return getattr(self._view, key)
        value = getattr(self._owner, key)
        return [value] if isinstance(value, float) and self._owner._kind_by_class(key) else value
