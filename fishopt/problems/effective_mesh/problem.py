"""Effective mesh size, by least squares on the shares of landings, after Hoydal, Rørvik and Sparre (1982).

    minimise the sum over s, k and j of (C(s, k, j) / whole C - observed(s, k, j) / whole observed)^2

| Symbol | Meaning |
| --- | --- |
| s, k, j | A species, a fleet, and a class of length or age |
| C | The numbers landed from one recruit, in the steady state under the unknown meshes or curves |
| whole | The sum over a fleet's classes (eqs. 16 and 17 of the paper), or over all the fleets' (eq. 15) |

A multinomial fit has the same shares, and makes their deviance least: see `deviance`.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any, Self, TypeAlias

import numpy as np
import pyomo.core as pyo

from fishopt.equations.algebra import TINY, ByClass, Expr, guarded, times, total, value
from fishopt.equations.by_length.profiles import group_profiles
from fishopt.equations.by_length.selectivity import Gear
from fishopt.equations.terms import NOW, Equation, Keyed, Period
from fishopt.errors import Fault
from fishopt.fishery.base import Stated
from fishopt.fishery.labelled import Axis
from fishopt.fishery.values import NON_NEGATIVE, is_list
from fishopt.modelling.building.builder import Builder
from fishopt.modelling.building.decisions import MESH
from fishopt.modelling.building.matching import by_position
from fishopt.modelling.building.needs import Needs
from fishopt.modelling.results.outcome import Outcome
from fishopt.modelling.results.result import Answer, Result
from fishopt.problems.effective_mesh import tables
from fishopt.problems.effective_mesh.composition import Composition
from fishopt.problems.effective_mesh.deviance import DEVIANCE, TOTAL_DEVIANCE, deviance
from fishopt.problems.effective_mesh.keys import Estimated, MeshKeys, column_path
from fishopt.problems.effective_mesh.status import WholeLife, report_status
from fishopt.problems.effective_mesh.unknowns import Unknowns
from fishopt.problems.effective_mesh.years import with_every_year
from fishopt.strategies.fitting import Fitting
from fishopt.strategies.protocol import Strategy
from fishopt.tables.table import Table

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
        estimated = Estimated(self)
        unknowns = Unknowns(b, estimated)
        squares: dict[str, list[Expr]] = {k: [] for k in self.fishery.fleets}
        deviances: dict[str, list[Expr]] = {k: [] for k in self.fishery.fleets}
        lives = {}
        for s, composition in estimated.compositions.items():
            gears = [unknowns.gear(harvest) for harvest in b.fishery.in_use(composition.species)]
            lives[s] = WholeLife(b, composition.species, gears, unknowns)
            landed = _landed(b, estimated, composition, gears, unknowns)
            observed = _observed(b, composition)
            fitted_shares = _shares(b, Period("fitted"), s, landed, self.relative_to)
            observed_shares = _shares(b, Period("observed"), s, observed, self.relative_to)
            for k in composition.columns:
                pairs = zip(fitted_shares[k], observed_shares[k], strict=True)
                squares[k] += [(fitted - seen) ** 2 for fitted, seen in pairs]
                if estimated.is_multinomial:
                    _require_possible(b, column_path(s, k), landed[k], observed[k])
                    deviances[k].append(deviance(observed[k], observed_shares[k], fitted_shares[k]))
            if s in self.landed_weight:
                weights = b.keys.landed_weight[s]
                fitted_weights = {k: [lives[s].weight_landed(k)] for k in weights}
                unknowns.split_as_landed(s, fitted_weights, {k: [weights[k]] for k in weights})
            else:
                unknowns.split_as_landed(s, landed, observed)
            b.report(**{f"fitted.{s}": list(fitted_shares.values())})
            b.record(**{f"observed.{s}": list(observed_shares.values())})
            b.record(**{f"counts.{s}": list(observed.values())})

        ssd = b.define(SSD, {k: total(terms) for k, terms in squares.items()})
        meshes = {k: mesh for k, mesh in unknowns.mesh.items() if mesh is not None}
        b.report(Keyed(MESH, meshes), ssd, estimates=Keyed(Equation("", "path", ""), unknowns.estimates))
        if estimated.is_multinomial:
            by_fleet = b.define(DEVIANCE, {k: total(terms) for k, terms in deviances.items()})
            b.minimise(TOTAL_DEVIANCE, total(by_fleet.values()))
            b.report(by_fleet)
        else:
            b.minimise(TOTAL_SSD, total(ssd.values()))
        report_status(b, {s: lives[s] for s in estimated.with_status()})

    def strategy(self) -> Strategy:
        estimated = Estimated(self)
        return Fitting(several_starts=estimated.needs_several_starts(), rugged=estimated.is_rugged())

    def answer(self, outcome: Outcome) -> Answer:
        estimated = Estimated(self)
        answer = tables.answer(self, outcome)
        if estimated.years and outcome.solved:
            answer = with_every_year(answer, self, outcome)
        for s, composition in estimated.compositions.items():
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
        """Split an array for a whole table into its fleets' columns. Its last axes are class and fleet."""
        respelt = dict(changes)
        for s, composition in Estimated(self).compositions.items():
            path = f"problem.landings.{s}"
            table = self.landings[s]
            for fleet in composition.columns:
                of_fleet = column_path(s, fleet)
                if of_fleet in changes:
                    respelt[of_fleet] = _with_unlisted(changes[of_fleet], table, class_axis=-1)
            array = _with_unlisted(changes.get(path), table, class_axis=-2)
            if composition.years:
                continue  # its columns are not fleets
            if isinstance(array, np.ndarray) and array.shape[-2:] == composition.counts.shape:
                del respelt[path]
                for fleet, column in composition.columns.items():
                    respelt[column_path(s, fleet)] = array[..., column]
        return respelt

    def axis_of(self, path: str) -> Axis | None:
        for s, composition in Estimated(self).compositions.items():
            if any(path == column_path(s, fleet) for fleet in composition.columns):
                return Axis(self.landings[s].axis, self.landings[s].labels)
        return super().axis_of(path)

    def changed(self, changes: Mapping[str, Any]) -> Self:
        """Give a copy with other values at some paths. `problem.landings.SPECIES.FLEET` is one column."""
        changes = dict(self.spelt_out(changes))
        for s, composition in Estimated(self).compositions.items():
            table = self.landings[s]
            columns = {}
            for fleet, place in composition.columns.items():
                path = column_path(s, fleet)
                if path in changes:
                    counts = by_position(path, changes.pop(path), self.axis_of(path))
                    columns[table.columns[place]] = _in_own_classes(counts, table, place)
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


def _require_possible(b: Builder[Any], path: str, landed: ByClass, observed: ByClass) -> None:
    """Refuse fish in a class that no fish is ever in, whose deviance would be infinite."""
    pairs = zip(landed, observed, strict=True)
    impossible = total(count for fitted, count in pairs if _is_nothing(fitted))
    b.require(-impossible, f"{path}: has fish in a class that none can be in, such as one past linf")


def _is_nothing(named: Any) -> bool:
    """Tell whether a named expression stands for the plain number 0."""
    return pyo.is_constant(named.expr) and value(named) == 0


def _in_own_classes(counts: Any, table: Table, column: int) -> Any:
    """Empty a new column's cells in the classes that are only other fleets'."""
    if not is_list(counts) or len(counts) != len(table.rows):
        return counts
    return [None if row[column] is None else count for row, count in zip(table.rows, counts, strict=True)]


def _with_unlisted(counts: Any, table: Table, class_axis: int) -> Any:
    """Add zeros for the classes that the user's table left out, to counts that have only its own rows."""
    if not table.unlisted or not isinstance(counts, np.ndarray | list | tuple):
        return counts
    try:
        array = np.asarray(counts, dtype=float)
    except (TypeError, ValueError):
        return counts  # whatever reads them will say what is wrong
    if array.ndim < -class_axis or array.shape[class_axis] != len(table.rows) - table.unlisted:
        return counts
    padding = [(0, 0)] * array.ndim
    padding[class_axis] = (0, table.unlisted)
    return np.pad(array, padding)


def _landed(
    b: Builder[Any], estimated: Estimated, composition: Composition, gears: list[Gear], unknowns: Unknowns
) -> ByFleet:
    """Give the numbers that each fleet lands, or catches, in each class of the data, from one recruit."""
    harvests = [gear.harvest for gear in gears]
    cuts = composition.segments.cuts
    b.stocks.require_valid_lengths(
        composition.species, gears, [value(cut.value) for cut in cuts if cut.axis == "length"]
    )

    # Maturity has no part in the catch, so the grid need not resolve it.
    species = composition.species.model_copy(update={"maturity_ogive": None})
    inputs: Any = Stated(species, b.of(composition.species), ["maturity_ogive"])
    profiles = []
    for situation in unknowns.situations(gears):
        profiles += group_profiles(species, situation, unknowns.ranges[species.name], cuts=cuts)
    # Each gear has its fleet's effort in its F, so they are one group, at an effort of 1.
    stock = b.stocks.by_segments(species, inputs, {"F": gears}, composition.segments, profiles)
    fishing = stock.under(dict.fromkeys(stock.takes, 1.0), NOW)
    numbers = fishing.per_recruit()

    landed = {}
    for harvest in harvests:
        if harvest.fleet not in composition.columns:
            continue
        take = stock.takes[harvest.path]
        rates = take.exposure if estimated.measures_discards(harvest.fleet) else take.numbers_landed
        by_segment = stock.pooled(times(numbers, fishing.per_fish(rates)))
        members = {}
        segments_of_classes = composition.segments_of_classes(harvest.fleet)
        for label, segments in zip(composition.table.labels, segments_of_classes, strict=True):
            members[species.name, harvest.fleet, str(label)] = total(by_segment[each] for each in segments)
        landed[harvest.fleet] = list(b.define(LANDED, members).values())
    return {fleet: landed[fleet] for fleet in composition.columns}


def _observed(b: Builder[Any], composition: Composition) -> ByFleet:
    """Make each fleet's column a path of Params, in the user's order, and give them in rising order."""
    s = composition.species.name
    observed = {}
    for k, column in composition.columns.items():
        path = column_path(s, k)
        indices = [(s, k, str(label)) for label in composition.table.labels]
        counts = composition.counts[:, column].tolist()
        as_given = {indices[row]: counts[row] for row in composition.table.given_order()}
        parameters = b.input(path, OBSERVED, as_given, NON_NEGATIVE)
        observed[k] = [parameters[index] for index in indices]
        b.require(total(observed[k]) - TINY, f"{path}: fleet '{k}' has no landings")
    return observed


def _shares(b: Builder[Any], period: Period, s: str, counts: ByFleet, relative_to: str) -> ByFleet:
    """Divide each count by its fleet's sum, or by that of all the fleets."""
    sums = {(s, k): total(by_class) for k, by_class in counts.items()}
    if relative_to == "total":
        sums = {(s, "all"): total(sums.values())}
    wholes = b.define(WHOLE, sums, period)
    divisors = {key: guarded(whole + TINY, "{0}", whole) for key, whole in wholes.items()}
    shares = {}
    for k, by_class in counts.items():
        divisor = divisors[s, "all" if relative_to == "total" else k]
        shares[k] = [count / divisor for count in by_class]
    return shares
