"""Standard errors and intervals of a selectivity fit, from re-fits to catches that are drawn again."""

from __future__ import annotations

from collections.abc import Mapping
from concurrent.futures import Executor
from typing import Any

import numpy as np

from fishopt.errors import Fault, InputError, SolveError
from fishopt.modelling.compiled.built import recorded
from fishopt.modelling.results.result import Answer, Result, Rows, contents
from fishopt.problems.codend import Codend, findings
from fishopt.problems.gillnet import Gillnet
from fishopt.problems.gillnet.keys import REPLICATES, Resample, label_of
from fishopt.problems.gillnet.resampling import refits
from fishopt.solvers.interface import Settings

_LEAST_SOLVED = 0.9  # with more of the re-fits missing, the rest say too little about the tails


def bootstrap(
    fit: Gillnet | Codend | Result,
    replicates: int = 1000,
    *,
    resample: Resample | None = None,
    level: float = 0.95,
    seed: int = 0,
    executor: Executor | None = None,
) -> Result:
    """Re-fit a Gillnet or a Codend, or its result, to `replicates` catches. Raises SolveError if many fail.

    `resample` takes the place of the problem's own. A seed gives the same numbers on any executor.
    """
    problem = fit.problem if isinstance(fit, Result) else fit
    if not isinstance(problem, Gillnet | Codend):
        raise InputError(
            f"the bootstrap takes a Gillnet problem or its result, or a Codend's, not {fit!r:.60}"
        )
    if isinstance(level, bool) or not isinstance(level, float | np.floating) or not 0 < level < 1:
        raise InputError(Fault(f"must be a number above 0 and below 1, such as 0.95, not {level!r}", "level"))
    try:
        replicates = REPLICATES.read(replicates)
    except InputError as error:
        raise InputError(Fault(str(error), "replicates")) from None
    settings = Settings(seed)
    if isinstance(fit, Result) and fit.status != "solved":
        raise SolveError(fit)
    if isinstance(problem, Codend):
        if resample is not None:
            raise InputError(Fault("is for a Gillnet; a Codend draws hauls, and then fish", "resample"))
        plain = problem.replaced(bootstrap=None)
        values, summary = findings.refits(plain, replicates, settings.seed, executor), plain.solve().summary
        estimates = {name: summary[name] for name in values}
        rows = [{"mesh": None} | row for row in findings.intervals(estimates, values, level)]
        passed, label, drawn = ~np.isnan(values["l50"]), "the codend's curve", "hauls and fish"
        warnings = []
    else:
        problem = problem.changed({"problem.resample": resample}) if resample is not None else problem
        found = refits(
            problem, _outcome(fit, problem, settings.seed, executor), replicates, settings.seed, executor
        )
        values, rows, warnings = found.values, found.intervals(level), list(found.warnings())
        passed, label, drawn = found.solved, label_of(problem), problem.resample
    solved = int(passed.sum())
    status = "solved" if solved >= _LEAST_SOLVED * replicates else "failed"
    message = f"{solved:,} of {replicates:,} re-fits passed the check, each a local optimum near the estimate"

    def answer() -> Answer:
        return Answer(
            text=f"{level:.0%} intervals of {label}, resampling the {drawn}." * (status == "solved"),
            tables={"bootstrap": rows, "replicates": _replicates(values, passed)},
            summary={"replicates": replicates, "solved": solved, "resample": drawn, "level": level},
            warnings=warnings,
            problem=problem,
            settings=recorded("auto", settings),
        )

    result = Result("bootstrap", status, message, "newton", None, values, answer)
    if status != "solved":
        raise SolveError(result)
    return result


def _outcome(fit: Any, problem: Gillnet, seed: int, executor: Executor | None) -> Any:
    if isinstance(fit, Result) and (outcome := getattr(contents(fit), "outcome", None)) is not None:
        return outcome
    alone = problem.changed({"problem.ranking": False, "problem.bootstrap": None})
    seed = fit.settings.get("seed", seed) if isinstance(fit, Result) else seed
    return getattr(contents(alone.solve(seed=seed, executor=executor)), "outcome", None)


def _replicates(values: Mapping[str, Any], passed: Any) -> Rows:
    columns = {name.removeprefix("estimate."): v.tolist() for name, v in values.items() if v.ndim == 1}
    return [
        {"replicate": place + 1, "solved": solved} | {name: each[place] for name, each in columns.items()}
        for place, solved in enumerate(passed.tolist())
    ]
