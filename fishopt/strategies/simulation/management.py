"""A harvest rule that is a function in Python: what it is shown, and how its TACs get into the model.

The model has a parameter for each year's TAC. Before each year of advice, `Management.set_tacs` previews what
the observation stage gives, calls the rule, and writes its TACs into the block. The year then runs in the
kernel, which also keeps the TAC to its cycle of management.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from fishopt.engine.arrays import Floats
from fishopt.equations.noise import standard_normals
from fishopt.errors import Fault, InputError, listing
from fishopt.fishery.values import NON_NEGATIVE
from fishopt.strategies.protocol import FAILED, SOLVED
from fishopt.strategies.simulation.block import Block
from fishopt.strategies.simulation.histories import Histories
from fishopt.strategies.simulation.simulator import Simulator


@dataclass(frozen=True)
class Observation:
    """What a harvest rule sees. Each array's first axis is the replicate.

    The histories `index`, `catch` and `catch_at_age` have the year next, oldest first. They end with last
    year, or `data_lag` years before that.
    """

    year: int
    replicates: range  # which ones these are: a rule is given a block of them at a time
    ssb: dict[str, Floats]  # this year's, if last year's F goes on
    biomass: dict[str, Floats]
    numbers: dict[str, Floats]  # by age
    tac: dict[str, Floats]  # last year's
    landings: dict[str, Floats]  # last year's, without error
    index: Mapping[str, Floats]  # by survey, with its past in front
    catch: Mapping[str, Floats]  # the weight of landings and discards
    catch_at_age: Mapping[str, Floats]  # in numbers
    memory: dict[Any, Any]  # the rule's own, which is new for each block of each run
    normal: Callable[[str], Floats]  # from a label, to this year's standard normal draw for each replicate


class Manager(NamedTuple):
    """A rule in Python, with what is needed to ask it."""

    rule: Callable[[Observation], Any]
    tac_paths: Mapping[str, str]  # for each species whose TAC it sets, the input that takes that
    tac_before_paths: Mapping[str, str]  # and where the model needs it, the TAC before the first year
    stated: frozenset[str]  # those of the species for which the problem states a TAC
    advice_years: Mapping[str, frozenset[int]]  # by species, counted from 0
    species: Sequence[str]  # all of the fishery's, in order
    by_age: Sequence[str]  # those of them that have a catch at age
    pasts: Mapping[str, Floats]  # by survey, and then by replicate of the inputs and year
    first_year: int
    data_lag: int
    efforts_today: Sequence[float]  # by fleet

    @property
    def settable(self) -> list[str]:
        """The paths of the inputs that it sets."""
        return [*self.tac_paths.values(), *self.tac_before_paths.values()]

    @property
    def outputs(self) -> tuple[str, ...]:
        """The outputs of past years that the record must keep for it."""
        return "landings", "discards", "tac", "tac_taken", *(["index"] if self.pasts else [])


class Management:
    """One block's dealings with its rule, in one run. `refusals` says why a TAC was unusable, by column."""

    def __init__(self, manager: Manager, block: Block, simulator: Simulator) -> None:
        self._manager = manager
        self._block = block
        self._replicates = block.replicates
        self._simulator = simulator
        # By species: the rows that the simulator reads, by year and replicate, and their stated values.
        self._tacs = {s: block.at(path) for s, path in manager.tac_paths.items()}
        self._stated = {s: by_year[:, :1].copy() for s, by_year in self._tacs.items()}
        self._histories = Histories(
            simulator, block.replicates, manager.species, manager.by_age, manager.pasts
        )
        self._seen_outputs = ("seen_ssb", "seen_biomass", *(f"seen.{s}" for s in manager.species))
        self._memory: dict[Any, Any] = {}
        self.refusals: dict[int, str] = {}

    def set_tacs(self, year: int) -> None:
        """Ask the rule for a year's TACs, if any is due. A replicate that gets an unusable one fails."""
        due = [s for s, years in self._manager.advice_years.items() if year in years]
        if not due:
            return
        observation = self._observe(year)
        with np.errstate(all="ignore"):
            advised = self._by_species(self._manager.rule(observation), due)
        codes = self._simulator.codes
        low, high = NON_NEGATIVE.limits
        for s in due:
            tac = self._by_replicate(s, advised.get(s, self._stated[s][year]))
            if low <= tac.min() and tac.max() <= high and self._simulator.all_are_solved:
                self._tacs[s][year] = tac
                continue
            is_usable = (tac >= low) & (tac <= high)
            for column in np.flatnonzero(~is_usable & (codes == SOLVED)).tolist():
                codes[column] = FAILED
                self.refusals[column] = f"the rule gave {s} a TAC of {tac[column]:g}"
            self._tacs[s][year] = np.where(codes == SOLVED, tac, np.nan)

    def _observe(self, year: int) -> Observation:
        species = self._manager.species
        seen = self._simulator.preview(year, self._seen_outputs)
        landings, tacs = self._last_year(year) if year else self._year_before_the_first()
        known_years = year - self._manager.data_lag
        return Observation(
            year=self._manager.first_year + year,
            replicates=self._replicates,
            ssb=self._named(seen["seen_ssb"]),
            biomass=self._named(seen["seen_biomass"]),
            numbers={s: seen[f"seen.{s}"].T for s in species},
            tac=tacs,
            landings=self._named(landings.sum(axis=0)),
            index=self._histories.index(known_years),
            catch=self._histories.catch(known_years),
            catch_at_age=self._histories.catch_at_age(known_years),
            memory=self._memory,
            normal=partial(self._normal, year),
        )

    def _named(self, by_species: Floats) -> dict[str, Floats]:
        """Give the rows of an array by the names of their species."""
        return {s: by_species[place] for place, s in enumerate(self._manager.species)}

    def _normal(self, year: int, label: str = "") -> Floats:
        seed = self._block.job.settings.seed
        return standard_normals(seed, "rule", str(label), range(year, year + 1), self._block.drawn_as)[0]

    def _last_year(self, year: int) -> tuple[Floats, dict[str, Floats]]:
        """Give the landings by fleet and species, and the TACs that were in force after any limit.

        Where there was none, it is the TAC that the catch stands for.
        """
        output = self._simulator.output
        in_force = output("tac")[year - 1]
        last = np.where(np.isnan(in_force), output("tac_taken")[year - 1], in_force)
        by_species = self._named(last)
        return output("landings")[year - 1], {s: by_species[s] for s in self._tacs}

    def _year_before_the_first(self) -> tuple[Floats, dict[str, Floats]]:
        """Let the first year at today's efforts stand in for it, but for the TACs that are stated."""
        efforts = np.array(self._manager.efforts_today)[:, None]
        today = self._simulator.preview(0, ("landings", "tac_taken"), efforts)
        taken = self._named(today["tac_taken"])
        tacs = {}
        for s, stated in self._tacs.items():
            tacs[s] = stated[0].copy() if s in self._manager.stated else taken[s]
        for s, path in self._manager.tac_before_paths.items():
            self._block.at(path)[0] = tacs[s]
        return today["landings"], tacs

    def _by_species(self, advised: Any, due: Sequence[str]) -> Mapping[str, Any]:
        """Check what the rule gave against the species that it is to manage."""
        managed = self._tacs
        if not isinstance(advised, Mapping):
            if len(managed) > 1:
                raise InputError(Fault(f"must give a dict of TACs, for {listing(managed)}", "rule"))
            return dict.fromkeys(managed, advised)
        unknown = [repr(s) for s in advised if s not in managed]
        if unknown:
            cause = f"gave a TAC for {listing(unknown)}, and the problem has one for {listing(managed)}"
            raise InputError(Fault(cause, "rule"))
        missing = [s for s in due if s not in self._manager.stated and s not in advised]
        if missing:
            cause = f"gave no TAC for {listing(missing)}, and the problem states none"
            raise InputError(Fault(cause, "rule"))
        return advised

    def _by_replicate(self, s: str, tac: Any) -> Floats:
        count = len(self._replicates)
        if type(tac) is np.ndarray and tac.shape == (count,) and tac.dtype == float:
            return tac
        found = f"the shape {tac.shape}" if hasattr(tac, "shape") else f"{tac!r:.40}"
        try:
            if _has_truth_values(tac):
                found = "true or false, which is how R's bare NA arrives"
            elif tac is not None:
                return np.broadcast_to(np.asarray(tac, dtype=float), count)
        except (TypeError, ValueError):
            pass
        cause = (
            f"must give one TAC of {s}, or one for each of the {count} replicates that it saw, not {found}"
        )
        raise InputError(Fault(cause, "rule"))


def _has_truth_values(tac: Any) -> bool:
    """Say whether any of it is True or False, which NumPy would take for 1 and 0."""
    if isinstance(tac, list | tuple):
        return any(isinstance(each, bool | np.bool_) for each in tac)
    return np.asarray(tac).dtype == bool
