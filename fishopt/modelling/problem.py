"""The base of every problem that a user states."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any, ClassVar, Self

import pyomo.core as pyo
from pydantic import Field, InstanceOf, PrivateAttr

from fishopt.engine.arrays import Expression
from fishopt.errors import Fault, InputError, gathering, refuse, suggestion
from fishopt.fishery.components import Component
from fishopt.fishery.fishery import Fishery
from fishopt.fishery.paths import changed_fishery, with_value
from fishopt.fishery.schema import Schema, within
from fishopt.modelling.compiled import Compiled
from fishopt.modelling.inputs import Inputs
from fishopt.modelling.result import Result
from fishopt.modelling.statement import Formulation, Statement
from fishopt.solvers.interface import Solver

MOST_CELLS = 1_000_000


class Problem(Schema, Statement):
    _section: ClassVar[str] = "problem"

    title: str = ""
    """What the problem is, for its report."""
    source: str = ""
    """Where its data come from."""

    _hooks: tuple[Callable[[Any], object], ...] = PrivateAttr(default=())

    def model(self) -> Any:
        """A new Pyomo model of the problem."""
        return self._formulation().inputs.model

    def compile(self) -> Compiled:
        """Build and differentiate the model once, to solve it many times."""
        return Compiled(self)

    def solve(self, solver: str | Solver = "auto", **settings: Any) -> Result:
        """The checked answer. Raises SolveError unless solved; `Compiled.solve` lists the settings."""
        return self.compile().solve(solver=solver, **settings)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a problem file that `fishopt.load` reads back equal."""
        from fishopt.io.problem_file import save

        save(self, path)

    def changed(self, changes: Mapping[str, Any]) -> Self:
        """A copy with other values at some paths."""
        keys = self._stated()
        fishery = keys.get("fishery") or Fishery()
        ours = {path: value for path, value in changes.items() if str(path).startswith("problem.")}
        fishery = changed_fishery(fishery, {str(p): value for p, value in changes.items() if p not in ours})
        if "fishery" in keys:
            keys["fishery"] = fishery
        for path, value in ours.items():
            keys = with_value(keys, path.removeprefix("problem."), value, (*fishery.species, *fishery.fleets))
        other = type(self)(**keys)
        other._hooks = self._hooks
        return other

    def extended(self, hook: Callable[[Any], object]) -> Self:
        """A copy whose Pyomo model is handed to `hook`, to add constraints or replace the objective."""
        if not callable(hook):
            raise InputError(f"a hook is a function that takes the Pyomo model, not {hook!r:.60}")
        other = self.model_copy()
        other._hooks = (*self._hooks, hook)
        return other

    def _formulation(self) -> Formulation:
        inputs = self._new_inputs()
        outputs = self._formulate(inputs.model, inputs)
        for hook in self._hooks:
            hook(inputs.model)
        return Formulation(inputs, outputs)

    def _new_inputs(self) -> Inputs:
        return Inputs(
            pyo.ConcreteModel(name=self.kind, doc=self.title or None), getattr(self, "fishery", None)
        )

    def _formulate(self, model: Expression, inputs: Inputs) -> dict[str, Expression]:
        """Write the problem into the model, and name the expressions to report."""
        raise NotImplementedError


class FisheryProblem(Problem):
    fishery: InstanceOf[Fishery] = Field(kw_only=False)

    def _faults(self) -> Iterator[Fault]:
        if not self.fishery.harvests:
            yield Fault(
                "has no harvest; a fishery needs a species, a fleet, and a harvest that joins them", "fishery"
            )
            return
        classes = sum(len(self.fishery.species[h.species]._labels) or 1 for h in self.fishery.harvests)
        if (cells := classes * self._periods()) > MOST_CELLS:
            size = f"{cells:,} cells (harvests x classes x years x scenarios)"
            yield Fault(f"would make a model of {size}, and the limit is {MOST_CELLS:,}")
            return
        faults: list[Fault] = []
        with gathering(faults):
            faults += self._fishery_faults()
        own = [within(self._section, fault) for fault in self._key_faults()]
        refuse(faults + own)

    def _periods(self) -> int:
        """How many times the model holds the fishery."""
        return getattr(self, "years", 1)

    def _fishery_faults(self) -> Iterator[Fault]:
        """What this problem needs of the fishery and doesn't find, each under its whole path."""
        yield from ()

    def _key_faults(self) -> Iterator[Fault]:
        """What is wrong with this problem's own keys, given the fishery."""
        yield from ()

    def _unknown(self, section: str, names: Iterable[str], key: str) -> Iterator[Fault]:
        known = self.fishery.species if section == "species" else self.fishery.fleets
        for name in names:
            if name not in known:
                yield Fault(f"there is no {section} '{name}'{suggestion(name, known)}", key)

    def _lacking(self, component: Component, *keys: str) -> Iterator[Fault]:
        for key in keys:
            if getattr(component, key) is None:
                yield Fault(f"is required for a problem of kind '{self.kind}'", f"{component.path}.{key}")
