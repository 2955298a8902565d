"""Which targets and quotas apply in each year, and which fleets each of them moves."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

from fishopt.equations.recruitment import recruitment_lag
from fishopt.errors import Fault, listing
from fishopt.fishery.stated import Stated
from fishopt.modelling.building.needs import Needs
from fishopt.problems.projection.keys import SIDES, ProjectionKeys, Target, of_year
from fishopt.problems.quota.keys import Holdings


class Aim(NamedTuple):
    """A target with its defaults filled in. One on effort becomes an aim for each of its fleets."""

    number: int  # its place in `targets`, from 1
    target: Target
    fleet: str | None
    species: str | None  # None for a fleet's effort or its total
    years: range  # counted from 0

    @property
    def key(self) -> str:
        return f"targets.{self.number}"

    def label(self, side: str) -> str:
        limit = "" if side == "value" else f"{side} "
        of = f" of {self.species}" if self.species else " target" if side == "value" else ""
        return f"{limit}{self.target.quantity}{of}"

    def __str__(self) -> str:
        by = f" by '{self.fleet}'" if self.fleet else ""
        of = f" of {self.species}" if self.species else ""
        return f"target {self.number} ({self.target.quantity}{of}{by})"


class Reason(NamedTuple):
    """What can stop a fleet. The model's output `why` holds places in the list of these."""

    label: str
    aim: Aim | None = None
    is_quota: bool = False  # the label is then a species' name, which may be any word


CAPS = ("max_effort", "max_f")


def reasons_of(problem: ProjectionKeys) -> list[Reason]:
    plain = ("effort", "min_effort", *CAPS, "value", "profit", "harvest rule")
    return [
        *map(Reason, plain),
        *(Reason(s, is_quota=True) for s in problem.fishery.species),
        *(Reason(aim.label(side), aim) for aim in aims_of(problem) for side in SIDES),
    ]


def holdings(problem: ProjectionKeys) -> Holdings:
    aimed = ((t.fleet, species_of(problem, t)) for t in problem.targets if t.quantity != "effort")
    by_effort = [s for s, rule in problem.harvest_rule.items() if rule.sets == "effort"]
    return Holdings(
        problem, problem.harvest_rule.keys() - by_effort, (*aimed, *((None, s) for s in by_effort))
    )


def scenarios_of(problem: ProjectionKeys) -> list[str]:
    held = holdings(problem)
    species = [s for s in problem.fishery.species if any((k, s) in held.held for k in problem.fishery.fleets)]
    return ["min", "max", *species, "status_quo", *["value"] * (not held.unpriced())]


def aims_of(problem: ProjectionKeys) -> list[Aim]:
    fishery, aims = problem.fishery, []
    for number, target in enumerate(problem.targets, 1):
        years = years_of(problem, target)
        if target.quantity != "effort":
            aims.append(Aim(number, target, target.fleet, species_of(problem, target), years))
            continue
        takers = [h.fleet for h in fishery.in_use() if target.species in (None, h.species)]
        fleets = [target.fleet] if target.fleet else [k for k in fishery.fleets if k in takers]
        aims += [Aim(number, target, k, None, years) for k in fleets]
    return aims


def species_of(problem: ProjectionKeys, target: Target) -> str | None:
    taken = {h.species for h in problem.fishery.in_use() if target.fleet in (None, h.fleet)}
    return target.species or (taken.pop() if len(taken) == 1 else None)


def earliest_year(problem: ProjectionKeys, target: Target) -> int:
    """The first in which what the target is relative to is known, counted from 0."""
    if target.relative_to is None:
        return 0
    if target.relative_to == "previous":
        return int(target.before is None and target.quantity not in ("effort", "ssb"))
    return max(target.relative_to - problem.first_year + (target.quantity != "ssb"), 0)


def years_of(problem: ProjectionKeys, target: Target) -> range:
    first, last = (target.first_year, target.last_year) if target.year is None else (target.year,) * 2
    start = earliest_year(problem, target) if first is None else first - problem.first_year
    stop = start + (target.length or problem.years) if last is None else last - problem.first_year + 1
    return range(start, min(stop, problem.years))


def distinct_years(problem: ProjectionKeys) -> int:
    """How many years a model needs for its last to stand for all that follow, reading only variables."""
    recruitments = [species for species in problem.fishery.species.values() if species.recruitment]
    if any(isinstance(target.relative_to, int) for target in problem.targets):
        return problem.years
    amounts = [*problem.tac.values(), *(v for held in problem.quotas.values() for v in held.values())]
    changes = [len(each) for each in amounts if isinstance(each, tuple) and len(each) < problem.years]
    changes += [
        aim.years.start if aim.years.stop == problem.years else aim.years.stop for aim in aims_of(problem)
    ]
    lag = max([problem.data_lag + 1, *(recruitment_lag(Stated(each)) for each in recruitments)])
    # What the last year reads of earlier ones must have the values that go on, too.
    given = max(map(problem.fishery.last_year_given, problem.fishery.species.values())) - problem.first_year
    return min(max([2, *changes, lag + max(given, 0)]) + 1, problem.years)


class Plan:
    """One year's instructions."""

    def __init__(self, problem: ProjectionKeys, held: Holdings, aims: list[Aim], year: int) -> None:
        self._held = held
        self._problem, self.year, fishery = problem, year, problem.fishery
        active = [aim for aim in aims if year in aim.years]
        named = {aim.fleet for aim in active if aim.target.fleet and aim.target.value is not None}
        # A fleet that stands at its effort answers only to targets that name it.
        self.standing = {
            k
            for k, fleet in fishery.fleets.items()
            if k not in named and (fleet.effort is not None or held.rule(k) == "status_quo")
        }
        self.aims = [aim for aim in active if aim.target.fleet or aim.fleet not in self.standing]
        self.values = [
            aim
            for aim in self.aims
            if aim.target.value is not None and (aim.target.fleet or aim.fleet not in named)
        ]
        self.aimed = {aim.species for aim in self.values if not aim.fleet}
        self._own = {(aim.fleet, aim.species) for aim in self.values if aim.fleet}

    def has_tac(self, s: str) -> bool:
        stated, rule = of_year(self._problem.tac.get(s), self.year), self._problem.harvest_rule.get(s)
        return s not in self.aimed and (stated is not None or (rule is not None and rule.sets == "tac"))

    def sets_effort(self, s: str) -> bool:
        """Whether a harvest rule does."""
        return s in self._problem.harvest_rule and s not in self.aimed and not self.has_tac(s)

    def advised(self, s: str) -> list[str]:
        """The fleets that a harvest rule moves."""
        return [k for k in self._free_of(s) if self.sets_effort(s) or self._held.shares_tac(k, s)]

    def direct_quota(self, k: str, s: str) -> bool:
        return of_year(self._problem.quotas.get(k, {}).get(s), self.year) is not None

    def _free_of(self, s: str) -> list[str]:
        return [
            k for k in self._problem.fishery.takers(s) if self.is_free(k, s) and not self.direct_quota(k, s)
        ]

    def is_free(self, k: str, s: str) -> bool:
        """Whether the fleet answers to the species' quotas and targets."""
        return k not in self.standing and self._own.isdisjoint({(k, s), (k, None)})

    def movers(self, aim: Aim) -> list[str]:
        """The fleets that move to reach a value."""
        return [aim.fleet] if aim.fleet else self._free_of(str(aim.species))

    def faults(self) -> Iterator[Fault]:
        problem, when = self._problem, f"year {self._problem.first_year + self.year}"
        for place, aim in enumerate(self.values):
            for other in self.values[:place]:
                whole = aim.fleet and None in (aim.species, other.species)
                if aim.fleet == other.fleet and (aim.species == other.species or whole):
                    yield Fault(f"sets a value in {when}, as {other} does; give them other years", aim.key)
            if not (movers := self.movers(aim)):
                cause = f"no fleet is free to meet it in {when}: each has its own effort, target or quota"
                yield Fault(cause, aim.key)
            if aim.target.split == "share" and (
                bare := [k for k in movers if not self._held.with_share(k, str(aim.species))]
            ):
                yield Fault(f"the harvest by {listing(bare)} has no `share`", f"{aim.key}.split")
        for s, amounts in problem.tac.items():
            if self._free_of(s) and not (self.has_tac(s) or self.sets_effort(s)) and s not in self.aimed:
                yield Fault(f"has {len(amounts)} values, and no target takes over in {when}", f"tac.{s}")
        for k, s in self._held.quotas:
            taken_over = (
                s in self.aimed or self.sets_effort(s) or (self.has_tac(s) and self._held.shares_tac(k, s))
            )
            if (
                self._held.is_direct(k, s)
                and self.is_free(k, s)
                and not (self.direct_quota(k, s) or taken_over)
            ):
                count = len(problem.quotas[k][s])
                yield Fault(f"has {count} values, and no target takes over in {when}", f"quotas.{k}.{s}")


def target_faults(problem: ProjectionKeys) -> Iterator[Fault]:
    """Each target on its own; and where all are sound, the first year in which each clashes with another."""
    faults = [
        Fault(cause, ".".join(filter(None, ["targets", str(number), key])))
        for number, target in enumerate(problem.targets, 1)
        for key, cause in (*_name_faults(problem, target), *_year_faults(problem, target))
    ]
    if faults:
        yield from faults
        return
    aims, first = aims_of(problem), dict[str, Fault]()
    held, heeded = holdings(problem), set()
    for year in range(problem.years):
        plan = Plan(problem, held, aims, year)
        heeded |= {aim.number for aim in plan.aims}
        for fault in plan.faults():
            first.setdefault(fault.key, fault)
    yield from first.values()
    for number in sorted({aim.number for aim in aims} - heeded):
        yield Fault("moves no fleet, since each has a fixed effort; name a `fleet`", f"targets.{number}")


def _name_faults(problem: ProjectionKeys, target: Target) -> Iterator[tuple[str, str]]:
    fishery, k = problem.fishery, target.fleet
    unknown = [
        fault
        for section in ("fleet", "species")
        for fault in Needs(fishery, problem.kind).names(
            section, filter(None, [getattr(target, section)]), section
        )
    ]
    yield from ((fault.key, fault.cause) for fault in unknown)
    if unknown:
        return
    s = species_of(problem, target)
    if not any(k in (None, h.fleet) and s in (None, h.species) for h in fishery.in_use()):
        yield "", f"fleet '{k}' has no harvest{f' of {s}' * bool(s)}" if k else f"no fleet takes {s}"
    elif s is None and target.quantity != "effort" and not (k and target.quantity in ("landings", "catch")):
        yield "species", "is required, since there are several"
    elif s and target.quantity == "ssb" and not fishery.species[s].has_ssb:
        yield "", f"a target on SSB needs species.{s}.maturity, and a weight"
    elif target.quantity == "ssb" and problem.f_error:
        yield "", "a target on SSB can't be combined with `f_error`"
    elif (
        s
        and target.quantity == "harvest_rate"
        and fishery.species[s].ages
        and not (fishery.species[s].weight or fishery.species[s].stock_weight)
    ):
        yield "", f"a harvest rate needs species.{s}.weight, for the biomass"


def _year_faults(problem: ProjectionKeys, target: Target) -> Iterator[tuple[str, str]]:
    years, first = years_of(problem, target), problem.first_year
    span = f"the projection runs from year {first} to {first + problem.years - 1}"
    key = next((key for key in ("year", "first_year", "last_year") if getattr(target, key) is not None), "")
    reference = target.relative_to
    if (
        isinstance(reference, int)
        and not first - (target.before is not None) <= reference < first + problem.years
    ):
        yield "relative_to", f"is {reference}, and {span}; `before` gives the year before it"
    elif key and (years.start < 0 or not years):
        yield key, f"is {getattr(target, key)}, and {span}"
    elif years.start < earliest_year(problem, target):
        known = "needs `before`, the quantity in the year before the first"
        yield (
            "relative_to",
            known if reference == "previous" else f"must be before year {first + years.start}",
        )
    elif target.length and target.length < len(years):
        side = next(side for side in SIDES if isinstance(getattr(target, side), tuple))
        yield side, f"has {target.length} values for {len(years)} years"
