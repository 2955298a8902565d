"""Effective mesh size, after Hoydal, Rørvik and Sparre (1982).

Least squares between the observed and the predicted shares of landings by class. The shares are of each
fleet's landings (eqs. 16 and 17 of the paper), or of all fleets' (eq. 15).
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any, Self, TypeAlias

import numpy as np

from fishopt.equations.algebra import (
    ByClass,
    Expr,
    guarded,
    times,
    total,
    value,
)
from fishopt.equations.by_length import life
from fishopt.equations.by_length.cohort import Cohort
from fishopt.equations.terms import Equation, Keyed, Period
from fishopt.errors import Fault
from fishopt.fishery.labelled import Axis
from fishopt.fishery.values import (
    NON_NEGATIVE,
    is_list,
)
from fishopt.modelling.building.builder import Builder
from fishopt.modelling.building.decisions import MESH
from fishopt.modelling.building.matching import by_position
from fishopt.modelling.building.needs import Needs
from fishopt.modelling.results.outcome import Outcome
from fishopt.modelling.results.result import Answer, Result
from fishopt.problems.effective_mesh import tables
from fishopt.problems.effective_mesh.composition import Composition
from fishopt.problems.effective_mesh.keys import Estimated, MeshKeys
from fishopt.problems.effective_mesh.unknowns import Unknowns
from fishopt.strategies.fitting import Fitting
from fishopt.strategies.protocol import Strategy

LANDED = Equation(
    "landed",
    "species fleet class",
    "Numbers landed in each class, for one recruit",
    r"C_{s,k,j} = \int_j r_k(L) \, x_k P_k(L) \, N(t) \, dt",
)
OBSERVED = Equation("landings", "species fleet class", "Numbers landed, as observed")
WHOLE = Equation("whole", "species fleet", "What the shares are of")
SSD = Equation(
    "ssd",
    "fleet",
    "A fleet's sum of squared deviations",
    r"\text{SSD}_k = \sum_{s,j} \left(\frac{C_{s,k,j}}{\sum C} - \frac{\hat C_{s,k,j}}{\sum \hat C}\right)^2",
)
TOTAL_SSD = Equation(
    "objective", "", "The sum of squared deviations of the shares", r"\min \sum_k \text{SSD}_k"
)
ByFleet: TypeAlias = Mapping[str, ByClass]


class EffectiveMesh(MeshKeys, kind="effective_mesh", declares_dependencies=True):
    """The mesh sizes with which the fleets would land the sizes or ages of fish that they do land."""

    def build(self, b: Builder[Self]) -> None:
        compositions = (estimated := Estimated(self)).compositions()
        unknowns = Unknowns(b, estimated, compositions)
        squares: dict[str, list[Expr]] = {k: [] for k in self.fishery.fleets}
        for s, composition in compositions.items():
            landed, observed = _landed(b, composition, unknowns), _observed(b, composition)
            fitted = _shares(b, Period("fitted"), s, landed, self.relative_to)
            seen = _shares(b, Period("observed"), s, observed, self.relative_to)
            for k in fitted:
                squares[k] += [(ours - theirs) ** 2 for ours, theirs in zip(fitted[k], seen[k], strict=True)]
            unknowns.split_as_landed(s, landed, observed)
            b.report(**{f"fitted.{s}": list(fitted.values())})
            b.record(**{f"observed.{s}": list(seen.values())})
        ssd = b.define(SSD, {k: total(terms) for k, terms in squares.items()})
        b.minimise(TOTAL_SSD, total(ssd.values()))
        b.report(Keyed(MESH, {k: mesh for k, mesh in unknowns.mesh.items() if mesh is not None}), ssd)
        b.record(estimates=Keyed(Equation("", "path", ""), unknowns.estimates))

    def strategy(self) -> Strategy:
        estimated = Estimated(self)
        return Fitting(several_starts=bool(estimated.free_curves()), rugged=estimated.is_rugged())

    def answer(self, outcome: Outcome) -> Answer:
        answer = tables.answer(self, outcome)
        for s, composition in Estimated(self).compositions().items():
            answer.warnings += [f"problem.landings.{s}: {note}" for note in composition.notes]
        return answer

    @classmethod
    def plots(cls, result: Result) -> dict[str, Any] | None:
        from fishopt.problems.effective_mesh.plots import figures

        return figures(result)

    @classmethod
    def commentary(cls, result: Result) -> Iterator[str]:
        from fishopt.problems.effective_mesh.commentary import l50_sentences

        return l50_sentences(result, new_meshes={}, old_meshes={})

    def spelt_out(self, changes: Mapping[str, Any]) -> Mapping[str, Any]:
        """An array for a whole table has a row a class and a column a fleet, as the table has."""
        respelt = dict(changes)
        for s, composition in Estimated(self).compositions().items():
            value = changes.get(path := f"problem.landings.{s}")
            if isinstance(value, np.ndarray) and value.shape[-2:] == composition.counts.shape:
                del respelt[path]
                respelt |= {f"{path}.{fleet}": value[..., k] for fleet, k in composition.columns.items()}
        return respelt

    def axis_of(self, path: str) -> Axis | None:
        for s, composition in Estimated(self).compositions().items():
            if path in (f"problem.landings.{s}.{fleet}" for fleet in composition.columns):
                return Axis(self.landings[s].axis, self.landings[s].labels)
        return super().axis_of(path)

    def changed(self, changes: Mapping[str, Any]) -> Self:
        """A copy with other values at some paths. `problem.landings.SPECIES.FLEET` is one column."""
        changes = dict(self.spelt_out(changes))
        for s, composition in Estimated(self).compositions().items():
            table, columns = self.landings[s], {}
            for fleet, k in composition.columns.items():
                path = f"problem.landings.{s}.{fleet}"
                if path in changes:
                    columns[table.columns[k]] = by_position(path, changes.pop(path), self.axis_of(path))
            if any(is_list(column) and len(column) != len(table.rows) for column in columns.values()):
                # The model's own columns are shorter, where classes past linf were joined.
                table = composition.table.taking(composition.table.given_order())
            if columns:
                changes[f"problem.landings.{s}"] = table.plain() | columns
        return super().changed(changes)

    def fishery_faults(self, needs: Needs) -> Iterator[Fault]:
        return Estimated(self).fishery_faults(needs)

    def faults(self) -> Iterator[Fault]:
        return Estimated(self).faults()


def _landed(b: Builder[Any], composition: Composition, unknowns: Unknowns) -> ByFleet:
    """The numbers that each fleet lands in each class, for one recruit."""
    species, harvests = composition.species, b.fishery.in_use(composition.species)
    gears = [unknowns.gear(harvest) for harvest in harvests]
    b.stocks.keep_sound(
        species, gears, [value(cut.value) for cut in composition.cuts if cut.axis == "length"]
    )
    expected = life.profile(
        species, [(1.0, unknowns.likely(gear)) for gear in gears], unknowns.ranges[species.name]
    )
    profiles = [expected, *b.stocks.profiles_met(species)]
    points = life.Life(species, b.of(species), composition.cuts, composition.is_open, profiles)
    cohort = Cohort(b.model, points, {"F": gears})
    b.stocks.watch(cohort, passage := cohort.under({"F": 1.0}))
    numbers, landed = cohort.steady_numbers(passage, 1.0), {}
    for harvest in (h for h in harvests if h.fleet in composition.columns):
        by_segment = times(numbers, cohort.by_segment(cohort.takes[harvest.path].numbers_landed, passage))
        by_class = {
            (species.name, harvest.fleet, str(label)): 0.0 if segment is None else by_segment[segment]
            for label, segment in zip(composition.table.labels, composition.segments, strict=True)
        }
        landed[harvest.fleet] = list(b.define(LANDED, by_class).values())
    return {fleet: landed[fleet] for fleet in composition.columns}


def _observed(b: Builder[Any], composition: Composition) -> ByFleet:
    s, observed = composition.species.name, {}
    for k, column in composition.columns.items():
        path = f"problem.landings.{s}.{k}"
        indices = [(s, k, str(label)) for label in composition.table.labels]
        counts = composition.counts[:, column].tolist()
        as_given = {indices[row]: counts[row] for row in composition.table.given_order()}
        parameters = b.input(path, OBSERVED, as_given, NON_NEGATIVE)
        observed[k] = [parameters[index] for index in indices]
        b.require(total(observed[k]) - 1e-300, f"{path}: fleet '{k}' has no landings")
    return observed


def _shares(b: Builder[Any], period: Period, s: str, counts: ByFleet, relative_to: str) -> ByFleet:
    sums, by_fleet = {(s, k): total(by_class) for k, by_class in counts.items()}, relative_to == "fleet"
    wholes = b.define(WHOLE, sums if by_fleet else {(s, "all"): total(sums.values())}, period)
    divisors = {key: guarded(whole + 1e-300, "{0}", whole) for key, whole in wholes.items()}
    return {k: [count / divisors[s, k if by_fleet else "all"] for count in counts[k]] for k in counts}
