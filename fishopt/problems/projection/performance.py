"""How replicates fared: their statuses, the risk to each stock, yield and its variability, and rent.

Every array here is by replicate, then year, then fleet or species. Effort is NaN once a replicate has
stopped.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from fishopt.engine.arrays import Floats, Mask
from fishopt.modelling.results.result import Rows
from fishopt.problems.projection.keys import ProjectionKeys
from fishopt.problems.projection.plan import CAPS, Reason, reasons_of
from fishopt.strategies.protocol import LIMIT, STATUSES
from fishopt.strategies.simulation.replicates import mean, variability

COLLAPSED_BELOW = 0.01  # of the first year's SSB
BAND = (0.05, 0.95)


def quantiles(values: Floats, parts: tuple[float, ...]) -> Floats:
    """Over the replicates that are known."""
    ordered = np.sort(values, axis=0)
    places = np.multiply.outer(parts, np.maximum((~np.isnan(values)).sum(axis=0) - 1, 0))
    low, high = (np.take_along_axis(ordered, end(places).astype(int), 0) for end in (np.floor, np.ceil))
    return low + (high - low) * (places % 1)


def with_collapses(arrays: Mapping[str, Floats], codes: np.ndarray) -> Mapping[str, Floats]:
    """A replicate that has stopped has nothing left, and lands nothing. To leave it out would flatter the
    rest.

    One that only ran out of time says nothing, and is left out.
    """
    if not codes.any():
        return arrays
    stopped, found = np.isnan(arrays["effort"][..., 0]), dict(arrays)
    for name in ("ssb", "biomass", "landings", "discards", "revenue", "rent"):
        values, more = arrays[name], (..., *[None] * (arrays[name].ndim - 2))
        is_given = ~np.isnan(values[~stopped]).all(axis=0)
        values = values if name in ("ssb", "biomass") else np.where(stopped[more], np.nan, values)
        found[name] = np.where(
            (stopped & (codes != LIMIT)[:, None])[more] & is_given & np.isnan(values), 0.0, values
        )
    return found


class Performance:
    def __init__(self, problem: ProjectionKeys, arrays: Mapping[str, Floats], codes: np.ndarray) -> None:
        self._problem, self._arrays = problem, arrays
        self._going = ~np.isnan(arrays["effort"][..., 0])
        self._landings = arrays["landings"].sum(axis=2)
        self._yield, rent = self._landings.sum(axis=2), arrays["rent"]
        earns = ~np.isnan(rent).all(axis=(0, 1))
        self._rent = rent[..., earns].sum(axis=2) if earns.any() else np.full(self._going.shape, np.nan)
        limits = np.array([problem.ssb_limit.get(s, np.nan) for s in problem.fishery.species])
        self.below = np.where(np.isnan(arrays["ssb"] + limits), np.nan, arrays["ssb"] < limits)
        self._events = self._find_events()
        stopped = [(codes == code, name) for code, name in enumerate(STATUSES) if code]
        ranked = [*stopped, *((years.any(axis=1), name) for name, years in self._events.items())]
        self.status = np.select([mask for mask, _ in ranked], [name for _, name in ranked], "solved")

    def _find_events(self) -> dict[str, Mask]:
        """By replicate and year, the gravest first."""
        arrays, reasons = self._arrays, reasons_of(self._problem)
        size = np.where(np.isnan(arrays["ssb"]), arrays["biomass"], arrays["ssb"])
        capped = np.isin(
            arrays["why"], [code for code, reason in enumerate(reasons) if reason in map(Reason, CAPS)]
        )
        events = {
            "collapsed": (size <= COLLAPSED_BELOW * size[:, :1]).any(axis=2),
            "unreachable": capped.any(axis=2),
            "zero_tac": (arrays["tac"] == 0).any(axis=2),
        }
        return {name: years & self._going for name, years in events.items()}

    def summary(self) -> dict[str, Any]:
        risks = mean(self.below, axis=(0, 1))
        return {
            "risk": None if np.isnan(risks).all() else float(np.nanmax(risks)),
            "mean_yield": float(mean(self._yield)),
            "yield_variability": float(mean(variability(self._yield))),
            "rent": None if np.isnan(self._rent).all() else float(mean(self._rent)),
        }

    def counts(self) -> dict[str, int]:
        names = ("solved", *reversed(self._events), "infeasible", "failed", *np.unique(self.status).tolist())
        return {"replicates": self.status.size} | {name: int((self.status == name).sum()) for name in names}

    def by_species(self) -> Rows:
        ever = np.where(np.isnan(self.below[:, 0]), np.nan, (self.below == 1).any(axis=1))
        columns = {
            "ssb_limit": [self._problem.ssb_limit.get(s) for s in self._problem.fishery.species],
            "risk": mean(self.below, axis=(0, 1)),
            "risk_in_worst_year": np.fmax.reduce(mean(self.below, axis=0), axis=0),
            "risk_at_least_once": mean(ever, axis=0),
            "mean_yield": mean(self._landings, axis=(0, 1)),
            "yield_variability": mean(variability(self._landings), axis=0),
        }
        return _rows({"species": list(self._problem.fishery.species)} | columns)

    def by_replicate(self) -> Rows:
        return _rows(
            {
                "replicate": np.arange(self.status.size),
                "status": self.status,
                "years_solved": self._going.sum(axis=1),
                **{f"years_{name}": years.sum(axis=1) for name, years in self._events.items()},
                "mean_yield": mean(self._yield, axis=1),
                "yield_variability": variability(self._yield),
                "rent": mean(self._rent, axis=1),
            }
        )


def _rows(columns: Mapping[str, Any]) -> Rows:
    lists = (column.tolist() if isinstance(column, np.ndarray) else column for column in columns.values())
    return [dict(zip(columns, row, strict=True)) for row in zip(*lists, strict=True)]
