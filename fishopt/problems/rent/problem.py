"""The keys of a rent problem."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, ClassVar, Literal

import pyomo.core as pyo

from fishopt.dynamics.functions import total
from fishopt.engine.arrays import Expression
from fishopt.errors import Fault
from fishopt.fishery.values import Name
from fishopt.modelling.batch import Batch
from fishopt.modelling.compiled import Compiled
from fishopt.modelling.inputs import Inputs
from fishopt.modelling.result import Findings, Rows
from fishopt.modelling.statement import Outcome
from fishopt.problems.exploitation.books import Books
from fishopt.problems.exploitation.problem import Exploitation
from fishopt.problems.rent import findings, surface
from fishopt.problems.rent.model import steady_state
from fishopt.solvers.interface import Solver


class Rent(Exploitation):
    """The efforts, gears and meshes that give the greatest rent, year after year."""

    kind: ClassVar[str] = "rent"

    maximise: Literal["rent", "revenue", "yield"] = "rent"
    """What is to be greatest. Yield is the weight landed."""
    fleets: tuple[Name, ...] | None = None
    """The fleets or sectors that count towards it. Without this, all."""

    def _formulate(self, model: Expression, inputs: Inputs) -> dict[str, Expression]:
        outputs, counted = steady_state(Books(self, inputs)), self._beneficiaries()
        if self.maximise == "yield":
            terms = [landings for (k, _), landings in model.landings.items() if k in counted]
        else:
            terms = [model.component(self.maximise)[k] for k in counted]
        model.objective = pyo.Objective(
            expr=total(terms), sense=pyo.maximize, doc=f"The total {self.maximise}"
        )
        return outputs

    def _findings(self, outcome: Outcome) -> Findings:
        return findings.findings(self, outcome)

    def _point(self, values: Mapping[str, Any], _: Any) -> Rows:
        return findings.fleet_rows(self, values)

    def _batch(self, compiled: Compiled, changes: Mapping[str, Any], solver: str | Solver) -> Batch | None:
        return surface.evaluated(compiled, changes, solver)

    def _beneficiaries(self) -> list[str]:
        named = {fleet for name in self.fleets or self.fishery.fleets for fleet in self._fleets_in(name)}
        return [name for name in self.fishery.fleets if name in named]

    def _counted(self) -> tuple[Sequence[str], Sequence[str]]:
        counted = self._beneficiaries()
        return counted * (self.maximise != "yield"), counted * (self.maximise == "rent")

    def _key_faults(self) -> Iterator[Fault]:
        yield from super()._key_faults()
        if self.fleets == ():
            yield Fault("names no fleet; leave it out to count all", "fleets")
        elif self.fleets:
            yield from self._no_such("fleets", [*self._sectors(), *self.fishery.fleets], "fleet or sector")
