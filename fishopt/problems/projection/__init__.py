"""The quota system year after year, with targets, limits and recruitment.

Start reading at `problem`, whose `build` is the list of a year's stages. Those are in `stages`, and the
simulator that runs them is `strategies.simulation`.

    keys, faults       what a projection is told, and what can be wrong with that
    plan               which targets and quotas apply in each year, and which fleets they move
    cycle              the years of advice, and what can be wrong with surveys and the cycle of management
    measuring          the performance measures that a user states
    python_rule        the projection for a harvest rule that is a function
    catch_options      the advice and its table of options, with `reference_points`
    scenarios          the same projection under each rule
    tables             the result, with `performance`, `run_warnings` and `shortfall`
    commentary, plots  what its report shows
"""

from fishopt.problems.projection.problem import Projection

__all__ = ["Projection"]
