"""Saying who can't take which quota, and what can be had.

It solves the capped system again with some fleets held back. A fleet that is stuck even alone is told of by
itself. Of the rest, those that are stuck only beside one another are told of together, species by species.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from fishopt.engine.arrays import Floats, Mask
from fishopt.errors import listing
from fishopt.fishery.fishery import Fishery
from fishopt.strategies.quota.capped_efforts import Capped, capped_one
from fishopt.strategies.quota.quotas import Stuck
from fishopt.strategies.roles import GREATEST_F

_MOST_SENTENCES = 8
_MOST_FLEETS_IN_A_SENTENCE = 3

# Factors on the ceilings. Where F is that high the fish go to the fleets in proportion to it, so for the
# others to take their quotas beside one fleet that takes all it can, they need headroom.
_OWN_HEIGHT = 0.1
_OTHERS_HEIGHT = 1e3


class _Unmet(NamedTuple):
    """A quota that is not taken, with its place among the quotas."""

    place: int
    fleet: str
    species: str
    quota: float


class Shortfall:
    """The account of one infeasible system.

    The model gives the outputs `quota` and `taken`, by fleet and species. `rule` gives the species at whose
    quota a fleet stops, and `verbs` says of each species whether it is landed or caught. The `standing`
    fleets fish on whoever is held back.
    """

    def __init__(
        self,
        stuck: Stuck,
        fishery: Fishery,
        rule: Callable[[str], str],
        verbs: Mapping[str, str],
        standing: Mask | bool = False,
    ) -> None:
        self._stuck = stuck
        self._rule = rule
        self._verbs = verbs
        self._fleets = np.array([role.key for role in stuck.program.variable_roles])
        self._standing = np.broadcast_to(standing, self._fleets.shape)
        self._harvests = {(harvest.fleet, harvest.species) for harvest in fishery.in_use()}
        self._places_of_quotas = np.flatnonzero(~np.isnan(stuck.output("quota", stuck.found.effort).ravel()))
        every_pair = list(product(fishery.fleets, fishery.species))
        self._holders = [every_pair[place] for place in self._places_of_quotas]

    def told(self) -> str:
        """Return the account, as one message."""
        with_all = self._stuck.found
        alone = {fleet: self._alone(fleet) for fleet in self._fleets[with_all.stuck].tolist()}
        stuck_alone = [fleet for fleet, ends in alone.items() if ends.stuck[self._fleets == fleet].any()]
        is_hopeless = np.isin(self._fleets, stuck_alone)

        sentences: list[str] = []
        for fleet in stuck_alone:
            sentences += self._of_one_fleet(fleet, alone[fleet])
        without_those = self._solved(1.0 - is_hopeless) if stuck_alone else with_all
        sentences += self._of_fleets_together(without_those, is_hopeless)
        if len(sentences) > _MOST_SENTENCES:
            sentences[_MOST_SENTENCES:] = [f"and {len(sentences) - _MOST_SENTENCES} more"]
        names = listing(map(repr, alone))
        return "; ".join(sentences) or f"fleet {names} would need an F above {GREATEST_F:g}"

    def _of_one_fleet(self, fleet: str, alone: Capped) -> Iterator[str]:
        nobody = np.zeros(self._fleets.size, dtype=bool)
        for unmet in self._unmet(alone, [fleet]):
            verb = self._verbs[unmet.species]
            most = self._most_beside_others(unmet, nobody)
            if most is None:
                taken = self._by_quota("taken", alone)[unmet.place]
                what_can_be_had = f"is {taken:.6g} alone, and less beside the others"
            else:
                what_can_be_had = f"while the others take theirs is {most:.6g}"
            head = f"fleet '{fleet}' cannot {verb} its quota of {unmet.quota:.6g} of {unmet.species}"
            yield f"{head}: the most it can {verb} {what_can_be_had}"

    def _of_fleets_together(self, ends: Capped, absent: Mask) -> Iterator[str]:
        all_unmet = list(self._unmet(ends, self._fleets[ends.stuck & ~absent].tolist()))
        fishing = self._fleets[(ends.effort > 0) & ~self._standing].tolist()
        for species in dict.fromkeys(unmet.species for unmet in all_unmet):
            verb = self._verbs[species]
            of_species = [unmet for unmet in all_unmet if unmet.species == species]
            details = []
            for unmet in of_species[:_MOST_FLEETS_IN_A_SENTENCE]:
                most = self._most_beside_others(unmet, absent)
                if most is not None:
                    beside_others = f"the most it can {verb} while the others take theirs is {most:.6g}"
                    details.append(f"'{unmet.fleet}' has {unmet.quota:.6g}, and {beside_others}")
            names = listing((repr(fleet) for fleet in fishing if (fleet, species) in self._harvests), most=30)
            head = f"fleets {names} cannot {verb} their quotas of {species} together"
            yield f"{head}: {'; '.join(details)}" if details else head

    def _unmet(self, ends: Capped, fleets: Sequence[str]) -> Iterator[_Unmet]:
        """Yield the quotas that these fleets are after and don't get."""
        quotas = self._by_quota("quota", ends)
        taken = self._by_quota("taken", ends)
        for place, (fleet, species) in enumerate(self._holders):
            stops_at = self._rule(fleet)
            is_after_another = stops_at != species and (fleet, stops_at) in self._holders
            if fleet in fleets and taken[place] < quotas[place] and not is_after_another:
                yield _Unmet(place, fleet, species, quotas[place])

    def _most_beside_others(self, unmet: _Unmet, absent: Mask) -> float | None:
        """Return the most that a fleet can take if all others take theirs, or None if they can't even so."""
        is_own = self._fleets == unmet.fleet
        ends = self._solved(np.select([is_own, absent], [_OWN_HEIGHT, 0.0], _OTHERS_HEIGHT))
        takes_the_species = np.array([(fleet, unmet.species) in self._harvests for fleet in self._fleets])
        competes = takes_the_species & ~is_own & ~absent
        if np.isnan(ends.effort).any() or (ends.stuck & competes).any():
            return None
        return float(self._by_quota("taken", ends)[unmet.place])

    def _alone(self, fleet: str) -> Capped:
        return self._solved(1.0 * ((self._fleets == fleet) | self._standing))

    def _solved(self, heights: Floats) -> Capped:
        return capped_one(self._stuck.program, self._stuck.parameters, heights)

    def _by_quota(self, output: str, ends: Capped) -> Floats:
        return self._stuck.output(output, ends.effort).ravel()[self._places_of_quotas]
