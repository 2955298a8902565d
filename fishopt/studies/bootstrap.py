"""Standard errors and intervals of a gillnet fit, from re-fits to catches that are drawn again."""

from __future__ import annotations

from concurrent.futures import Executor
from typing import Any

import numpy as np

from fishopt.errors import Fault, InputError, SolveError
from fishopt.modelling.built import recorded
from fishopt.modelling.result import Answer, Result, Rows, contents
from fishopt.problems.gillnet import Gillnet
from fishopt.problems.gillnet.keys import REPLICATES, Resample, label_of
from fishopt.problems.gillnet.resampling import Refits, refits
from fishopt.solvers.interface import Settings

_LEAST_SOLVED = 0.9  # with more of the re-fits missing, the rest say too little about the tails


def bootstrap(
    fit: Gillnet | Result,
    replicates: int = 1000,
    *,
    resample: Resample | None = None,
    level: float = 0.95,
    seed: int = 0,
    executor: Executor | None = None,
) -> Result:
    """Re-fit a Gillnet problem, or its result, to `replicates` catches. Raises SolveError if many fail.

    `resample` takes the place of the problem's own. A seed gives the same numbers on any executor.
    """
    problem = fit.problem if isinstance(fit, Result) else fit
    if not isinstance(problem, Gillnet):
        raise InputError(f"the bootstrap takes a Gillnet problem or its result, not {fit!r:.60}")
    if isinstance(level, bool) or not isinstance(level, float | np.floating) or not 0 < level < 1:
        raise InputError(Fault(f"must be a number above 0 and below 1, such as 0.95, not {level!r}", "level"))
    try:
        replicates = REPLICATES.read(replicates)
    except InputError as error:
        raise InputError(Fault(str(error), "replicates")) from None
    settings = Settings(seed)
    problem = problem.changed({"problem.resample": resample}) if resample is not None else problem
    if isinstance(fit, Result) and fit.status != "solved":
        raise SolveError(fit)
    outcome = getattr(contents(fit), "outcome", None) if isinstance(fit, Result) else None
    if outcome is None:
        alone: Any = problem.changed({"problem.ranking": False, "problem.bootstrap": None})
        fit_seed = fit.settings.get("seed", seed) if isinstance(fit, Result) else seed
        outcome = getattr(contents(alone.solve(seed=fit_seed, executor=executor)), "outcome", None)
        assert outcome is not None
    found = refits(problem, outcome, replicates, seed, executor)

    solved = int(found.solved.sum())
    status = "solved" if solved >= _LEAST_SOLVED * replicates else "failed"
    message = f"{solved:,} of {replicates:,} re-fits passed the check, each a local optimum near the estimate"

    def findings() -> Answer:
        return Answer(
            text=f"{level:.0%} intervals of {label_of(problem)}, resampling the {problem.resample}."
            * (status == "solved"),
            tables={"bootstrap": found.intervals(level), "replicates": _replicates(found)},
            summary={
                "replicates": replicates,
                "solved": solved,
                "resample": problem.resample,
                "level": level,
            },
            warnings=list(found.warnings()),
            problem=problem,
            settings=recorded("auto", settings),
        )

    result = Result("bootstrap", status, message, "newton", None, found.values, findings)
    if status != "solved":
        raise SolveError(result)
    return result


def _replicates(found: Refits) -> Rows:
    columns = {name.removeprefix("estimate."): v.tolist() for name, v in found.values.items() if v.ndim == 1}
    return [
        {"replicate": place + 1, "solved": solved} | {name: values[place] for name, values in columns.items()}
        for place, solved in enumerate(found.solved.tolist())
    ]
