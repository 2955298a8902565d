"""The table of reference points, and the curves that they lie on."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from fishopt.errors import listing
from fishopt.fishery.fishery import Fishery
from fishopt.modelling.results.labels import Values
from fishopt.modelling.results.outcome import Outcome
from fishopt.modelling.results.result import Answer, Rows
from fishopt.problems.reference_points.points import GREATEST_FBAR, TODAY, Point, obstacle
from fishopt.strategies.bracketing import AT_ZERO, BEYOND

QUANTITIES = ("effort", "fbar", "landings", "ssb", "spr")
_ALONG_A_CURVE, _MOST_NAMED = 101, 4


def point_rows(fishery: Fishery, points: Sequence[Point], values: Values) -> Rows:
    rows, verdicts = values.rows(*QUANTITIES), values.by_key("verdict")
    for row, point in zip(rows, [*points] * len(fishery.species), strict=True):
        why = {AT_ZERO: point.at_zero, BEYOND: f"there is none below an Fbar of {GREATEST_FBAR:g}"}
        s = row["species"]
        row["note"] = obstacle(fishery, s, point) or why.get(verdicts[s, point.name], "")  # type: ignore[call-overload]
    return rows


def answer(fishery: Fishery, points: Sequence[Point], outcome: Outcome) -> Answer:
    rows = point_rows(fishery, points, outcome.values)
    found = Answer(tables={"reference_points": rows})
    if not outcome.solved:
        return found
    known = {s: [r for r in rows if r["species"] == s and math.isfinite(r["effort"])] for s in fishery.fished}
    sentences = [
        f"The Fbar of {s} is "
        + listing([f"{r['fbar']:.4g} {_when(r['point'])}" for r in of], most=len(of))
        + "."
        for s, of in known.items()
    ]
    more = ["The table has the other species."] * (len(sentences) > _MOST_NAMED)
    found.text = " ".join([*sentences[:_MOST_NAMED], *more])
    found.tables["curves"] = [
        row for s, of in known.items() for row in _curve(outcome, s, [r["effort"] for r in of])
    ]
    return found


def _when(point: str) -> str:
    return point if point == TODAY.name else f"at {point}"


def _curve(outcome: Outcome, s: str, marked: Sequence[float]) -> Iterator[dict[str, Any]]:
    """Today's steady state at other efforts. The points are among them, so that a cliff is drawn sheer."""
    program, parameters = outcome.solved_on
    efforts = np.union1d(np.linspace(0, 1, _ALONG_A_CURVE) ** 1.5 * 1.25 * max(marked), marked)
    x, columns = (np.repeat(each[:, None], efforts.size, axis=1) for each in (outcome.solution.x, parameters))
    x[program.places(TODAY.role)] = efforts
    place = list(outcome.values.labels["effort"]["species"]).index(s)
    curves = [program.output_batch(name, x, columns)[:, place, 0].tolist() for name in QUANTITIES]
    for amounts in zip(*curves, strict=True):
        yield {"species": s, **dict(zip(QUANTITIES, amounts, strict=True))}
