"""A harvest rule that is a function: what it is shown, and how its TACs get into the model."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from fishopt.engine.arrays import Floats
from fishopt.errors import Fault, InputError, listing
from fishopt.fishery.values import NON_NEGATIVE
from fishopt.strategies.protocol import FAILED, SOLVED, Source
from fishopt.strategies.simulation.forward import March


@dataclass(frozen=True)
class Observation:
    """What a harvest rule sees. Each table is by species, and each array's first axis is the replicate."""

    year: int
    replicates: range  # which ones these are: a rule is given a block of them at a time
    ssb: dict[str, Floats]  # this year's, if last year's F goes on
    biomass: dict[str, Floats]
    numbers: dict[str, Floats]  # by age
    tac: dict[str, Floats]  # last year's
    landings: dict[str, Floats]  # last year's, without error


class Manager(NamedTuple):
    rule: Callable[[Observation], Any]
    stated: Mapping[str, float | None]  # the species whose TAC it sets, each with the problem's own first TAC
    species: Sequence[str]
    first_year: int
    efforts_today: Sequence[float]

    def spans(self, source: Source) -> dict[str, slice]:
        return {s: source.span(f"problem.tac.{s}") for s in self.stated}


class Management:
    """Shows the stocks to the rule, and puts the TACs that it gives into the model."""

    def __init__(self, manager: Manager, tacs: Mapping[str, Floats], run: March, block: range) -> None:
        """`tacs` are the rows that the march reads, by year."""
        self._manager, self._tacs, self._run, self._block = manager, tacs, run, block
        self._stated = {s: by_year[:, :1].copy() for s, by_year in tacs.items()}
        self._last: dict[str, Floats] = {}

    def set_tacs(self, year: int, landings: Floats | None, in_force: Floats | None) -> dict[int, str]:
        """From last year's landings and TACs. Gives the replicates that have no usable TAC, and why."""
        for s, tac in zip(self._manager.species, in_force, strict=True) if in_force is not None else ():
            if s in self._last:
                self._last[s] = np.where(np.isnan(tac), self._last[s], tac)
        observation = self._observation(year, self._landings_today() if landings is None else landings)
        with np.errstate(all="ignore"):
            given = self._by_species(self._manager.rule(observation))
        (low, high), codes, refused = NON_NEGATIVE.limits, self._run.codes, {}
        for s, by_year in self._tacs.items():
            tac = self._numbers(s, given.get(s, self._stated[s][year]))
            for replicate in np.flatnonzero(~((tac >= low) & (tac <= high)) & (codes == SOLVED)).tolist():
                codes[replicate], refused[replicate] = (
                    FAILED,
                    f"the rule gave {s} a TAC of {tac[replicate]:g}",
                )
            by_year[year] = self._last[s] = np.where(codes == SOLVED, tac, np.nan)
        return refused

    def _landings_today(self) -> Floats:
        """What today's efforts would land in the first year, which stands in for the year before's."""
        return self._run.outputs(0, ("landings",), np.array(self._manager.efforts_today)[:, None])["landings"]

    def _observation(self, year: int, landings: Floats) -> Observation:
        species = self._manager.species
        seen = self._run.outputs(year, ("seen_ssb", "seen_biomass", *(f"seen.{s}" for s in species)))
        landed = dict(zip(species, landings.sum(axis=0), strict=True))
        first = {s: landed[s] if tac is None else self._tacs[s][0] for s, tac in self._manager.stated.items()}
        return Observation(
            year=self._manager.first_year + year,
            replicates=self._block,
            ssb=dict(zip(species, seen["seen_ssb"], strict=True)),
            biomass=dict(zip(species, seen["seen_biomass"], strict=True)),
            numbers={s: seen[f"seen.{s}"].T for s in species},
            tac={s: tac.copy() for s, tac in (self._last or first).items()},
            landings=landed,
        )

    def _by_species(self, given: Any) -> Mapping[str, Any]:
        stated = self._manager.stated
        if not isinstance(given, Mapping):
            if len(stated) > 1:
                raise InputError(Fault(f"must give a dict of TACs, for {listing(stated)}", "rule"))
            return dict.fromkeys(stated, given)
        if unknown := [s for s in given if s not in stated]:
            cause = (
                f"gave a TAC for {listing(map(repr, unknown))}, and the problem has one for {listing(stated)}"
            )
            raise InputError(Fault(cause, "rule"))
        if missing := [s for s, first in stated.items() if first is None and s not in given]:
            raise InputError(
                Fault(f"gave no TAC for {listing(missing)}, and the problem states none", "rule")
            )
        return given

    def _numbers(self, s: str, tac: Any) -> Floats:
        count = len(self._block)
        try:
            if tac is not None:
                return np.broadcast_to(np.asarray(tac, dtype=float), count)
        except (TypeError, ValueError):
            pass
        found = f"the shape {tac.shape}" if hasattr(tac, "shape") else f"{tac!r:.40}"
        cause = (
            f"must give one TAC of {s}, or one for each of the {count} replicates that it saw, not {found}"
        )
        raise InputError(Fault(cause, "rule"))
