"""Sinclair's (1993) partition of past fishing mortality among the fleets that caused it."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from fishopt.errors import Fault, InputError, listing, refuse
from fishopt.fishery.components import Harvest, Species
from fishopt.fishery.schema import within
from fishopt.fishery.values import noted
from fishopt.tables.files import each_year
from fishopt.tables.table import Table


def partition(species: Species, harvests: Sequence[Harvest]) -> dict[str, tuple[float, ...]]:
    """F at age for each harvest that has a history, by its path: the mean of F x catch / total catch."""
    histories = {harvest.path: harvest.catch_at_age for harvest in harvests if harvest.catch_at_age}
    if not histories:
        return {}
    if species.total_f is None or species.ages is None:
        needed = "ages" if species.total_f else "total_f"
        raise InputError(Fault("is required, since a harvest gives catch_at_age", f"{species.path}.{needed}"))
    years = each_year(species.reference_years or ()) or tuple(map(int, species.total_f.columns))
    total_f = _block(species.total_f, species, years, f"{species.path}.total_f")
    catches = {
        path: _block(table, species, years, f"{path}.catch_at_age") for path, table in histories.items()
    }
    total = summed = np.sum(list(catches.values()), axis=0)
    if species.total_catch is not None:
        total = _block(species.total_catch, species, years, f"{species.path}.total_catch")
        rounding = 0.5 * (len(catches) + 1) * (summed % 1 == 0) * (total > 0)
        refuse(
            Fault(
                f"is {total[a, y]:g} at age {species.ages[a]} in {years[y]}, "
                f"below the fleets' sum of {summed[a, y]:g}",
                f"{species.path}.total_catch",
            )
            for a, y in np.argwhere(summed > 1.02 * total + rounding)[:5]
        )
    if not total.any():
        return {path: (0.0,) * len(total) for path in catches}
    # Where nothing was caught, the F is split as in that age's other years, or else as at the nearest age.
    pooled, ages = total.sum(axis=1), np.arange(len(total))
    nearest = np.where(pooled > 0, np.abs(ages[:, None] - ages), np.inf).argmin(axis=1)
    gaps = listing(
        f"age {species.ages[a]} in {years[y]}" for a, y in np.argwhere((total == 0) & (total_f > 0))
    )
    notes = [
        f"none were caught at {gaps}, so that F is split among the fleets as in "
        "other years or at the nearest age"
    ]

    def pattern(catch: np.ndarray) -> tuple[float, ...]:
        usual = np.broadcast_to((catch.sum(axis=1)[nearest] / pooled[nearest])[:, None], total.shape)
        parts = np.divide(catch, total, out=usual.copy(), where=total > 0)
        return noted((parts * total_f).mean(axis=1).tolist(), notes if gaps else ())

    return {path: pattern(catch) for path, catch in catches.items()}


def _block(table: Table, species: Species, years: Sequence[int], path: str) -> np.ndarray:
    """A row for each of the species' ages, and a column for each of the years."""
    try:
        columns = {int(year): column for column, year in enumerate(table.columns)}
        if missing := [year for year in years if year not in columns]:
            raise InputError(table.fault(f"has no column for the reference year {listing(missing)}"))
        rows = table.without_repeats().at(species.labels)
        return rows.keeping([columns[year] for year in years]).filled().array()
    except InputError as error:
        raise InputError(*(within(path, fault) for fault in error.faults)) from None
