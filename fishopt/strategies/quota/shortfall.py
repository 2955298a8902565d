"""Who can't take which quota, and what can be had."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from itertools import product

import numpy as np

from fishopt.engine.arrays import Floats, Mask
from fishopt.errors import listing
from fishopt.fishery.fishery import Fishery
from fishopt.strategies.quota.capped_efforts import Capped, capped_one
from fishopt.strategies.quota.quotas import Stuck
from fishopt.strategies.roles import GREATEST_F

_MOST_SENTENCES = 8


class Shortfall:
    """Tells who can't take which quota, by solving again with some fleets held back.

    The model gives the outputs `quota` and `taken`, by fleet and species. The `standing` fleets fish on.
    """

    def __init__(
        self,
        stuck: Stuck,
        fishery: Fishery,
        rule: Callable[[str], str],
        verbs: Mapping[str, str],
        standing: Mask | bool = False,
    ) -> None:
        self._capped, self._found = partial(capped_one, stuck.program, stuck.parameters), stuck.found
        self._fleets = np.array([role.key for role in stuck.program.variable_roles])
        held = np.flatnonzero(~np.isnan(stuck.output("quota", stuck.found.effort).ravel()))
        everyone = list(product(fishery.fleets, fishery.species))
        self._pairs = [everyone[place] for place in held]
        self._takers = {(harvest.fleet, harvest.species) for harvest in fishery.in_use()}
        self._output = lambda name, effort: stuck.output(name, effort).ravel()[held]
        self._rule, self._verbs, self._standing = rule, verbs, standing

    def told(self) -> str:
        found = self._found
        alone = {k: self._capped(self._only(k)) for k in self._fleets[found.stuck].tolist()}
        hopeless = np.isin(self._fleets, [k for k, ends in alone.items() if self._is_stuck(k, ends)])
        sentences = [
            sentence for k in self._fleets[hopeless].tolist() for sentence in self._of_one(k, alone[k])
        ]
        sentences += self._together(self._capped(1.0 - hopeless) if hopeless.any() else found, hopeless)
        if len(sentences) > _MOST_SENTENCES:
            sentences[_MOST_SENTENCES:] = [f"and {len(sentences) - _MOST_SENTENCES} more"]
        names = listing(map(repr, alone))
        return "; ".join(sentences) or f"fleet {names} would need an F above {GREATEST_F:g}"

    def _only(self, fleet: str) -> Floats:
        return 1.0 * ((self._fleets == fleet) | self._standing)

    def _is_stuck(self, fleet: str, ends: Capped) -> bool:
        return bool(ends.stuck[self._fleets == fleet].any())

    def _short(self, ends: Capped, fleets: Sequence[str]) -> Iterator[tuple[int, str, str, float]]:
        """The quotas that these fleets are after and don't get."""
        quota, taken = (self._output(name, ends.effort) for name in ("quota", "taken"))
        for row, (k, s) in enumerate(self._pairs):
            is_after_another = self._rule(k) != s and (k, self._rule(k)) in self._pairs
            if k in fleets and taken[row] < quota[row] and not is_after_another:
                yield row, k, s, quota[row]

    def _most_beside_others(self, fleet: str, row: int, absent: Mask | bool = False) -> float | None:
        """The most that it can take if all others take theirs, or nothing if they can't even so."""
        # Where F is this high the fish go to the fleets in proportion to it, so the others need headroom.
        own, species = self._fleets == fleet, self._pairs[row][1]
        ends = self._capped(np.where(own, 0.1, np.where(absent, 0.0, 1e3)))
        rivals = np.array([(k, species) in self._takers for k in self._fleets]) & ~own & ~np.array(absent)
        if np.isnan(ends.effort).any() or (ends.stuck & rivals).any():
            return None
        return float(self._output("taken", ends.effort)[row])

    def _of_one(self, fleet: str, alone: Capped) -> Iterator[str]:
        for row, _, s, quota in self._short(alone, [fleet]):
            most = self._most_beside_others(fleet, row)
            if most is None:
                had = f"is {self._output('taken', alone.effort)[row]:.6g} alone, and less beside the others"
            else:
                had = f"while the others take theirs is {most:.6g}"
            head = f"fleet '{fleet}' cannot {self._verbs[s]} its quota of {quota:.6g} of {s}"
            yield f"{head}: the most it can {self._verbs[s]} {had}"

    def _together(self, ends: Capped, absent: Mask) -> Iterator[str]:
        short = list(self._short(ends, self._fleets[ends.stuck & ~absent].tolist()))
        fishing = self._fleets[(ends.effort > 0) & ~np.array(self._standing)].tolist()
        for species in dict.fromkeys(s for _, _, s, _ in short):
            rivals = listing((repr(k) for k in fishing if (k, species) in self._takers), most=30)
            each = [
                f"'{k}' has {quota:.6g}, and the most it can {self._verbs[species]} "
                "while the others take theirs is "
                f"{most:.6g}"
                for row, k, _, quota in [item for item in short if item[2] == species][:3]
                if (most := self._most_beside_others(k, row, absent)) is not None
            ]
            head = f"fleets {rivals} cannot {self._verbs[species]} their quotas of {species} together"
            yield ": ".join(filter(None, [head, "; ".join(each)]))
