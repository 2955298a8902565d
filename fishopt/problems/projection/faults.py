"""What can be wrong with a projection's keys, beyond each key's own type."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import pairwise

from fishopt.errors import Fault, listing
from fishopt.modelling.building.needs import Needs
from fishopt.problems.projection.cycle import cycle_faults, index_rule_faults, survey_faults
from fishopt.problems.projection.keys.catch_options import Option
from fishopt.problems.projection.keys.management import IndexRule
from fishopt.problems.projection.keys.projection import ProjectionKeys
from fishopt.problems.projection.keys.run import RunKeys
from fishopt.problems.projection.keys.targets import SIDES, Target
from fishopt.problems.projection.measuring.gauges import measure_faults
from fishopt.problems.projection.plan import Plan, Schedule, earliest_year, holdings, species_of, years_of
from fishopt.problems.quota.keys import Holdings


def fishery_faults(keys: RunKeys, needs: Needs) -> Iterator[Fault]:
    """Say what keeps the fishery from being followed over these years."""
    yield from needs.one_gear_each(or_metiers=True)
    yield from needs.first_year(keys.first_year)
    for species in keys.fishery.species.values():
        yield from needs.numbers_or_biomass(species)
        if species.structure == "biomass":
            continue
        if any(later - earlier != 1 for earlier, later in pairwise(species.ages or ())):
            yield Fault("must go up by one, for the fish to age", f"{species.path}.ages")
        yield from needs.recruitment(species, keys.years)
        series = species.recruitment.series if species.recruitment else None
        if series and len(series) < keys.years - 1:
            cause = f"has {len(series)} values, for the {keys.years - 1} years after the first"
            yield Fault(cause, f"{species.path}.recruitment.series")


def key_faults(problem: ProjectionKeys) -> Iterator[Fault]:
    """Check the names first, since nothing else can be judged without them."""
    needs = Needs(problem.fishery, problem.kind)
    held = holdings(problem)
    of_names = list(held.faults())
    for key in ("harvest_rule", "ssb_limit", "management"):
        for s in getattr(problem, key):
            of_names += needs.names("species", [s], f"{key}.{s}")
    for name, survey in problem.surveys.items():
        if survey.species:
            of_names += needs.names("species", [survey.species], f"surveys.{name}.species")
    if of_names:
        yield from of_names
        return
    of_plans = list(cycle_faults(problem)) or list(_target_faults(problem, needs))
    yield from of_plans
    yield from survey_faults(problem)
    if not of_plans:  # since these two ask which years have advice
        for s, rule in problem.harvest_rule.items():
            if isinstance(rule, IndexRule):
                yield from index_rule_faults(problem, s, rule)
        yield from measure_faults(problem, needs)
    varied = list(problem.varied_inputs)
    if varied and problem.replicates == 1:
        yield Fault(f"must be above 1, since {varied[0]} differs by replicate", "replicates")
    yield from _harvest_rule_faults(problem, held)
    for s in problem.ssb_limit:
        if not problem.fishery.species[s].has_ssb:
            yield Fault(f"needs species.{s}.maturity and a weight, for SSB", f"ssb_limit.{s}")
    yield from _catch_option_faults(problem, needs)


def objection_to(option: Option, schedule: Schedule) -> str | None:
    """Say why a catch option can't be stated for this fishery, if that is so."""
    problem = schedule.problem
    plan = schedule.plan(problem.advice_year, option)
    faults: list[Fault] = []
    for aim in plan.aims:
        if aim.is_option:
            faults += _meaning_faults(problem, aim.target)
    faults += _clashes(schedule, plan)
    if option.quantity not in (None, "effort"):
        # The option may give a fleet one more species to weigh by its value.
        held = Holdings(problem, targeted=[*schedule.holdings.held, (None, option.species)])
        for k in problem.fishery.fleets:
            if plan.rule(k) == "value":
                faults += [Fault(f"'value' needs a `price` of {s}") for s in held.unpriced(k)]
    return faults[0].cause if faults else None


def _harvest_rule_faults(problem: ProjectionKeys, held: Holdings) -> Iterator[Fault]:
    for s, rule in problem.harvest_rule.items():
        key = f"harvest_rule.{s}"
        if not any(rule.sets == "effort" or held.shares_tac(k, s) for k in problem.fishery.takers(s)):
            yield Fault(f"no harvest of {s} has a `share` of its TAC", key)
        if isinstance(problem.tac.get(s), float) and problem.rule_start(s) is None:
            yield Fault(f"never applies, since tac.{s} is for every year; give that as a list", key)
        needs_ssb = not isinstance(rule, IndexRule) and (rule.trigger or rule.closure)
        if needs_ssb and not problem.fishery.species[s].has_ssb:
            yield Fault(f"needs species.{s}.maturity and a weight, for SSB", key)


def _catch_option_faults(problem: ProjectionKeys, needs: Needs) -> Iterator[Fault]:
    options = problem.option_keys
    fishery = problem.fishery
    if not 0 <= problem.advice_year < problem.years:
        yield Fault(f"is {options.year}, and {problem.span}", "catch_options.year")
    if options.species:
        yield from needs.names("species", [options.species], "catch_options.species")
        if options.species in fishery.species and options.species not in fishery.fished:
            yield Fault(f"no fleet takes {options.species}", "catch_options.species")
    elif len(fishery.fished) > 1:
        for key in ("tac", "landings", "catch", "ssb"):
            if getattr(options, key) not in (None, {}):
                yield Fault(f"is required with `{key}`, since there are several", "catch_options.species")
    if options.risk and problem.replicates == 1:
        yield Fault("needs `replicates`, over which to count the risk", "catch_options.risk")
    elif options.risk and not problem.is_stochastic:
        yield Fault("needs replicates that differ, as by a recruitment's `sigma`", "catch_options.risk")
    for s in [options.species] if options.species else fishery.fished:
        if options.risk and s in fishery.fished and s not in problem.ssb_limit:
            yield Fault(f"needs ssb_limit.{s}", "catch_options.risk")


def _target_faults(problem: ProjectionKeys, needs: Needs) -> Iterator[Fault]:
    """Check each target on its own; and where all are sound, find the first year of each clash."""
    on_their_own = []
    for number, target in enumerate(problem.targets, 1):
        faults = list(_name_faults(target, needs)) or list(_meaning_faults(problem, target))
        for fault in (*faults, *_year_faults(problem, target)):
            path = f"targets.{number}.{fault.key}" if fault.key else f"targets.{number}"
            on_their_own.append(Fault(fault.cause, path))
    if on_their_own:
        yield from on_their_own
        return

    schedule = Schedule(problem)
    first_by_key: dict[str, Fault] = {}
    unheeded = {aim.number for aim in schedule.stated_aims}
    for year in range(problem.years):
        plan = schedule.plan(year)
        unheeded -= {aim.number for aim in plan.aims}
        for fault in (*_clashes(schedule, plan), *_gaps(schedule, plan)):
            first_by_key.setdefault(fault.key, fault)
    yield from first_by_key.values()
    for number in sorted(unheeded):
        cause = "moves no fleet, since each has a fixed effort; name a `fleet`"
        if any(problem.rule_start(s) is not None for s in problem.fishery.species):
            cause = "never applies, since a rule has taken over by then, or each fleet has a fixed effort"
        yield Fault(cause, f"targets.{number}")


def unruled_faults(problem: ProjectionKeys) -> Iterator[Fault]:
    """Find the lists of TACs that have ended, where a cycle of management was left for a rule to be given."""
    schedule = Schedule(problem)
    for s in (problem.management.keys() & problem.tac.keys()) - problem.harvest_rule.keys():
        amounts = problem.tac[s]
        later = range(len(amounts), problem.years) if isinstance(amounts, tuple) else ()
        unmanaged = [year for year in later if s not in schedule.plan(year).aimed]
        if unmanaged:
            year = problem.first_year + unmanaged[0]
            cause = f"has {len(amounts)} values, and no rule takes over in year {year}"
            yield Fault(f"{cause}; state a `harvest_rule`, or give one to `closed_loop`", f"problem.tac.{s}")


def _name_faults(target: Target, needs: Needs) -> Iterator[Fault]:
    if target.fleet:
        yield from needs.names("fleet", [target.fleet], "fleet")
    if target.species:
        yield from needs.names("species", [target.species], "species")


def _meaning_faults(problem: ProjectionKeys, target: Target) -> Iterator[Fault]:
    """Say why the fishery doesn't have the quantity that a target is on."""
    k = target.fleet
    s = species_of(problem, target)
    if not any(k in (None, fleet) and s in (None, species) for fleet, species in problem.fishery.pairs):
        of_species = f" of {s}" if s else ""
        yield Fault(f"fleet '{k}' has no harvest{of_species}" if k else f"no fleet takes {s}")
        return
    if s is None:
        is_a_fleets_total = k is not None and target.quantity in ("landings", "catch")
        if target.quantity != "effort" and not is_a_fleets_total:
            yield Fault("is required, since there are several", "species")
        return
    species = problem.fishery.species[s]
    if target.quantity == "ssb" and not species.has_ssb:
        yield Fault(f"a target on SSB needs species.{s}.maturity, and a weight")
    elif target.quantity == "ssb" and problem.f_error:
        yield Fault("a target on SSB can't be combined with `f_error`")
    elif target.quantity == "harvest_rate" and species.ages and not (species.weight or species.stock_weight):
        yield Fault(f"a harvest rate needs species.{s}.weight, for the biomass")


def _year_faults(problem: ProjectionKeys, target: Target) -> Iterator[Fault]:
    years = years_of(problem, target)
    first = problem.first_year
    stated = [key for key in ("year", "first_year", "last_year") if getattr(target, key) is not None]
    reference = target.relative_to
    first_known = first if target.before is None else first - 1
    if isinstance(reference, int) and not first_known <= reference < first + problem.years:
        yield Fault(f"is {reference}, and {problem.span}; `before` gives the year before it", "relative_to")
    elif stated and (years.start < 0 or not years):
        yield Fault(f"is {getattr(target, stated[0])}, and {problem.span}", stated[0])
    elif years.start < earliest_year(problem, target):
        if reference == "previous":
            yield Fault("needs `before`, the quantity in the year before the first", "relative_to")
        else:
            yield Fault(f"must be before year {first + years.start}", "relative_to")
    elif target.length and target.length < len(years):
        side = next(side for side in SIDES if isinstance(getattr(target, side), tuple))
        yield Fault(f"has {target.length} values for {len(years)} years", side)


def _clashes(schedule: Schedule, plan: Plan) -> Iterator[Fault]:
    """Find a year's values that set the same thing twice, or that no fleet can move to meet."""
    when = f"year {schedule.problem.first_year + plan.year}"
    for place, aim in enumerate(plan.values):
        key = f"targets.{aim.number}"
        for other in plan.values[:place]:
            covers_the_fleet = aim.fleet and None in (aim.species, other.species)
            if aim.fleet == other.fleet and (aim.species == other.species or covers_the_fleet):
                yield Fault(f"sets a value in {when}, as {other} does; give them other years", key)
        movers = plan.movers(aim)
        if not movers:
            yield Fault(
                f"no fleet is free to meet it in {when}: each has its own effort, target or quota", key
            )
        if aim.target.split == "share":
            without_share = [k for k in movers if not schedule.holdings.with_share(k, str(aim.species))]
            if without_share:
                yield Fault(f"the harvest by {listing(without_share)} has no `share`", f"{key}.split")


def _gaps(schedule: Schedule, plan: Plan) -> Iterator[Fault]:
    """Find the lists of TACs and quotas that have ended by this year, with nothing to take over."""
    problem = schedule.problem
    held = schedule.holdings
    if problem.catch_options and plan.year >= problem.advice_year:
        return  # the options are to find out what should take over
    ended = f"and no target takes over in year {problem.first_year + plan.year}"
    for s, amounts in problem.tac.items():
        has_rule = s in problem.harvest_rule or s in problem.management
        is_ruled = has_rule and plan.year >= (problem.rule_start(s) or 0)
        is_managed = plan.states_tac(s) or s in plan.aimed or is_ruled
        if not is_managed and plan.without_quota(s):
            yield Fault(f"has {len(amounts)} values, {ended}", f"tac.{s}")
    for k, s in held.quotas:
        if held.is_direct(k, s) and plan.is_free(k, s) and not plan.has_direct_quota(k, s):
            shares_a_tac = plan.has_tac(s) and held.shares_tac(k, s)
            if not (s in plan.aimed or plan.rule_sets_effort(s) or shares_a_tac):
                yield Fault(f"has {len(problem.quotas[k][s])} values, {ended}", f"quotas.{k}.{s}")
