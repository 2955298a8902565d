"""How the replicates of a projection or a closed loop fared: their statuses, risk, yield and rent.

The measures themselves are in `strategies.simulation.measures`. Every array here is by replicate, then year,
then fleet or species. Effort is NaN once a replicate has stopped.
"""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np

from fishopt.engine.arrays import Floats, Mask
from fishopt.modelling.results.result import Rows
from fishopt.problems.projection.keys.projection import ProjectionKeys
from fishopt.problems.projection.plan import CAPS, Schedule
from fishopt.problems.seasons import SEASON_OUTPUTS
from fishopt.strategies.protocol import LIMIT, SOLVED, STATUSES
from fishopt.strategies.simulation.measures import Risk, as_collapsed, mean, total_rent, variability

_COLLAPSED_BELOW = 0.01  # of the first year's SSB
_OF_THE_STOCK = ("ssb", "biomass")  # which may be known in the year in which a replicate stops
_OF_THE_FISHING = ("landings", "discards", "revenue", "rent")


def with_collapses(arrays: Mapping[str, Floats], codes: np.ndarray) -> Mapping[str, Floats]:
    """Give the arrays with no fish and no catch from the year in which a replicate stopped.

    One that only ran out of time says nothing, and stays unknown. So does whatever the data can't give.
    """
    if (codes == SOLVED).all():
        return arrays
    has_stopped = np.isnan(arrays["effort"][..., 0])
    has_collapsed = has_stopped & (codes != LIMIT)[:, None]
    filled = dict(arrays)
    of_the_fishing = (*_OF_THE_FISHING, *(name for name in SEASON_OUTPUTS.values() if name in arrays))
    for name in (*_OF_THE_STOCK, *of_the_fishing):
        values = arrays[name]
        other_axes = tuple(range(2, values.ndim))
        is_given = ~np.isnan(values[~has_stopped]).all(axis=0)
        if name in of_the_fishing:
            values = np.where(np.expand_dims(has_stopped, other_axes), np.nan, values)
        filled[name] = as_collapsed(values, np.expand_dims(has_collapsed, other_axes) & is_given)
    return filled


class Performance:
    """The measures of a run. `codes` are the replicates' places in STATUSES, as the simulator left them."""

    def __init__(self, problem: ProjectionKeys, arrays: Mapping[str, Floats], codes: np.ndarray) -> None:
        self._problem = problem
        self._arrays = arrays
        self._codes = codes
        self._is_going = ~np.isnan(arrays["effort"][..., 0])
        self._landings = arrays["landings"].sum(axis=2)  # by species
        self._yield = self._landings.sum(axis=2)
        self._rent = total_rent(arrays["rent"])
        limits = np.array([problem.ssb_limit.get(s, np.nan) for s in problem.fishery.species])
        self.risk = Risk(arrays["ssb"], limits)

    def summary(self) -> dict[str, Any]:
        """Give the measures of the whole fishery. The risk is that of the stock most at risk."""
        risks = self.risk.overall()
        return {
            "risk": None if np.isnan(risks).all() else float(np.nanmax(risks)),
            "mean_yield": float(mean(self._yield)),
            "yield_variability": float(mean(variability(self._yield))),
            "rent": None if np.isnan(self._rent).all() else float(mean(self._rent)),
        }

    def by_species(self) -> Rows:
        species = list(self._problem.fishery.species)
        columns = {
            "species": species,
            "ssb_limit": [self._problem.ssb_limit.get(s) for s in species],
            "risk": self.risk.overall(),
            "risk_in_worst_year": self.risk.in_worst_year(),
            "risk_at_least_once": self.risk.at_least_once(),
            "mean_yield": mean(self._landings, axis=(0, 1)),
            "yield_variability": mean(variability(self._landings), axis=0),
        }
        return _rows(columns)

    def by_replicate(self) -> Rows:
        columns = {
            "replicate": np.arange(self._codes.size),
            "status": self._statuses,
            "years_solved": self._is_going.sum(axis=1),
            **{f"years_{name}": years.sum(axis=1) for name, years in self._events.items()},
            "mean_yield": mean(self._yield, axis=1),
            "yield_variability": variability(self._yield),
            "rent": mean(self._rent, axis=1),
        }
        return _rows(columns)

    def counts(self) -> dict[str, int]:
        """Count the replicates by status. The usual statuses are listed even where none has them."""
        statuses = self._statuses
        names = ("solved", *reversed(self._events), "infeasible", "failed", *np.unique(statuses).tolist())
        return {"replicates": statuses.size} | {name: int((statuses == name).sum()) for name in names}

    @cached_property
    def _statuses(self) -> np.ndarray:
        """Each replicate's: why it stopped, or else the gravest event of any year."""
        applies = {str(name): self._codes == code for code, name in enumerate(STATUSES) if code != SOLVED}
        applies |= {name: years.any(axis=1) for name, years in self._events.items()}
        return np.select(list(applies.values()), list(applies), "solved")

    @cached_property
    def _events(self) -> dict[str, Mask]:
        """What befell the replicates that went on, by replicate and year, with the gravest first."""
        arrays = self._arrays
        size = np.where(np.isnan(arrays["ssb"]), arrays["biomass"], arrays["ssb"])
        events = {
            "collapsed": (size <= _COLLAPSED_BELOW * size[:, :1]).any(axis=2),
            "unreachable": self._is_short().any(axis=2),
            "zero_tac": (arrays["tac"] == 0).any(axis=2),
        }
        return {name: years & self._is_going for name, years in events.items()}

    def _is_short(self) -> Mask:
        """Say where a cap kept a fleet short of a quota or a target."""
        schedule = Schedule(self._problem)
        is_capped = np.isin(self._arrays["why"], [schedule.cause_code(cap) for cap in CAPS])
        for year in np.flatnonzero(is_capped.any(axis=(0, 2))).tolist():
            plan = schedule.plan(year)
            is_capped[:, year] &= np.array([plan.has_goal(k) for k in self._problem.fishery.fleets])
        return is_capped


def _rows(columns: Mapping[str, Any]) -> Rows:
    lists = [column.tolist() if isinstance(column, np.ndarray) else column for column in columns.values()]
    return [dict(zip(columns, row, strict=True)) for row in zip(*lists, strict=True)]
