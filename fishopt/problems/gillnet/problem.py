"""The keys of a gillnet fit."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Literal, Self, get_args

import numpy as np
from pydantic import Field

from fishopt.engine.arrays import Expression
from fishopt.engine.instance import Instance
from fishopt.errors import Fault, InputError, listing, suggestion
from fishopt.fishery.gillnet_curve import CurveName
from fishopt.fishery.values import POSITIVE, Either, Kind, ListOf, Name, Number, TableBy, is_list
from fishopt.modelling.compiled import Compiled
from fishopt.modelling.inputs import Inputs
from fishopt.modelling.problem import Problem
from fishopt.modelling.result import Findings, Result, frame_of
from fishopt.modelling.statement import Outcome
from fishopt.problems.gillnet import findings, likelihood, ranking, unknowns
from fishopt.problems.gillnet.own_curve import name_of, signature_faults
from fishopt.problems.gillnet.resampling import REPLICATES, Resample
from fishopt.problems.gillnet.survey import Survey
from fishopt.solvers.integers import solve_integer
from fishopt.solvers.interface import Settings, Solver
from fishopt.solvers.run import Solution
from fishopt.solvers.search import solve_globally
from fishopt.tables.table import Table

if TYPE_CHECKING:
    import pandas as pd


class _Ends(Kind):
    def __str__(self) -> str:
        return "[least, greatest]"

    def read(self, given: Any) -> Any:
        if not is_list(given) or len(given) != 2:
            raise InputError(f"must be {self}, not {given!r:.60}")
        low, high = ListOf(Number()).read(given)
        if low > high:
            raise InputError(f"must be {self}, but {low:g} is above {high:g}")
        return low, high


_Positives = Annotated[tuple[float, ...], ListOf(POSITIVE)]
_Curve = Either(
    lambda given: Callable[..., Any] if callable(given) else CurveName,
    f"{', '.join(get_args(CurveName))}; or, from Python, a function",
)
_Power = Either(
    lambda given: _Positives if is_list(given) else Literal["equal", "mesh"],
    '"equal", "mesh", or a list of numbers above 0',
    POSITIVE,
)
_Target = Either(
    lambda given: _Positives if is_list(given) else Annotated[float, POSITIVE], "a length, or a list of them"
)
_Ranking = Either(
    lambda given: tuple[CurveName, ...] if is_list(given) else Annotated[bool, Field(strict=True)],
    "true, or a list of curves",
)


class Gillnet(Problem):
    """The selection curves of a gang of gillnets, from each mesh's catch at length."""

    kind: ClassVar[str] = "gillnet"

    catch: Annotated[Table, TableBy(("length",), "a mesh")] = Field(kw_only=False)
    """The fish caught. An empty cell is a mesh that was not set; a length may repeat, one row a haul."""
    curve: Annotated[Any, _Curve] = "lognormal"
    """The family of curves. A function is called with a length, a mesh and the parameters in `bounds`."""
    height: Literal["constant", "linear", "quadratic", "exponential"] = "constant"
    """How the height of a `skew_normal` curve follows the mesh. The other curves have one height."""
    power: Annotated[Any, _Power] = "equal"
    """Fishing power: equal, in proportion to mesh, or a number for each column of the catch."""
    effort: _Positives | None = None
    """How much each mesh was fished: a number for each column of the catch."""
    bounds: dict[Name, Annotated[tuple[float, float], _Ends()]] = {}
    """The least and greatest `mode`, `width` and `weight`, or for `skew_normal` `mode`, `spread`, `skew` and
    `height`, in place of those from the data. Equal ends fix an estimate."""
    rising: tuple[Literal["mode", "height"], ...] = ("mode", "height")
    """What may not fall with mesh, for `skew_normal`."""
    target: Annotated[Any, _Target] | None = None
    """Lengths for which to find the mesh whose curve peaks there."""
    ranking: Annotated[Any, _Ranking] = False
    """Adds the table `ranking`, of all the curves or of those listed, by AIC."""
    bootstrap: Annotated[int, REPLICATES] | None = None
    """Adds the table `bootstrap`, of standard errors and intervals from this many re-fits."""
    resample: Resample = "model"
    """What the bootstrap draws: counts from the fitted model, the fish caught, or whole rows."""

    def solve(self, solver: str | Solver = "auto", **settings: Any) -> Result:
        """The checked answer. Raises SolveError unless solved; `Compiled.solve` lists the settings."""
        result = super().solve(solver, **settings)
        if self.ranking or self.bootstrap:
            result.summary  # noqa: B018 (their fits are made now, while any executor is still open)
        return result

    def rank(
        self, curves: Sequence[str] | None = None, *, solver: str | Solver = "auto", **settings: Any
    ) -> pd.DataFrame:
        """Fit every curve, or those listed, and put them in order of AIC. The settings are `solve`'s."""
        chosen = self.changed({"problem.ranking": True if curves is None else curves})
        return frame_of(ranking.ranked(chosen, solver, settings))

    def changed(self, changes: Mapping[str, Any]) -> Self:
        """A copy with other values at some paths. The catch may be an array shaped as `catch.array()`."""
        counts = changes.get("problem.catch") if isinstance(changes, Mapping) else None
        if isinstance(counts, list | tuple | np.ndarray):
            changes = {**changes, "problem.catch": Survey(self.catch).with_counts(counts)}
        return super().changed(changes)

    def _formulate(self, model: Expression, inputs: Inputs) -> dict[str, Expression]:
        return likelihood.formulate(self, inputs)

    def _solve(
        self, compiled: Compiled, instance: Instance, solver: str | Solver, settings: Settings
    ) -> Solution:
        if solver != "auto":
            return super()._solve(compiled, instance, solver, settings)
        if instance.has_choices:
            return solve_integer(instance, settings, solve_globally)
        return solve_globally(instance, settings)

    def _findings(self, outcome: Outcome) -> Findings:
        return findings.findings(self, outcome)

    @property
    def _label(self) -> str:
        is_skew = self.curve == "skew_normal"
        return f"skew_normal with {self.height} height" if is_skew else name_of(self.curve)

    def _faults(self) -> Iterator[Fault]:
        survey = Survey(self.catch)
        faults = [_under_catch(fault) for fault in survey.faults()]
        for key in ("power", "effort"):
            given, columns = getattr(self, key), self.catch.columns
            if isinstance(given, tuple) and len(given) != len(columns):
                cause = (
                    f"has {len(given)} numbers, and the catch has {len(columns)} meshes: {listing(columns)}"
                )
                faults.append(Fault(cause, key))
        faults += signature_faults(self.curve, self.bounds) if callable(self.curve) else self._bound_faults()
        if self.ranking == ():
            faults.append(Fault("must list at least one curve", "ranking"))
        yield from faults or self._more_than_the_data_bear(survey)

    def _bound_faults(self) -> Iterator[Fault]:
        known = unknowns.bounded_names(self.curve)
        for name, (low, high) in self.bounds.items():
            if name not in known:
                cause = f"the curve '{self.curve}' has no such estimate{suggestion(name, known)}"
                yield Fault(cause, f"bounds.{name}")
            elif name == "weight" and not 0 < low <= high < 1:
                yield Fault("must lie above 0 and below 1", "bounds.weight")
            elif name == "height" and low < 1 and "height" in self.rising:
                yield Fault(
                    'is below 1, the smallest mesh\'s; to let it fall, set rising = ["mode"]', "bounds.height"
                )
            elif name != "skew" and low <= 0 and (name, self.curve) != ("mode", "skew_normal"):
                yield Fault("must lie above 0", f"bounds.{name}")

    def _more_than_the_data_bear(self, survey: Survey) -> Iterator[Fault]:
        count = sum(unknown.low < unknown.high for unknown in unknowns.unknowns_of(self, survey).values())
        room = min(survey.contrasts - 1, survey.distinct_contrasts)
        if count > room:
            yield Fault(
                f"{self._label} has {count} parameters, and these data can bear at most {room}; choose a "
                "simpler curve, or give more meshes or lengths",
                "curve",
            )
        elif self.curve == "skew_normal" and self.height == "quadratic" and len(survey.sizes) < 3:
            yield Fault("a quadratic has more parameters than two meshes can bear; it takes three", "height")


def _under_catch(fault: Fault) -> Fault:
    return fault if fault.file else Fault(fault.cause, ", ".join(filter(None, ["catch", fault.key])))
