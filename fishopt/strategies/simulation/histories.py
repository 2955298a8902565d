"""The histories that a rule in Python is shown: indices, catches and catches at age.

Each is worked out only if the rule looks at it, and then only for the years that are new. The catch at age is
not in the run's record, since it is large and few rules want it. It comes from a replay of the efforts.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial

import numpy as np

from fishopt.engine.arrays import Floats
from fishopt.errors import UnknownIndex
from fishopt.strategies.simulation.record import EFFORT
from fishopt.strategies.simulation.simulator import Simulator


class Histories:
    """Those of one block. Each method takes the count of the run's years that are known.

    With a data lag that may be below 0, and then the end of a survey's past is not known yet either.
    `pasts` are by survey, and then by replicate of the inputs and year.
    """

    def __init__(
        self,
        simulator: Simulator,
        replicates: range,
        species: Sequence[str],
        by_age: Sequence[str],
        pasts: Mapping[str, Floats],
    ) -> None:
        self._simulator = simulator
        self._replicates = replicates
        self._species = list(species)
        self._by_age = by_age
        self._pasts = pasts
        self._years = len(simulator.output(EFFORT))
        # Each by year and replicate, with the count of the run's years that have been filled in.
        self._indices: dict[str, tuple[Floats, int]] = {}
        self._catches: dict[str, tuple[Floats, int]] = {}
        self._replay: Simulator | None = None
        self._replayed = 0

    def index(self, known: int) -> Mapping[str, Floats]:
        return _OnDemand("seen.index", list(self._pasts), partial(self._index, known))

    def catch(self, known: int) -> Mapping[str, Floats]:
        return _OnDemand("seen.catch", self._species, partial(self._catch, max(known, 0)))

    def catch_at_age(self, known: int) -> Mapping[str, Floats]:
        return _OnDemand("seen.catch_at_age", self._by_age, partial(self._catch_at_age, max(known, 0)))

    def _index(self, known: int, name: str) -> Floats:
        past = self._pasts[name]
        before = past.shape[1]
        if name not in self._indices:
            series = np.empty((before + self._years, len(self._replicates)))
            series[:before] = past[np.arange(self._replicates.start, self._replicates.stop) % len(past)].T
            self._indices[name] = series, 0
        series, filled = self._indices[name]
        if known > filled:
            place = list(self._pasts).index(name)
            series[before + filled : before + known] = self._simulator.output("index")[filled:known, place]
            self._indices[name] = series, known
        return _shown(series[: max(before + known, 0)])

    def _catch(self, known: int, s: str) -> Floats:
        series, filled = self._catches.get(s) or (np.empty((self._years, len(self._replicates))), 0)
        place = self._species.index(s)
        landings, discards = (self._simulator.output(name) for name in ("landings", "discards"))
        by_fleet = landings[filled:known, :, place] + discards[filled:known, :, place]
        series[filled:known] = by_fleet.sum(axis=1)
        self._catches[s] = series, max(filled, known)
        return _shown(series[:known])

    def _catch_at_age(self, known: int, s: str) -> Floats:
        if self._replay is None:
            self._replay = self._simulator.with_outputs([f"catch_at_age.{name}" for name in self._by_age])
        if known > self._replayed:
            self._replay.replay(self._simulator.output(EFFORT)[self._replayed : known], self._replayed)
            self._replayed = known
        return _shown(self._replay.output(f"catch_at_age.{s}")[:known])


def _shown(by_year: Floats) -> Floats:
    """Give a view with the replicate first. It is read-only, so that a rule can't rewrite the past."""
    view = by_year.transpose(-1, *range(by_year.ndim - 1))
    view.flags.writeable = False
    return view


class _OnDemand(Mapping[str, Floats]):
    """A table whose arrays are made when they are asked for. An unknown name is refused with the known."""

    def __init__(self, title: str, names: Sequence[str], make: Callable[[str], Floats]) -> None:
        self._title = title
        self._names = names
        self._make = make

    def __getitem__(self, name: str) -> Floats:
        if name not in self._names:
            raise UnknownIndex(self._title, name, self._names)
        return self._make(name)

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def __len__(self) -> int:
        return len(self._names)
