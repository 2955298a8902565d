"""The keys of a bargaining problem."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import Annotated, Any, ClassVar, Literal

import numpy as np
from pydantic import StrictBool

from fishopt.engine.arrays import Expression, Floats
from fishopt.engine.instance import Instance
from fishopt.errors import Fault, listing, suggestion
from fishopt.fishery.components import Fleet
from fishopt.fishery.values import Fraction, Name, Number, Positive
from fishopt.modelling.compiled import Compiled
from fishopt.modelling.inputs import Inputs
from fishopt.modelling.result import Findings, Rows
from fishopt.modelling.statement import Outcome
from fishopt.problems.bargaining import findings, model, scale
from fishopt.problems.bargaining.economy import Economy
from fishopt.problems.exploitation.problem import Exploitation
from fishopt.problems.on_grid import with_derived
from fishopt.solvers.interface import Settings, Solver
from fishopt.solvers.run import Solution


class Bargaining(Exploitation):
    """The efforts on which the sectors would agree, and what one would pay another for it."""

    kind: ClassVar[str] = "bargaining"

    side_payments: StrictBool = True
    """Whether a sector may pay another."""
    weights: dict[Name, Positive] = {}
    """Bargaining power by sector. One that is left out has 1."""
    threat: Literal["today", "non_cooperative"] = "today"
    """What each sector has without agreement: today's rent, or that where each serves itself."""
    classify: StrictBool = False
    """Put the fleets in the sectors "small" and "large" by their catch per vessel."""
    sensitivity: Fraction = 0.05
    """The change in today's rent margin, and in the slope of cost, that the table `sensitivity` tries."""
    points: Annotated[int, Number(2, 1000, whole=True)] = 41
    """The points along each side of the table `surface`."""

    def _sectors(self) -> dict[str, list[Fleet]]:
        fleets = self.fishery.fleets
        if not self.classify or any(fleet.vessels is None for fleet in fleets.values()):
            return super()._sectors()
        sector = {row["fleet"]: row["sector"] for row in scale.ranking(self.fishery)}
        return {
            size: [fleet for k, fleet in fleets.items() if sector[k] == size] for size in ("small", "large")
        }

    def _needs_today(self) -> bool:
        return True

    def _formulate(self, _: Expression, inputs: Inputs) -> dict[str, Expression]:
        outputs = model.formulate(self, inputs)
        if self.classify:
            inputs.bake(("species.", "harvest.", "fleet."))
        return outputs

    def _derived(
        self, compiled: Compiled, parameters: Floats, settings: Settings
    ) -> dict[str, Sequence[float]]:
        derived = super()._derived(compiled, parameters, settings)
        if self.threat == "non_cooperative":
            now = with_derived(compiled, parameters, derived)
            found = Economy(compiled._problem_at(parameters), compiled._program, now, settings).equilibrium()
            derived["equilibrium_rent"] = (
                found.rent if found.status == "solved" else found.rent * np.nan
            ).tolist()
        return derived

    def _optimise(
        self, compiled: Compiled, instance: Instance, solver: str | Solver, settings: Settings, warm: bool
    ) -> Solution:
        start = instance.start * instance.unit
        columns = dict(
            zip(model.COLUMNS, instance.program.output("_sectors", start, instance.parameters), strict=True)
        )
        threat, negligible = columns["threat"], 1e-6 * columns["revenue_today"].sum()
        if np.isnan(threat).any():
            message = "the sectors' best replies to one another settle on no non-cooperative equilibrium"
            return Solution("failed", message, "best replies", start)
        asks = partial(self._who_cannot_gain, compiled, instance, threat, negligible, settings)
        # Where nothing is earned today, Nash's product has no scale, and a solver would flounder.
        if not (self.side_payments or negligible) and (message := asks()):
            return Solution("infeasible", message, "best replies", start)
        solution = super()._optimise(compiled, instance, solver, settings, warm)
        agreed = self.side_payments or (solution.solved and solution.objective > negligible)
        if not agreed and solution.status != "limit" and (message := asks()):
            return solution._replace(status="infeasible", message=message, settled=None)
        return solution

    def _who_cannot_gain(
        self, compiled: Compiled, instance: Instance, threat: Floats, negligible: float, settings: Settings
    ) -> str:
        economy = Economy(
            compiled._problem_at(instance.parameters), instance.program, instance.parameters, settings
        )
        for place, sector in enumerate(economy.sectors):
            most = economy.best_for(place, np.where(np.arange(threat.size) == place, -np.inf, threat))
            if most.rent[place] <= threat[place] + 3 * negligible:
                return (
                    f"without side payments, no efforts were found at which every sector gains: "
                    f"'{sector}' can have {most.rent[place]:.6g} while the others lose nothing, "
                    f"and has {threat[place]:.6g} anyway"
                )
        return ""

    def _findings(self, outcome: Outcome) -> Findings:
        return findings.findings(self, outcome)

    def _point(self, values: Mapping[str, Any], _: Any) -> Rows:
        return findings.fleets_with_sectors(self, values)

    def _fishery_faults(self) -> Iterator[Fault]:
        faults = list(self.model_copy(update={"classify": False})._stated_faults())
        if self.classify:
            faults += [
                fault for fleet in self.fishery.fleets.values() for fault in self._lacking(fleet, "vessels")
            ]
        yield from faults

    def _stated_faults(self) -> Iterator[Fault]:
        return super()._fishery_faults()

    def _key_faults(self) -> Iterator[Fault]:
        if self.classify and any(self._fishery_faults()):
            return
        yield from super()._key_faults()
        sectors = self._sectors()
        for name in (name for name in (*self.weights, *sectors) if not sectors.get(name)):
            key = f"weights.{name}" if name in self.weights else "classify"
            yield Fault(
                f"the sector '{name}' has no fleets{suggestion(name, (s for s in sectors if sectors[s]))}",
                key,
            )
        if len(sectors) < 2:
            yield Fault(f"bargaining needs two sectors or more, and every fleet is in {listing(sectors)}")
