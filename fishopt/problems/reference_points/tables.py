"""The table of reference points, and the curves that they lie on."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np

from fishopt.errors import listing
from fishopt.fishery.fishery import Fishery
from fishopt.formatting import Sentence, Show
from fishopt.modelling.results.labels import Values
from fishopt.modelling.results.outcome import Outcome
from fishopt.modelling.results.result import Answer, Rows
from fishopt.problems.plus_group import lost_last_ages
from fishopt.problems.reference_points.points import GREATEST_FBAR, TODAY, ReferencePoint, obstacle
from fishopt.strategies.bracketing import AT_ZERO, BEYOND, FOUND
from fishopt.strategies.effort.effort_curves import curve_efforts

QUANTITIES = ("effort", "fbar", "landings", "ssb", "spr")
_POINTS_ON_A_CURVE = 101
_MOST_NAMED = 4  # species in the sentence


def answer(fishery: Fishery, points: Sequence[ReferencePoint], outcome: Outcome) -> Answer:
    rows = point_rows(fishery, points, outcome.values)
    found = Answer(tables={"reference_points": rows}, warnings=list(lost_last_ages(fishery)))
    if not outcome.solved:
        return found
    existing: dict[str, Rows] = {}
    found.tables["curves"] = []
    for s in fishery.fished:
        existing[s] = [row for row in rows if row["species"] == s and math.isfinite(row["effort"])]
        found.tables["curves"] += _curve_rows(outcome, s, marked=[row["effort"] for row in existing[s]])
    found.text = Sentence.written(partial(_sentences, existing))
    return found


def point_rows(fishery: Fishery, points: Sequence[ReferencePoint], values: Values) -> Rows:
    """A row for each species and point, with a `note` that says why any point is missing."""
    rows = values.rows(*QUANTITIES)
    verdicts = values.by_key("verdict")
    by_name = {point.name: point for point in points}
    for row in rows:
        s = row["species"]
        point = by_name[row["point"]]
        row["note"] = obstacle(fishery, s, point) or _why_not_found(
            point, verdicts[s, point.name], row["effort"]
        )
    return rows


def _why_not_found(point: ReferencePoint, verdict: float, effort: float) -> str:
    if verdict == AT_ZERO:
        return point.at_zero
    if verdict == BEYOND:
        return f"there is none below an Fbar of {GREATEST_FBAR:g}"
    if verdict == FOUND and point.depletion and math.isnan(effort):
        return "the stock collapses before its steady SSB falls that far"
    return ""


def _sentences(rows_by_species: dict[str, Rows], show: Show) -> str:
    sentences = []
    for s, rows in list(rows_by_species.items())[:_MOST_NAMED]:
        phrases = []
        for row in rows:
            when = "today" if row["point"] == TODAY.name else f"at {row['point']}"
            phrases.append(f"{show(row['fbar'], 4)} {when}")
        sentences.append(f"The Fbar of {s} is {listing(phrases, most=len(phrases))}.")
    if len(rows_by_species) > _MOST_NAMED:
        sentences.append("The table has the other species.")
    return " ".join(sentences)


def _curve_rows(outcome: Outcome, s: str, marked: Sequence[float]) -> Iterator[dict[str, Any]]:
    """Evaluate today's steady state at other efforts. The `marked` are among them, so a cliff is sheer."""
    program, parameters = outcome.solved_on
    efforts = np.union1d(curve_efforts(1.25 * max(marked), _POINTS_ON_A_CURVE), marked)
    x = np.repeat(outcome.solution.x[:, None], efforts.size, axis=1)  # (variable, effort)
    x[program.places(TODAY.role)] = efforts
    columns = np.repeat(parameters[:, None], efforts.size, axis=1)  # (parameter, effort)
    place = list(outcome.values.labels["effort"]["species"]).index(s)
    curves = {}
    for name in QUANTITIES:
        amounts = program.output_batch(name, x, columns)  # (effort, species, point), and today is first
        curves[name] = amounts[:, place, 0].tolist()
    for k in range(efforts.size):
        yield {"species": s} | {name: curve[k] for name, curve in curves.items()}
