"""Sinclair's (1993) partition of past fishing mortality among the fleets that caused it.

A fleet's F at an age is the mean, over the n reference years, of the total F times its part of the catch:

    F[k, a] = (1 / n) sum over y of F[a, y] C[k, a, y] / C[a, y]

where k is the fleet, a the age, y the year, and C the catch in numbers. `Fishery` calls `partition` once for
each species. Every array here has a row for each age and a column for each reference year.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from fishopt.errors import Fault, InputError, listing, refuse
from fishopt.fishery.components import Harvest, Species
from fishopt.fishery.schema import under
from fishopt.fishery.values import MOST_FAULTS_OF_A_VALUE, noted
from fishopt.tables.files import each_year
from fishopt.tables.table import Table

# Published tables are rounded, so the fleets' sum may pass the total by this factor and by half a fish each.
_MOST_OVER_TOTAL = 1.02


def partition(species: Species, harvests: Sequence[Harvest]) -> dict[str, tuple[float, ...]]:
    """Give F at age for each harvest that has a `catch_at_age`, by its path."""
    histories = {harvest.path: harvest.catch_at_age for harvest in harvests if harvest.catch_at_age}
    if not histories:
        return {}
    if species.total_f is None or species.ages is None:
        needed = "ages" if species.total_f else "total_f"
        raise InputError(Fault("is required, since a harvest gives catch_at_age", f"{species.path}.{needed}"))

    years = each_year(species.reference_years or ()) or tuple(map(int, species.total_f.columns))
    total_f = _by_age_and_year(species.total_f, species, years, f"{species.path}.total_f")
    catches = {
        path: _by_age_and_year(table, species, years, f"{path}.catch_at_age")
        for path, table in histories.items()
    }
    total_catch = _total_catch(species, years, list(catches.values()))
    if not total_catch.any():
        return {path: (0.0,) * len(species.ages) for path in catches}

    uncaught = np.argwhere((total_catch == 0) & (total_f > 0))
    notes = []
    if uncaught.size:
        gaps = listing(f"age {species.ages[row]} in {years[column]}" for row, column in uncaught)
        notes.append(
            f"none were caught at {gaps}, so that F is split among the fleets as in "
            "other years or at the nearest age"
        )
    patterns = {}
    for path, catch in catches.items():
        partial_f = _parts(catch, total_catch) * total_f
        patterns[path] = noted(partial_f.mean(axis=1).tolist(), notes)
    return patterns


def _total_catch(species: Species, years: Sequence[int], catches: Sequence[np.ndarray]) -> np.ndarray:
    """Give the stated total, which can't be less than the fleets' sum, or else that sum."""
    summed = np.sum(catches, axis=0)
    if species.total_catch is None:
        return summed
    path = f"{species.path}.total_catch"
    total = _by_age_and_year(species.total_catch, species, years, path)
    is_rounded = (summed % 1 == 0) & (total > 0)
    rounding = np.where(is_rounded, 0.5 * (len(catches) + 1), 0.0)
    faults = []
    for row, column in np.argwhere(summed > _MOST_OVER_TOTAL * total + rounding)[:MOST_FAULTS_OF_A_VALUE]:
        stated = f"is {total[row, column]:g} at age {species.classes[row]} in {years[column]}"
        faults.append(Fault(f"{stated}, below the fleets' sum of {summed[row, column]:g}", path))
    refuse(faults)
    return total


def _parts(catch: np.ndarray, total: np.ndarray) -> np.ndarray:
    """Give a fleet's part of the total catch.

    Where nothing was caught, it is the part over that age's other years, or else over the nearest age's.
    """
    total_by_age = total.sum(axis=1)
    rows = np.arange(len(total))
    distances = np.abs(rows[:, None] - rows)  # from each age to each age
    nearest_caught = np.where(total_by_age > 0, distances, np.inf).argmin(axis=1)
    usual_part = catch.sum(axis=1)[nearest_caught] / total_by_age[nearest_caught]
    parts = np.broadcast_to(usual_part[:, None], total.shape).copy()
    return np.divide(catch, total, out=parts, where=total > 0)


def _by_age_and_year(table: Table, species: Species, years: Sequence[int], path: str) -> np.ndarray:
    """Take the species' ages and the reference years from a table."""
    with under(path):
        column_of = {int(year): column for column, year in enumerate(table.columns)}
        missing = [year for year in years if year not in column_of]
        if missing:
            raise InputError(table.fault(f"has no column for the reference year {listing(missing)}"))
        rows = table.without_repeats().at(species.labels)
        return rows.keeping([column_of[year] for year in years]).filled().array()
