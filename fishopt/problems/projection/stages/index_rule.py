"""The built-in harvest rule on a survey's index, which is empirical: it needs no assessment.

    TAC = last TAC x max(0, 1 + slope_gain x slope + target_gain x (mean / target - 1))

The slope is that of log index against year, by least squares. It and the mean are over the last `years`
that are known. With only a slope gain it is the Islope rule of Geromont and Butterworth (2015).
"""

from __future__ import annotations

from fishopt.equations.algebra import TINY, Expr, greatest, log, total, where
from fishopt.equations.terms import Equation
from fishopt.problems.projection.stages.cycle import last_tac
from fishopt.problems.projection.stages.surveys import recent_indices
from fishopt.problems.projection.stages.year import Year

INDEX_ADVICE = Equation(
    "index_advice",
    "species",
    "A rule on an index: the TAC, from the slope b of log index and the mean index",
    r"\text{TAC}_{t,s} = \text{TAC}_{t-1,s} \max\left(0, 1 + k_b b_t + k_I (\bar I_t / I^* - 1)\right)",
)


def tac_from_index(year: Year, s: str) -> Expr:
    """Give the TAC that the species' rule advises."""
    run = year.run
    rule = run.keys.harvest_rule[s]
    latest_first = recent_indices(year, rule.survey)[run.problem.data_lag :][: rule.years]
    # The count is a Param, so that a tuning can shorten the window without another model.
    count = run.years_of_index[s]
    is_counted = [where(back < count, 1.0, 0.0) for back in range(rule.years)]
    factor: Expr = 1.0
    if rule.years > 1:
        middle = (count - 1) / 2
        sum_of_squares = greatest([count * (count * count - 1) / 12, TINY])
        weights = [each * (middle - back) / sum_of_squares for back, each in enumerate(is_counted)]
        slope = total(w * log(index + TINY) for w, index in zip(weights, latest_first, strict=True))
        factor = factor + rule.slope_gain * slope
    if rule.target is not None:
        mean = total(each * index for each, index in zip(is_counted, latest_first, strict=True)) / count
        factor = factor + rule.target_gain * (mean / rule.target - 1)
    tac = last_tac(year, s) * greatest([factor, 0.0])
    return run.b.define(INDEX_ADVICE, {s: tac}, year.period("", (INDEX_ADVICE.name, s)))[s]
