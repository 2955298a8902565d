"""The sentence that leads a result with catch options: the year, the catch, its basis, and the change in TAC.

The advice is what the projection itself does in that year, at mean recruitment and without errors.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from functools import partial
from typing import NamedTuple

from fishopt.errors import listing
from fishopt.formatting import NO_CHANGE, Sentence, Show, percent, percent_change
from fishopt.problems.projection.plan import Cause, Plan, Reason

_SAME = 1e-6  # the relative difference within which the new TAC is the catch itself
_QUANTITIES = {"fbar": "Fbar", "ssb": "next year's SSB", "harvest_rate": "the harvest rate"}
_CAUSES = {
    Cause.HARVEST_RULE: "the harvest rule",
    Cause.MEAN_BY_VALUE: "the quotas, weighed by value",
    Cause.PROFIT: "the most profitable effort",
    Cause.MIN_EFFORT: "the least effort allowed",
    Cause.MAX_EFFORT: "the greatest effort allowed",
    Cause.MAX_F: "the greatest F allowed",
}


class Headline(NamedTuple):
    """One species' advice. What is not known is NaN."""

    species: str
    basis: list[str]  # what stopped its fleets, which is empty where nothing moves any fleet
    catch: float
    fbar: float
    tac: float  # that is in force, or else all that would count against one
    last_tac: float
    last_was_stated: bool  # and is not only what was taken
    risk: float


def basis_of(plan: Plan, s: str, reasons: Iterable[Reason]) -> list[str]:
    """Put into words why a species' fleets stopped."""
    moved = (reason for reason in reasons if reason.cause is not Cause.STANDING_EFFORT)
    return list(dict.fromkeys(_in_words(plan, s, reason) for reason in moved))


def _in_words(plan: Plan, s: str, reason: Reason) -> str:
    if reason.cause:
        return _CAUSES.get(reason.cause, reason.label)
    if reason.aim:
        quantity = _QUANTITIES.get(reason.aim.target.quantity, reason.aim.target.quantity)
        kind = "target" if reason.side == "value" else "limit"
        of_another = "" if reason.aim.species in (None, s) else f" of {reason.aim.species}"
        return f"the {kind} on {quantity}{of_another}"
    if reason.label != s:
        return f"the quota of {reason.label}"
    if plan.rule_sets_tac(s):
        return _CAUSES[Cause.HARVEST_RULE]
    return "the stated TAC" if plan.states_tac(s) else "the stated quotas"


def sentence(year: int, headlines: Sequence[Headline]) -> Sentence:
    """Give one species' advice in full, or several in brief."""
    if len(headlines) == 1:
        return Sentence.written(partial(_in_full, year, headlines[0]))
    return Sentence.written(partial(_in_brief, year, headlines))


def _in_full(year: int, advice: Headline, show: Show) -> str:
    catch = f"a catch of {show(advice.catch, 6)}, at an Fbar of {show(advice.fbar, 4)}"
    if advice.basis:
        text = f"The advice for {advice.species} in year {year} is {catch}, set by {listing(advice.basis)}."
    else:
        text = f"Nothing sets the advice for {advice.species} in year {year}. Today's effort takes {catch}."
    if advice.last_tac > 0:
        is_the_catch = math.isclose(advice.tac, advice.catch, rel_tol=_SAME)
        subject = "That is" if is_the_catch else f"That makes a TAC of {show(advice.tac, 6)},"
        text += f" {subject} {_against_the_last(advice)}, of {show(advice.last_tac, 6)}."
    if not math.isnan(advice.risk):
        text += f" The risk that next year's SSB is below its limit is {percent(advice.risk)}."
    return text


def _in_brief(year: int, headlines: Sequence[Headline], show: Show) -> str:
    catches = listing(f"{show(advice.catch, 6)} of {advice.species}" for advice in headlines)
    basis = listing(dict.fromkeys(cause for advice in headlines for cause in advice.basis))
    if basis:
        text = f"The advice for year {year} is a catch of {catches}, set by {basis}."
    else:
        text = f"Nothing sets the advice for year {year}. Today's effort takes a catch of {catches}."
    changes = [
        f"{percent_change(advice.tac / advice.last_tac - 1)} for {advice.species}"
        for advice in headlines
        if advice.last_tac > 0
    ]
    return f"{text} The change in TAC is {listing(changes)}." if changes else text


def _against_the_last(advice: Headline) -> str:
    last = "the last TAC" if advice.last_was_stated else "what was last taken"
    change = advice.tac / advice.last_tac - 1
    if abs(change) < NO_CHANGE:
        return f"the same as {last}"
    return f"{percent_change(change).lstrip('+-')} {'more' if change > 0 else 'less'} than {last}"
