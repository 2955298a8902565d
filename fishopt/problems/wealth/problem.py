"""The keys of a wealth problem."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import Annotated, Any, ClassVar, Literal

import numpy as np

from fishopt.engine.arrays import Expression, Floats
from fishopt.engine.instance import Instance
from fishopt.errors import Fault
from fishopt.fishery.components import Species
from fishopt.fishery.values import NonNegative, Number
from fishopt.modelling.compiled import Compiled
from fishopt.modelling.inputs import Inputs
from fishopt.modelling.result import Findings, Rows
from fishopt.modelling.statement import Outcome
from fishopt.problems.exploitation.problem import Exploitation
from fishopt.problems.exploitation.search import nearby_optimum, score
from fishopt.problems.exploitation.strategy import variables_in
from fishopt.problems.wealth import findings, model
from fishopt.problems.wealth.far_years import with_far_years_solved
from fishopt.problems.wealth.pulses import with_other_timings
from fishopt.solvers.interface import Settings, Solver
from fishopt.solvers.run import Solution


class Wealth(Exploitation):
    """The efforts, year by year, that give the greatest sum of discounted rents."""

    kind: ClassVar[str] = "wealth"

    years: Annotated[int, Number(1, 5000, whole=True)]
    """The horizon. Rent is summed over years 0 to `years` - 1."""
    discount_rate: Annotated[float, Number(-0.5, 100)]
    """A year; 0.05 is 5%."""
    effort_by: Literal["year", "fleet"] = "year"
    """Whether effort may change each year, or is one constant fleet size."""
    scenarios: Annotated[int, Number(1, 10_000, whole=True)] | None = None
    """The random futures whose mean is maximised. Without it, 20 where anything is random."""
    price_sigma: NonNegative = 0.0
    """The standard deviation of lognormal deviations in each species' price, each year."""
    limits_from: Annotated[int, Number(0, 5000, whole=True)] = 0
    """The first year in which the floors and caps hold. The stocks of year 0 are given, and have no floor."""

    def _random_recruitment(self) -> list[str]:
        fished = self.fishery._fished.items()
        return [
            s
            for s, species in fished
            if species.recruitment and species.recruitment.sigma and not species.production
        ]

    def _scenarios(self) -> int:
        return (self.scenarios or 20) if self.price_sigma or self._random_recruitment() else 1

    def _periods(self) -> int:
        return self.years * self._scenarios()

    def _formulate(self, _: Expression, inputs: Inputs) -> dict[str, Expression]:
        return model.formulate(self, inputs)

    def _optimise(
        self, compiled: Compiled, instance: Instance, solver: str | Solver, settings: Settings, warm: bool
    ) -> Solution:
        solution = super()._optimise(compiled, instance, solver, settings, warm)
        if not solution.solved or self.effort_by == "fleet":
            return solution
        solution = self._retimed(instance, solution, solver, settings)
        (rate,) = instance.parameters[compiled._slots["problem.discount_rate"].span]
        return with_far_years_solved(instance, solution, rate, settings)

    def _retimed(
        self, instance: Instance, solution: Solution, solver: str | Solver, settings: Settings
    ) -> Solution:
        efforts = variables_in(instance.program, "_efforts")
        rows = np.arange(instance.program.output_rows["_efforts"].size).reshape(-1, self.years).tolist()
        paths = [[efforts[row] for row in path] for path in rows if efforts.keys() >= set(path)]
        if not paths or self.years < 3 or settings.max_iterations:
            return solution

        def solve(x: Floats) -> Solution:
            return nearby_optimum(instance.restarted(x), solver, settings, "another timing")

        # A path that breaks a limit may still be a good start, since the solver can trim its pulses.
        simulate = partial(score, instance, tolerance=np.inf)
        return with_other_timings(instance, solution, np.array(paths), simulate, solve, settings)

    def _derived(
        self, compiled: Compiled, parameters: Floats, settings: Settings
    ) -> dict[str, Sequence[float]]:
        derived = super()._derived(compiled, parameters, settings)
        if "_noise" in compiled._slots:
            derived["noise"] = list(model.draws(self, settings.seed).values())
        return derived

    def _findings(self, outcome: Outcome) -> Findings:
        return findings.findings(self, outcome)

    def _point(self, values: Mapping[str, Any], _: Any) -> Rows:
        return findings.totals(self, values)

    def _needs_recruits(self, species: Species) -> bool:
        return super()._needs_recruits(species) and not (
            species.numbers and species.recruitment and species.recruitment.series
        )

    def _species_faults(self, species: Species) -> Iterator[Fault]:
        yield from super()._species_faults(species)
        if species._structure == "length" and species.numbers is not None:
            yield Fault(
                "has no place here: a species by length starts in its steady state", f"{species.path}.numbers"
            )
