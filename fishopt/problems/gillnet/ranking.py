"""The families of curve fitted to one catch, in order of AIC."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from typing import Any, get_args

from fishopt.errors import InputError
from fishopt.fishery.gillnet_curve import KEYS_OF
from fishopt.modelling.results.result import Headed, Rows
from fishopt.problems.gillnet.keys import GillnetKeys
from fishopt.problems.gillnet.own_curve import name_of
from fishopt.problems.gillnet.unknowns import bounded_names
from fishopt.solvers.interface import Settings, Solver

_FIGURES = ("parameters", "log_likelihood", "deviance", "dof", "aic")


def ranked(
    problem: GillnetKeys,
    solver: str | Solver,
    settings: Mapping[str, Any],
    own: Mapping[str, Any] | None = None,
) -> Rows:
    """`own` is the summary of the problem's own fit, where that has been made already."""
    rows: Rows = []
    for curve, height in _candidates(problem):
        row: dict[str, Any] = {"curve": name_of(curve), "height": height}
        if own and curve == problem.curve and height in (None, problem.height):
            rows.append(row | {name: own[name] for name in _FIGURES} | {"status": "solved"})
            continue
        try:
            candidate = _with_curve(problem, curve, height)
        except InputError as error:
            rows.append(row | {"status": "failed", "message": error.faults[0].cause})
            continue
        result = candidate.solve(solver, **{**settings, "strict": False})
        if result.status == "solved":
            rows.append(row | {name: result.summary[name] for name in _FIGURES} | {"status": "solved"})
        else:
            rows.append(row | {"status": result.status, "message": result.message})
    rows.sort(key=lambda row: row.get("aic", math.inf))
    solved = [row for row in rows if "aic" in row]
    support = [math.exp((solved[0]["aic"] - row["aic"]) / 2) for row in solved]
    for row, relative in zip(solved, support, strict=True):
        row |= {"delta_aic": row["aic"] - solved[0]["aic"], "weight": relative / sum(support)}
    return Headed(("curve", "height", *_FIGURES, "delta_aic", "weight", "status"), rows)


def keywords(settings: Settings) -> dict[str, Any]:
    """The settings as `solve` takes them."""
    names = ("seed", "time_limit", "max_iterations", "options", "executor")
    return {name: getattr(settings, name) for name in names}


def _candidates(problem: GillnetKeys) -> Iterator[tuple[Any, str | None]]:
    heights = get_args(type(problem).model_fields["height"].annotation)
    if callable(problem.curve):
        yield problem.curve, None
    for curve in dict.fromkeys(problem.ranking if isinstance(problem.ranking, tuple) else KEYS_OF):
        yield from ((curve, height) for height in (heights if curve == "skew_normal" else [None]))


def _with_curve(problem: GillnetKeys, curve: Any, height: str | None) -> GillnetKeys:
    """The user's bounds go only to the curves for which their names mean the same."""
    bounds = dict(problem.bounds)
    if curve != problem.curve:
        alike = not callable(problem.curve) and "skew_normal" not in (curve, problem.curve)
        bounds = {name: ends for name, ends in bounds.items() if alike and name in bounded_names(curve)}
    keys = {
        "curve": curve,
        "height": height,
        "bounds": bounds,
        "ranking": False,
        "bootstrap": None,
        "target": None,
    }
    return problem.changed({f"problem.{key}": value for key, value in keys.items()})
