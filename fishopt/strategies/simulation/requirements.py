"""What a tuning requires of its measures: limits to keep, and at most one value to hit.

A trial's *excess* is how far it is from meeting them all, and is 0 or less where it does. Each requirement's
part is relative to its own bound where that is above 1, so that tonnes do not outweigh a probability.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from fishopt.engine.arrays import Floats
from fishopt.strategies.simulation.candidates import MeasureKey, Trial, Usual

_HOPELESS = 1e6  # the excess of a measure that is infinite or not known
_LEAST_MISS = 1e-12  # so that only a trial that a search has confirmed counts as hitting the value


class Bound(NamedTuple):
    """A number that a measure is compared with."""

    key: MeasureKey
    amount: float
    sign: float = 1.0  # 1 for the most that is allowed, and -1 for the least

    def gap(self, measures: Mapping[MeasureKey, Any]) -> Any:
        """Give how far the measure is beyond it."""
        gap = self.sign * (measures[self.key] - self.amount) / max(abs(self.amount), 1.0)
        if isinstance(gap, float) and math.isfinite(gap):  # a search asks for one trial's hundreds of times
            return gap
        return np.nan_to_num(gap, nan=_HOPELESS, posinf=_HOPELESS, neginf=-_HOPELESS)

    def gap_of(self, trial: Trial) -> float:
        return float(self.gap(trial.measures))


@dataclass(frozen=True)
class Requirements:
    """The `limits` that a rule must keep, and the `value` that it must hit, if there is one."""

    limits: tuple[Bound, ...]
    value: Bound | None = None

    def beyond_limits(self, measures: Mapping[MeasureKey, Any]) -> Floats:
        """Give the excess over the limits alone. Each measure may be an array."""
        excess: Any = -1.0
        for limit in self.limits:
            excess = np.maximum(excess, limit.gap(measures))
        return excess

    def excess(self, trial: Trial) -> float:
        excess = float(self.beyond_limits(trial.measures))
        if self.value is None or trial.hits_value:
            return excess
        return max(excess, abs(self.value.gap_of(trial)), _LEAST_MISS)

    def shortfall(self, tried: Iterable[Trial], hits: Sequence[Trial]) -> str:
        """Say which requirement no candidate meets beside those before it, and how near the nearest comes."""
        left = list(tried)
        met: list[str] = []
        if self.value:
            if not hits:
                nearest = min(left, key=self._miss).measures[self.value.key]
                wanted = f"gives {_name(self.value)} a value of {self.value.amount:g}"
                return f"no rule in the range {wanted}; the nearest is {nearest:.3g}"
            left = list(hits)
            met.append(_name(self.value))
        for limit in self.limits:
            within = [trial for trial in left if limit.gap_of(trial) <= 0]
            if not within:
                rules = f"that meets {' and '.join(dict.fromkeys(met))}" if met else "in the range"
                return f"no rule {rules} {_unmet(limit, min(left, key=limit.gap_of))}"
            left = within
            met.append(_name(limit))
        return "no rule was found that meets every requirement at once"

    def _miss(self, trial: Trial) -> float:
        return abs(self.value.gap_of(trial)) if self.value else math.nan


def _name(bound: Bound) -> str:
    if bound.key is Usual.RISK:
        return "the risk"
    return bound.key.value if isinstance(bound.key, Usual) else bound.key


def _unmet(limit: Bound, nearest: Trial) -> str:
    amount = nearest.measures[limit.key]
    if limit.sign < 0:
        return f"keeps {_name(limit)} at {limit.amount:g} or more; the most is {amount:.3g}"
    least = "the least risk" if limit.key is Usual.RISK else "the least"
    return f"keeps {_name(limit)} within {limit.amount:g}; {least} is {amount:.3g}"
