"""The message of a year that has no solution: which targets are out of reach, or else which quotas."""

from __future__ import annotations

from functools import partial

import numpy as np

from fishopt.problems.projection.keys.projection import ProjectionKeys
from fishopt.problems.projection.plan import Aim, Cause, Reason, Schedule
from fishopt.strategies.quota.quotas import Stuck
from fishopt.strategies.simulation.year_by_year import YearByYear

_REACHED = 1e-9  # as a part of the goal


def year_by_year(problem: ProjectionKeys) -> YearByYear:
    """Give the strategy that runs the projection's years, and explains any that fails."""
    return YearByYear(partial(shortfall, problem), problem.first_year)


def shortfall(problem: ProjectionKeys, stuck: Stuck) -> str:
    """Say what the fleets that are stuck can't have."""
    schedule = Schedule(problem)
    effort = stuck.found.effort
    reasons = [schedule.reasons[int(code)] for code in stuck.output("why", effort)]
    sentences = []
    for k, reason, is_stuck in zip(problem.fishery.fleets, reasons, stuck.found.stuck, strict=True):
        for aim in _to_blame(schedule, k, reason) if is_stuck else ():
            place = schedule.aims.index(aim)
            goal = stuck.output(reason.side, effort)[place]
            had = stuck.output("achieved", effort)[place]
            if abs(had - goal) > _REACHED * goal:
                end = "most" if had < goal else "least"
                sentences.append(f"{aim} asks for {goal:.6g}, and the {end} that can be had is {had:.6g}")
    if sentences:
        return "; ".join(dict.fromkeys(sentences))
    return schedule.holdings.shortfall(stuck, np.array([_is_stated_effort(reason) for reason in reasons]))


def _to_blame(schedule: Schedule, k: str, reason: Reason) -> list[Aim]:
    if reason.aim:
        return [reason.aim]
    if reason.cause is Cause.MEAN_BY_VALUE:
        # That rule blends the fleet's needs, so it may be any of its targets.
        return [aim for aim in schedule.aims if aim.fleet in (k, None)]
    return []


def _is_stated_effort(reason: Reason) -> bool:
    if reason.aim:
        return reason.aim.target.quantity == "effort" and reason.side == "value"
    return reason.cause is Cause.STANDING_EFFORT
