"""One year of a projection, as its stages see it: its accounts, its plans, its state and its outputs."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Hashable, Mapping, Sequence
from functools import partial
from typing import Any, TypeVar

from fishopt.engine.translation.nodes import Missing
from fishopt.equations.algebra import ByClass, Expr, exp, where
from fishopt.equations.baranov import fbar
from fishopt.equations.terms import Equation, Keyed, Period
from fishopt.modelling.building.accounts import Accounts, Pair, Start
from fishopt.strategies import roles

K = TypeVar("K", bound=Hashable)
T = TypeVar("T")

_UNKNOWN = Missing()
_BY_FLEET = Equation("", "fleet", "")
_BY_SPECIES = Equation("", "species", "")
_BY_PAIR = Equation("", "fleet species", "")


class Year:
    """The year at a `place` from 0 in a `run`, which the user calls by its `label`.

    `accounts` are of the efforts that happen. Those are the efforts `intended` times `f_error`, and it is the
    intended ones that meet quotas and targets. `plans` has the stated instructions; and in the year of the
    advice, after them, those of each catch option that the model holds.
    """

    def __init__(self, run: Any, place: int) -> None:
        problem = run.problem
        self.run = run
        self.place = place
        self.label: int = problem.first_year + place
        self.fishery = problem.fishery
        options = problem.written_options if place == problem.advice_year else ()
        self.plans = [run.schedule.plan(place, option) for option in (None, *options)]
        self.outputs: dict[str, Any] = {}
        self._made: dict[Hashable, Any] = {}
        self._uses = Counter[Hashable]()
        self._state: dict[str, tuple[Mapping[Any, Expr], Mapping[Any, Expr]]] = {}

        self.accounts: Accounts = run.trajectory.years[place]
        self.intended = self.accounts
        self.f_error: Expr = 1.0
        if run.f_draws:
            self.f_error = exp(run.keys.f_error.sigma * run.f_draws[place])
            efforts = {k: effort / self.f_error for k, effort in self.accounts.effort.items()}
            numbers = partial(run.trajectory.numbers, place)
            self.intended = self.accounts_under(efforts, numbers, self.period("intended"))

    # Quantities that several stages use

    def accounts_under(self, effort: Mapping[str, Expr], numbers: Start, period: Period) -> Accounts:
        """Give the year's accounts at other efforts, or from other numbers."""
        return self.run.b.one_year(effort, numbers, period, self.place)

    def quota_per_effort(self, k: str, s: str) -> Expr:
        """Give what a unit of effort is meant to take, of what counts against the quota."""
        return self.intended.per_effort(self.run.problem.counted(s), k, s)

    def fbar_per_effort(self, k: str, s: str, numbers: ByClass | None = None) -> Expr:
        """Give the Fbar of a unit of effort. Where numbers weigh it, they are these or the true ones."""
        weights = self.accounts.fbar_weights(s)
        if weights is None:
            return self.run.fbar_per_effort(self.accounts, k, s)
        species = self.run.b.of(self.fishery.species[s])
        return fbar(species, self.accounts.kills(k, s), numbers or weights)

    def landed_fbar_per_effort(self, k: str, s: str) -> Expr:
        """Give the part of that Fbar which is of the fish that are landed."""
        species = self.run.b.of(self.fishery.species[s])
        return fbar(species, self.accounts.kills(k, s, "keeps"), self.accounts.fbar_weights(s))

    # The state

    def carry(self, name: str, members: Mapping[K, Expr], typical: Mapping[K, Expr]) -> None:
        """Declare state, which next year gets from `carried(name)`. `typical` are sizes to scale it by.

        Every year must declare the same members. None may be missing, so carry a flag beside one that may be.
        """
        self._state[name] = members, typical

    def carried(self, name: str) -> Mapping[Any, Expr] | None:
        """Give the state that last year declared, or nothing in the first year."""
        return self.run.trajectory.declared(self.place, name) if self.place else None

    def finish(self) -> None:
        """Hand on the state: first the population's, and then the rest in the order of its declaring."""
        trajectory = self.run.trajectory
        for name, (members, typical) in self._state.items():
            trajectory.declare(self.place, name, members, typical)
        self.outputs[roles.FOLLOWING] = trajectory.state_left_by(self.place)

    # Outputs

    def record(self, name: str, quantity: Any) -> None:
        """Make an output of a list, or of a quantity of the accounts."""
        self.outputs[name] = quantity

    def record_by_fleet(self, name: str, members: Mapping[str, Expr]) -> None:
        self.outputs[name] = Keyed(_BY_FLEET, members)

    def record_by_species(self, name: str, members: Mapping[str, Expr]) -> None:
        """Make an output that is missing for any species that is left out."""
        self.outputs[name] = Keyed(_BY_SPECIES, members)

    def record_by_pair(self, name: str, members: Mapping[Pair, Expr], absent: float | None = None) -> None:
        """Make an output by fleet and species. Any pair that is left out is `absent`, or else missing."""
        self.outputs[name] = Keyed(_BY_PAIR if absent is None else _BY_PAIR._replace(absent=absent), members)

    # Several plans in one year

    def of_chosen_plan(self, by_plan: Sequence[Mapping[K, Expr]]) -> dict[K, Expr]:
        """Give, for each key, the member under whichever plan the model's switch chooses."""
        keys = dict.fromkeys(key for members in by_plan for key in members)
        return {key: self._switched([members.get(key, _UNKNOWN) for members in by_plan], 0) for key in keys}

    def _switched(self, members: Sequence[Expr], first: int) -> Expr:
        """Choose by halves, so that plans which agree cost nothing and the expression stays shallow."""
        if len(members) == 1:
            return members[0]
        half = len(members) // 2
        lower = self._switched(members[:half], first)
        upper = self._switched(members[half:], first + half)
        if lower is upper:
            return lower
        return where(self.run.option < first + half, lower, upper)

    def once(self, key: Hashable, make: Callable[[], T]) -> T:
        """Write something only the first time that it is asked for, so that plans which agree share it."""
        if key not in self._made:
            self._made[key] = make()
        return self._made[key]

    def count(self, key: Hashable) -> int:
        """Count from 1 the times that something is written in this year."""
        self._uses[key] += 1
        return self._uses[key]

    def period(self, name: str, about: Hashable = None) -> Period:
        """Give a period to write under. Its name is numbered if it has been used `about` the same thing."""
        use = self.count((name, about))
        if use > 1:
            name = f"{name}_{use}" if name else str(use)
        return Period(name, ("year",), (self.label,))
