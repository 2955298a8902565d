"""Which targets and quotas apply in each year, and which fleets each of them moves.

All of this follows from the keys alone, so there is no algebra here. A `Schedule` is of the whole projection,
and gives a `Plan` for each year. A catch option is one more plan for the year of the advice.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from enum import Enum
from typing import Any, NamedTuple

from fishopt.equations.recruitment import recruitment_lag
from fishopt.fishery.base import Stated
from fishopt.problems.projection.keys.catch_options import Option
from fishopt.problems.projection.keys.projection import ProjectionKeys
from fishopt.problems.projection.keys.targets import SIDES, Target
from fishopt.problems.projection.keys.yearly import of_year
from fishopt.problems.projection.measuring.keys import Measure
from fishopt.problems.quota.keys import Holdings


class Aim(NamedTuple):
    """A target with its defaults filled in. One on effort becomes an aim for each of its fleets."""

    number: int  # its place in `targets`, from 1; those of catch options come after
    target: Target
    fleet: str | None
    species: str | None  # None for a fleet's effort or its total
    years: range  # counted from 0
    is_option: bool = False

    @property
    def key(self) -> tuple[int, str | None]:
        """What tells it from every other."""
        return self.number, self.fleet

    def label(self, side: str) -> str:
        """Name its value, min or max, as the column `limited_by` does."""
        quantity = self.target.quantity
        name = quantity if side == "value" else f"{side} {quantity}"
        if self.species:
            return f"{name} of {self.species}"
        return f"{name} target" if side == "value" else name

    def limit_side(self, lowers: bool) -> str | None:
        """Give its side that holds fishing down, or else that pushes it up, if that side is stated."""
        falls_with_fishing = self.target.quantity == "ssb"
        side = "min" if lowers == falls_with_fishing else "max"
        return None if getattr(self.target, side) is None else side

    def __str__(self) -> str:
        name = "the option" if self.is_option else f"target {self.number}"
        of = f" of {self.species}" if self.species else ""
        by = f" by '{self.fleet}'" if self.fleet else ""
        return f"{name} ({self.target.quantity}{of}{by})"


class Cause(Enum):
    """What stops a fleet, other than a quota or a target. Each value is its word in `limited_by`."""

    STANDING_EFFORT = "effort"
    MIN_EFFORT = "min_effort"
    MAX_EFFORT = "max_effort"
    MAX_F = "max_f"
    MEAN_BY_VALUE = "value"
    PROFIT = "profit"
    HARVEST_RULE = "harvest rule"


CAPS = (Cause.MAX_EFFORT, Cause.MAX_F)


class Reason(NamedTuple):
    """Why a fleet stopped: a plain cause, one side of an aim, or else the quota of the species it names."""

    label: str
    cause: Cause | None = None
    aim: Aim | None = None
    side: str = "value"


class Schedule:
    """A projection's aims, and the `reasons` whose places the model's output `why` holds."""

    def __init__(self, problem: ProjectionKeys) -> None:
        self.problem = problem
        self.holdings = holdings(problem)
        self.stated_aims = aims_of(problem)
        self._option_aims = _aims_of_options(problem)
        of_options = {aim.key: aim for aims in self._option_aims.values() for aim in aims}
        self.aims = [*self.stated_aims, *of_options.values()]

        starts = {s: problem.rule_start(s) for s in (*problem.harvest_rule, *problem.tac)}
        self._takeovers = {s: start for s, start in starts.items() if start is not None}

        self.reasons: list[Reason] = []
        self._codes: dict[Any, float] = {}
        for cause in Cause:
            self._add(cause, Reason(cause.value, cause))
        for s in problem.fishery.species:
            self._add(s, Reason(s))
        for aim in self.aims:
            for side in SIDES:
                self._add((aim.key, side), Reason(aim.label(side), aim=aim, side=side))

    def _add(self, key: Any, reason: Reason) -> None:
        self._codes[key] = float(len(self.reasons))
        self.reasons.append(reason)

    def cause_code(self, cause: Cause) -> float:
        return self._codes[cause]

    def quota_code(self, s: str) -> float:
        return self._codes[s]

    def aim_code(self, aim: Aim, side: str) -> float:
        return self._codes[aim.key, side]

    def plan(self, year: int, option: Option | None = None) -> Plan:
        """Give the instructions of a year, counted from 0: those that are stated, or a catch option's."""
        aims = [kept for aim in self.stated_aims if year in aim.years for kept in self._under_rule(aim, year)]
        if option:
            kept = [aim for aim in aims if not self._gives_way(aim.target, option)]
            aims = self._option_aims[option] + kept
        return Plan(self, year, aims, option)

    def _under_rule(self, aim: Aim, year: int) -> list[Aim]:
        """Give what is left of an aim once a rule has taken over from its value: its limits, or nothing."""
        ruled = [s for s, start in self._takeovers.items() if start <= year]
        if not ruled:
            return [aim]
        target = beside_rule(self.problem, aim.target, ruled)
        return [aim._replace(target=target)] if target else []

    def _gives_way(self, target: Target, option: Option) -> bool:
        """Say whether an option takes a target's place. The harvest rule's keeps within the limits."""
        is_on_effort = target.quantity == "effort"
        if target.fleet or (target.value is None and (is_on_effort or option.quantity is None)):
            return False
        return (is_on_effort and not target.species) or species_of(self.problem, target) == option.species


class Plan:
    """One year's instructions.

    `standing` are the fleets that keep their effort. `aims` are those in force, and `values` those of them
    that have a value to reach. `aimed` are the species that have a value for their total.
    """

    def __init__(self, schedule: Schedule, year: int, aims: list[Aim], option: Option | None) -> None:
        self._problem = schedule.problem
        self._holdings = schedule.holdings
        self.year = year
        self.option = option
        named = {aim.fleet for aim in aims if aim.target.fleet and aim.target.value is not None}
        # A fleet that stands at its effort answers only to targets that name it.
        self.standing = frozenset(
            k
            for k, fleet in self._problem.fishery.fleets.items()
            if k not in named and (fleet.effort is not None or self.rule(k) == "status_quo")
        )
        self.aims = [aim for aim in aims if aim.target.fleet or aim.fleet not in self.standing]
        with_value = (aim for aim in self.aims if aim.target.value is not None)
        self.values = [aim for aim in with_value if aim.target.fleet or aim.fleet not in named]
        self.aimed = {aim.species for aim in self.values if not aim.fleet}
        self._own_values = {(aim.fleet, aim.species) for aim in self.values if aim.fleet}

    def rule(self, k: str) -> str:
        """Give a fleet's rule for choosing among its species."""
        if self.option and self._problem.rule == "status_quo":
            return "min"  # since no fleet could move to meet the option
        return self._holdings.rule(k)

    def _is_option_for(self, s: str) -> bool:
        return self.option is not None and self.option.species == s

    def states_tac(self, s: str) -> bool:
        """Say whether a TAC that is stated for this year is in force."""
        problem = self._problem
        if s in self.aimed or self._is_rules_option(s):
            return False
        start = problem.rule_start(s)
        if start is not None and self.year >= start and s in problem.harvest_rule:
            return False
        if start is not None and problem.handed_over.get(s, start) <= self.year < start:
            return False  # its TAC only holds a place for those of a rule in Python
        return of_year(problem.tac.get(s), self.year) is not None

    def _is_rules_option(self, s: str) -> bool:
        return self.option is not None and self.option.species == s and self.option.quantity is None

    def _has_started(self, s: str) -> bool:
        return self.year >= (self._problem.rule_start(s) or 0) or self._is_rules_option(s)

    def _follows_rule(self, s: str) -> bool:
        has_rule = s in self._problem.harvest_rule and self._has_started(s)
        return has_rule and s not in self.aimed and not self.states_tac(s)

    def is_advised(self, s: str) -> bool:
        """Say whether the species is fished to a rule's advice.

        Where it has no built-in rule, its stated TACs stand for that, as those of a rule in Python do.
        """
        if s in self._problem.harvest_rule:
            return self.rule_sets_tac(s) or self.rule_sets_effort(s)
        return self.states_tac(s) and self._has_started(s)

    def rule_sets_effort(self, s: str) -> bool:
        """Say whether the species' harvest rule sets this year's efforts."""
        return self._follows_rule(s) and self._problem.harvest_rule[s].sets == "effort"

    def rule_sets_tac(self, s: str) -> bool:
        """Say whether it sets a TAC. Where it would move no fleet there is no TAC, and not one of 0."""
        return self._follows_rule(s) and not self.rule_sets_effort(s) and bool(self.advised(s))

    def has_tac(self, s: str) -> bool:
        return self.states_tac(s) or self.rule_sets_tac(s)

    def advised(self, s: str) -> list[str]:
        """Give the fleets that the species' harvest rule moves."""
        moves_all = self.rule_sets_effort(s)
        return [k for k in self.without_quota(s) if moves_all or self._holdings.shares_tac(k, s)]

    def has_direct_quota(self, k: str, s: str) -> bool:
        """Say whether a quota that is stated for the fleet itself is in force."""
        if self.option and self._is_option_for(s) and self.option.quantity != "effort":
            return False
        return of_year(self._problem.quotas.get(k, {}).get(s), self.year) is not None

    def is_free(self, k: str, s: str) -> bool:
        """Say whether the fleet answers to the species' quotas and targets."""
        return k not in self.standing and self._own_values.isdisjoint({(k, s), (k, None)})

    def without_quota(self, s: str) -> list[str]:
        """Give the species' free fleets that have no quota of their own."""
        takers = self._problem.fishery.takers(s)
        return [k for k in takers if self.is_free(k, s) and not self.has_direct_quota(k, s)]

    def movers(self, aim: Aim) -> list[str]:
        """Give the fleets that move to reach a value."""
        return [aim.fleet] if aim.fleet else self.without_quota(str(aim.species))

    def limits(self, lowers: bool) -> Iterator[tuple[Aim, str]]:
        """Give each aim and side that holds fishing down, or else that pushes it up."""
        for aim in self.aims:
            side = aim.limit_side(lowers)
            if side:
                yield aim, side

    def has_goal(self, k: str) -> bool:
        """Say whether the fleet has a quota or a target that a cap could keep it short of."""
        driving = [*self.values, *(aim for aim, _ in self.limits(lowers=False))]
        if any(aim.fleet == k for aim in driving):
            return True
        driven = {aim.species for aim in driving if not aim.fleet}
        for s in self._problem.fishery.taken_by(k):
            has_quota = self.has_direct_quota(k, s) or (self.has_tac(s) and self._holdings.shares_tac(k, s))
            if self.is_free(k, s) and (has_quota or s in driven or self.rule_sets_effort(s)):
                return True
        return False

    def assumes_status_quo(self, s: str | None) -> bool:
        """Say whether next year's SSB is taken at today's effort, and not at this year's."""
        if self.option and self.option.species == s and self.option.then_status_quo:
            return True
        return any(aim.species == s and aim.target.after == "status_quo" for aim in self.aims)


def holdings(problem: ProjectionKeys) -> Holdings:
    """Say who holds which quota, counting those that harvest rules and targets give."""
    aimed = [(t.fleet, species_of(problem, t)) for t in problem.targets if t.quantity != "effort"]
    with_tac = []
    for s, rule in problem.harvest_rule.items():
        if rule.sets == "effort":
            aimed.append((None, s))
        else:
            with_tac.append(s)
    return Holdings(problem, with_tac, aimed)


def scenarios_of(problem: ProjectionKeys) -> list[str]:
    """Give the rules that make the table of scenarios."""
    held = holdings(problem)
    with_quota = {s for _, s in held.held}
    rules = ["min", "max", *(s for s in problem.fishery.species if s in with_quota), "status_quo"]
    return rules if held.unpriced() else [*rules, "value"]


def aims_of(problem: ProjectionKeys) -> list[Aim]:
    """Give the aims of the stated targets."""
    aims = []
    for number, target in enumerate(problem.targets, 1):
        aims += _aims(problem, number, target)
    return aims


def _aims(problem: ProjectionKeys, number: int, target: Target) -> list[Aim]:
    years = years_of(problem, target)
    if target.quantity != "effort":
        return [Aim(number, target, target.fleet, species_of(problem, target), years)]
    takers = {k for k, s in problem.fishery.pairs if target.species in (None, s)}
    fleets = [target.fleet] if target.fleet else [k for k in problem.fishery.fleets if k in takers]
    return [Aim(number, target, k, None, years) for k in fleets]


def _aims_of_options(problem: ProjectionKeys) -> dict[Option, list[Aim]]:
    """Give each catch option's aims. The value of each is a placeholder, for a parameter of the model."""
    on_effort = len(problem.targets) + 1  # shared, since a fleet's effort is the same thing for any species
    found: dict[Option, list[Aim]] = {}
    for number, option in enumerate(problem.written_options, on_effort + 1):
        found[option] = []
        if option.quantity is not None:
            is_effort = option.quantity == "effort"
            target = Target(
                quantity=option.quantity,
                species=option.species,
                value=1.0,
                year=problem.first_year + problem.advice_year,
                split=None if is_effort else problem.option_keys.split,
            )
            aims = _aims(problem, on_effort if is_effort else number, target)
            found[option] = [aim._replace(is_option=True) for aim in aims]
    return found


def beside_rule(problem: Any, target: Target, ruled: Sequence[str]) -> Target | None:
    """Give what is left of a target where rules manage some species. Its value for one of them gives way."""
    if target.value is None or target.fleet or species_of(problem, target) not in (None, *ruled):
        return target
    if target.min is None and target.max is None:
        return None
    return target.model_copy(update={"value": None})


def species_of(problem: ProjectionKeys, target: Target | Measure) -> str | None:
    """Give a target's or a measure's species: the one that it names, or the only one that it could mean."""
    if target.species:
        return target.species
    taken = {s for k, s in problem.fishery.pairs if target.fleet in (None, k)}
    return taken.pop() if len(taken) == 1 else None


def earliest_year(problem: ProjectionKeys, target: Target) -> int:
    """Give the first year, counted from 0, in which what the target is relative to is known."""
    if target.relative_to is None:
        return 0
    if target.relative_to == "previous":
        is_known_at_once = target.before is not None or target.quantity in ("effort", "ssb")
        return 0 if is_known_at_once else 1
    reference = target.relative_to - problem.first_year
    # A target on SSB is of next year's, so it can refer to its own year's.
    return max(reference if target.quantity == "ssb" else reference + 1, 0)


def years_of(problem: ProjectionKeys, target: Target) -> range:
    """Give the years, counted from 0, in which a target applies."""
    first = target.first_year if target.year is None else target.year
    last = target.last_year if target.year is None else target.year
    start = earliest_year(problem, target) if first is None else first - problem.first_year
    stop = start + (target.length or problem.years) if last is None else last - problem.first_year + 1
    return range(start, min(stop, problem.years))


def distinct_years(problem: ProjectionKeys) -> int:
    """Count the years that a model needs, for its last to stand for all that follow.

    That year must come after every change of instructions, and read only variables of the years before it.
    """
    if any(isinstance(target.relative_to, int) for target in problem.targets):
        return problem.years
    fishery = problem.fishery
    amounts = [*problem.tac.values(), *(each for held in problem.quotas.values() for each in held.values())]
    changes = [len(each) for each in amounts if isinstance(each, tuple) and len(each) < problem.years]
    for aim in aims_of(problem):
        changes.append(aim.years.start if aim.years.stop == problem.years else aim.years.stop)
    lags = [recruitment_lag(Stated(species)) for species in fishery.species.values() if species.recruitment]
    changes += [problem.rule_start(s) or 0 for s in problem.management]
    looks_back = max([problem.data_lag + 1, *lags])
    if any(cycle.forecast for cycle in problem.management.values()):
        looks_back = problem.data_lag + max([1, *lags])
    # What the last year reads of earlier ones must have the values that go on, too.
    last_given = max(map(fishery.last_year_given, fishery.species.values())) - problem.first_year
    last_change = max([2, *changes, looks_back + max(last_given, 0)])
    return min(last_change + 1, problem.years)
