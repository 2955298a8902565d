"""The years in which a species' rule is asked for advice, and what can be wrong with its cycle and surveys.

Like `plan`, this follows from the keys alone. Years are counted from 0.
"""

from __future__ import annotations

from collections.abc import Iterator

from fishopt.errors import Fault, suggestion
from fishopt.problems.projection.keys.management import IndexRule
from fishopt.problems.projection.keys.projection import ProjectionKeys
from fishopt.problems.projection.plan import Schedule, distinct_years


def ruled_years(schedule: Schedule, s: str) -> list[int]:
    """Give the years in which the species is fished to a rule's advice, whether that is new or standing."""
    distinct = distinct_years(schedule.problem)
    is_ruled = [schedule.plan(year).is_advised(s) for year in range(distinct)]
    return [year for year in range(schedule.problem.years) if is_ruled[min(year, distinct - 1)]]


def advice_years(schedule: Schedule, s: str) -> list[int]:
    """Give those of them with new advice. After a year that a target has taken, the cycle begins again."""
    every = schedule.problem.cycle(s).every
    ruled = ruled_years(schedule, s)
    is_ruled = set(ruled)
    asked: list[int] = []
    for year in ruled:
        if year - 1 not in is_ruled or year - asked[-1] == every:
            asked.append(year)
    return asked


def survey_faults(problem: ProjectionKeys) -> Iterator[Fault]:
    """Say what keeps a survey from being taken of its species."""
    for name, survey in problem.surveys.items():
        key = f"surveys.{name}"
        s = problem.surveyed(name)
        if s is None:
            yield Fault("is required, since there are several", f"{key}.species")
            continue
        species = problem.fishery.species[s]
        if not species.ages:
            for stated in survey.stated().keys() & {"timing", "in_numbers"}:
                yield Fault(f"is for a species by age, and {s} is by biomass", f"{key}.{stated}")
        elif not (survey.in_numbers or species.weight or species.stock_weight):
            yield Fault(f"needs species.{s}.weight, or else `in_numbers`", key)


def index_rule_faults(problem: ProjectionKeys, s: str, rule: IndexRule) -> Iterator[Fault]:
    """Check that the rule's survey exists, and has enough years when the rule is first asked."""
    if rule.survey not in problem.surveys:
        hint = suggestion(rule.survey, problem.surveys) if problem.surveys else "; state it in `surveys`"
        yield Fault(f"there is no survey '{rule.survey}'{hint}", f"harvest_rule.{s}.survey")
        return
    asked = advice_years(Schedule(problem), s)
    if problem.catch_options:
        asked.append(problem.advice_year)
    if not asked:
        return
    past = problem.surveys[rule.survey].past or ()
    key = f"surveys.{rule.survey}.past"
    needed = rule.years + problem.data_lag - min(asked)
    if len(past) < needed:
        lag = f", with a data_lag of {problem.data_lag}" if problem.data_lag else ""
        takes = f"the rule of {s} takes {rule.years} indices in year {problem.first_year + min(asked)}{lag}"
        yield Fault(f"has {len(past)} values, and needs {needed}: {takes}", key)
    elif rule.slope_gain and _has_a_zero(past, needed):
        cause = f"has a 0 in its last {needed} values, and the rule of {s} takes the slope of their logs"
        yield Fault(f"{cause}; give a value above 0, or start the rule later", key)


def _has_a_zero(past: tuple[float, ...], last_years: int) -> bool:
    """Tell whether a survey's past has a 0 in its last years, in any replicate."""
    replicates = getattr(past, "replicates", [past])
    return any(0 in each[len(each) - last_years :] for each in replicates)


def cycle_faults(problem: ProjectionKeys) -> Iterator[Fault]:
    """Check each cycle against the years of the run, and against its species and rule."""
    for s, cycle in problem.management.items():
        key = f"management.{s}"
        if s not in problem.fishery.fished:
            yield Fault(f"no fleet takes {s}", key)
        if not 0 <= (problem.rule_start(s) or 0) < problem.years:
            yield Fault(f"is {cycle.first_year}, and {problem.span}", f"{key}.first_year")
        if cycle.change_above is not None and not problem.fishery.species[s].has_ssb:
            yield Fault(f"needs species.{s}.maturity and a weight, for SSB", f"{key}.change_above")
        rule = problem.harvest_rule.get(s)
        if rule and rule.sets == "effort" and cycle.needs_a_tac:
            yield Fault(f"`every` and `change` are for a TAC, and the rule of {s} sets the effort", key)
