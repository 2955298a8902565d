"""The bootstrap as a study: `bootstrap(fit)` gives standard errors and intervals as a result of their own.

The fit draws its data again, by its method `draw_data`, and `fishopt.modelling.inference` does the re-fits.
This module checks the arguments, and makes the result.
"""

from __future__ import annotations

from concurrent.futures import Executor
from typing import Any

import numpy as np

from fishopt.errors import Fault, InputError, SolveError
from fishopt.modelling.compiled.built import recorded
from fishopt.modelling.inference import REPLICATES, Refits
from fishopt.modelling.problem import Problem
from fishopt.modelling.results.outcome import Outcome
from fishopt.modelling.results.result import Answer, Result, Rows, solve_behind
from fishopt.solvers.interface import Settings

_LEAST_SOLVED = 0.9  # with more of the re-fits missing, the rest say too little about the tails


def bootstrap(
    fit: Problem | Result,
    replicates: int = 1000,
    *,
    resample: str | None = None,
    level: float = 0.95,
    seed: int = 0,
    executor: Executor | None = None,
) -> Result:
    """Fit a problem, or its result, again to `replicates` draws of its data. Raises SolveError if many fail.

    It takes a Gillnet, a Codend, or any problem that has a method `draw_data`. `resample` takes the place of
    the problem's key of that name. A seed gives the same numbers on any executor.
    """
    problem = _problem_of(fit, resample)
    replicates = _checked_count(replicates)
    _check_level(level)
    settings = Settings(seed)
    outcome = _solved(fit, problem, settings.seed, executor)

    resamples = problem.draw_data(outcome, replicates, np.random.default_rng(settings.seed))
    refits = Refits(outcome, resamples, executor)
    if refits.solved.size != replicates:
        raise InputError(f"`draw_data` was asked for {replicates} replicates, and gave {refits.solved.size}")
    solved = int(refits.solved.sum())
    is_enough = solved >= _LEAST_SOLVED * replicates
    sentence = f"{level:.0%} intervals of {resamples.subject}, resampling the {resamples.drawn}."

    def answer() -> Answer:
        return Answer(
            text=sentence if is_enough else "",
            tables={"bootstrap": refits.intervals(level), "replicates": _replicate_rows(refits)},
            summary={"replicates": replicates, "solved": solved, "resample": resamples.drawn, "level": level},
            warnings=refits.warnings(),
            problem=problem,
            settings=recorded("auto", settings),
        )

    status = "solved" if is_enough else "failed"
    message = f"{solved:,} of {replicates:,} re-fits passed the check, each a local optimum near the estimate"
    result = Result("bootstrap", status, message, "newton", None, refits.values, answer)
    if not is_enough:
        raise SolveError(result)
    return result


def _problem_of(fit: Problem | Result, resample: str | None) -> Any:
    problem: Any = fit.problem if isinstance(fit, Result) else fit
    if not (isinstance(problem, Problem) and hasattr(problem, "draw_data")):
        raise InputError(
            "the bootstrap takes a Gillnet, a Codend or another problem that has a method `draw_data`, "
            f"or its result, not {fit!r:.60}"
        )
    if resample is None:
        return problem
    if "resample" not in type(problem).model_fields:
        raise InputError(
            Fault(f"is no key of a {type(problem).__name__}, which draws in one way", "resample")
        )
    return problem.changed({"problem.resample": resample})


def _checked_count(replicates: int) -> int:
    try:
        return REPLICATES.read(replicates)
    except InputError as error:
        raise InputError(Fault(str(error), "replicates")) from None


def _check_level(level: float) -> None:
    if not isinstance(level, float | np.floating) or not 0 < level < 1:
        raise InputError(Fault(f"must be a number above 0 and below 1, such as 0.95, not {level!r}", "level"))


def _solved(fit: Problem | Result, problem: Problem, seed: int, executor: Executor | None) -> Outcome:
    """Give the fit's outcome. A result that was loaded or unpickled has none, so it is solved as it was."""
    behind = None
    if isinstance(fit, Result):
        if fit.status != "solved":
            raise SolveError(fit)
        behind = solve_behind(fit)
        seed = fit.settings.get("seed", seed)
    # Only the estimate is wanted, and a compiled problem makes no tables until they are asked for.
    behind = behind or solve_behind(problem.compile().solve(seed=seed, executor=executor))
    assert behind
    built, job, solution = behind
    return Outcome(solution, built.values(job, solution), built.reported, job)


def _replicate_rows(refits: Refits) -> Rows:
    """Tabulate the quantities that are single numbers, with a row for each replicate."""
    columns = {refits.names[name]: each.tolist() for name, each in refits.values.items() if each.ndim == 1}
    rows = []
    for place, solved in enumerate(refits.solved.tolist()):
        estimates = {name: column[place] for name, column in columns.items()}
        rows.append({"replicate": place + 1, "solved": solved, **estimates})
    return rows
