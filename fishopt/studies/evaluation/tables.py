"""The result of an evaluation: which procedures meet the requirements, and its tables."""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import partial
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from fishopt.engine.building import uncollected
from fishopt.errors import listing
from fishopt.formatting import Sentence, Show, counted
from fishopt.modelling.results.result import Answer, Result, Rows, versions
from fishopt.problems.projection.measuring.keys import Measure, Requirement
from fishopt.strategies.simulation.estimates import Estimate
from fishopt.studies.evaluation.keys import POOLED, Evaluation
from fishopt.studies.evaluation.pairings import KOBE, TRAJECTORIES, PairingKey, shown_species
from fishopt.studies.evaluation.runs import BAND
from fishopt.studies.evaluation.tally import Tally

_TOO_CLOSE = 2  # standard errors from a limit, within which other draws could reverse the verdict
_MOST_NAMED = 6  # procedures in a sentence


class _Verdict(NamedTuple):
    """How one procedure stands to one requirement."""

    procedure: str
    measure: str
    required: Requirement
    pooled: Estimate
    models_met: int

    @property
    def excess(self) -> float:
        """How far the pooled value is beyond its limits, which is 0 or less if it is within them."""
        return _excess(self.required, self.pooled.value)


def _excess(required: Requirement, value: float) -> float:
    """Say how far a value is beyond a requirement's limits. One that is not known meets none."""
    if math.isnan(value):
        return math.inf
    below_min = -math.inf if required.min is None else required.min - value
    above_max = -math.inf if required.max is None else value - required.max
    return max(below_min, above_max)


def result_of(study: Evaluation, tally: Tally, resumed: int) -> Result:
    """Make the result. `resumed` counts the runs that its folder already had."""
    verdicts = list(_verdicts(study, tally))
    failing = {verdict.procedure for verdict in verdicts if verdict.excess > 0}
    acceptable = [name for name in study.procedures if name not in failing]
    chosen = _chosen(study, tally, acceptable)

    summary: dict[str, Any] = {"models": len(study.models), "procedures": len(study.procedures)}
    summary["replicates"] = study.replicates_to_run
    if study.require:
        summary["acceptable"] = acceptable
    if chosen:
        summary["chosen"] = chosen
    if resumed:
        summary["resumed"] = resumed
    tables = {
        "procedures": [_procedure_row(study, tally, name, verdicts) for name in study.procedures],
        "requirements": [_requirement_row(verdict) for verdict in verdicts],
        "measures": list(_measure_rows(study, tally)),
        "definitions": [_definition(name, measure) for name, measure in study.measures_to_take.items()],
        "models": [{"model": name, "share": share} for name, share in study.shares.items()],
        "kobe": list(_kobe_rows(study, tally)),
    }
    settings = {"title": study.title, "seed": study.seed, "maximise": study.maximise, "versions": versions()}
    answer = Answer(
        Sentence.written(partial(_sentence, study, tally, verdicts, acceptable, chosen)),
        {name: rows for name, rows in tables.items() if rows},
        summary,
        list(_warnings(study, tally, verdicts)),
        later=partial(_tables_by_year, study, tally),
        settings={key: value for key, value in settings.items() if value not in ("", None)},
    )
    return Result("evaluation", "solved", "", "", None, {}, lambda: answer)


def _verdicts(study: Evaluation, tally: Tally) -> Iterator[_Verdict]:
    for procedure in study.procedures:
        for name, required in study.require.items():
            by_model = [tally.estimates[PairingKey(model, procedure)][name].value for model in study.models]
            met = sum(_excess(required, value) <= 0 for value in by_model)
            yield _Verdict(procedure, name, required, _pooled(tally, procedure)[name], met)


def _pooled(tally: Tally, procedure: str) -> dict[str, Estimate]:
    return tally.estimates[PairingKey(POOLED, procedure)]


def _chosen(study: Evaluation, tally: Tally, acceptable: list[str]) -> str | None:
    if study.maximise is None:
        return None
    scores = {name: _pooled(tally, name)[study.maximise].value for name in acceptable}
    known = [name for name in acceptable if not math.isnan(scores[name])]
    return max(known, key=scores.__getitem__, default=None)


def _sentence(
    study: Evaluation,
    tally: Tally,
    verdicts: list[_Verdict],
    acceptable: list[str],
    chosen: str | None,
    show: Show,
) -> str:
    procedures = counted(len(study.procedures), "procedure")
    if not study.require:
        models = counted(len(study.models), "operating model")
        text = f"The evaluation ran {procedures} against {models}, with no requirements."
    elif acceptable:
        meet = "meets" if len(acceptable) == 1 else "meet"
        which = listing(acceptable, most=_MOST_NAMED)
        text = f"Of {procedures}, {len(acceptable)} {meet} the requirements: {which}."
    else:
        text = f"No procedure meets the requirements. {_shortfall(study, verdicts, show)}"
    if chosen and study.maximise:
        best = show(_pooled(tally, chosen)[study.maximise].value, 3)
        text += f" The best by {study.maximise} is {chosen}, with {best}."
    return text


def _shortfall(study: Evaluation, verdicts: list[_Verdict], show: Show) -> str:
    """Name each requirement that no procedure meets, with the nearest value."""
    sentences = []
    for name, required in study.require.items():
        nearest = min((each for each in verdicts if each.measure == name), key=lambda each: each.excess)
        if nearest.excess > 0:
            found = f"{show(nearest.pooled.value, 3)}, by {nearest.procedure}"
            sentences.append(f"None has {name} {required}; the nearest is {found}.")
    return " ".join(sentences) or "Each is met by some procedure, but none meets them all."


def _warnings(study: Evaluation, tally: Tally, verdicts: list[_Verdict]) -> Iterator[str]:
    close = [each for each in verdicts if abs(each.excess) < _TOO_CLOSE * each.pooled.error]
    if close:
        which = listing([f"{each.measure} of {each.procedure}" for each in close], most=_MOST_NAMED)
        yield f"other draws could reverse a verdict within two standard errors of its limit: {which}"
    for procedure in study.procedures:
        stopped = sum(tally.stopped[PairingKey(model, procedure)] for model in study.models)
        if stopped:
            of_all = f"{stopped:,} of {len(study.models) * study.replicates_to_run:,} replicates"
            yield f"under {procedure}, {of_all} stopped early, and count as collapsed; `closed_loop` says why"
    for name, model in study.models.items():
        if study.replicates_to_run < model.input_replicates:
            run = f"only the first {study.replicates_to_run:,} are run"
            yield f"the inputs of the model '{name}' have {model.input_replicates:,} replicates, and {run}"


def _procedure_row(study: Evaluation, tally: Tally, name: str, verdicts: list[_Verdict]) -> dict[str, Any]:
    """Give a procedure's verdict, and its pooled measures side by side."""
    row: dict[str, Any] = {"procedure": name}
    if study.require:
        row["acceptable"] = all(each.excess <= 0 for each in verdicts if each.procedure == name)
    return row | {key: found.value for key, found in _pooled(tally, name).items() if key not in row}


def _requirement_row(verdict: _Verdict) -> dict[str, Any]:
    return {
        "procedure": verdict.procedure,
        "measure": verdict.measure,
        "min": verdict.required.min,
        "max": verdict.required.max,
        **verdict.pooled._asdict(),
        "met": verdict.excess <= 0,
        "models_met": verdict.models_met,
    }


def _with_pooled(study: Evaluation) -> list[PairingKey]:
    """Give the key of every run, and then those of the models pooled."""
    return [
        PairingKey(model, procedure) for model in (*study.models, POOLED) for procedure in study.procedures
    ]


def _measure_rows(study: Evaluation, tally: Tally) -> Iterator[dict[str, Any]]:
    for key in _with_pooled(study):
        for name in study.measures_to_take:
            yield {**key._asdict(), "measure": name, **tally.estimates[key][name]._asdict()}


def _definition(name: str, measure: Any) -> dict[str, Any]:
    """Give a measure's keys. One that differs by replicate is shown by its median."""
    if not isinstance(measure, Measure):
        return {"measure": name, "quantity": None, "over": "a function"}
    stated = {
        key: float(value) if isinstance(value, float) else value for key, value in measure.stated().items()
    }
    return {"measure": name, "quantity": measure.quantity, "over": measure.over} | stated


def _banded(name: str, band: Any) -> dict[str, Any]:
    return {name + ending: amount for ending, amount in zip(BAND, band, strict=False)}


def _kobe_rows(study: Evaluation, tally: Tally) -> Iterator[dict[str, Any]]:
    """Give the last year's SSB and Fbar, each as a multiple of its value at MSY."""
    shown = shown_species(study)
    for key in _with_pooled(study):
        bands = tally.kobe[key]
        with_msy = [s for s in shown if (s, KOBE[0]) in bands]
        for s in with_msy:
            row = {**key._asdict(), "species": s}
            for quantity in KOBE:
                row |= _banded(f"{quantity}_over_msy", bands[s, quantity].tolist())
            yield row


@uncollected()
def _tables_by_year(study: Evaluation, tally: Tally) -> dict[str, Rows]:
    """Give each run's medians with their bands, and a few single replicates of the model that weighs most."""
    heaviest = max(study.shares, key=study.shares.__getitem__)
    head = (*PairingKey._fields, "species", "year")
    band_columns = (*head, *(quantity + ending for quantity in TRAJECTORIES for ending in BAND))
    single_columns = (*head, "replicate", *TRAJECTORIES)
    years = range(study.first_model.first_year, study.first_model.first_year + study.first_model.years)
    bands: Rows = []
    singles: Rows = []
    for model, procedure, s in product(study.models, study.procedures, shown_species(study)):
        of_run = tally.trajectories[PairingKey(model, procedure)]
        # By quantity, then quantile or replicate, and then year.
        amounts = np.array([of_run[s, quantity] for quantity in TRAJECTORIES])
        of_bands, of_singles = amounts[:, : len(BAND)], amounts[:, len(BAND) :]
        cells_by_year = of_bands.reshape(-1, len(years)).T.tolist()
        for year, cells in zip(years, cells_by_year, strict=True):
            bands.append(dict(zip(band_columns, (model, procedure, s, year, *cells), strict=True)))
        if model != heaviest:
            continue
        for replicate, by_year in enumerate(of_singles.transpose(1, 2, 0).tolist()):
            for year, cells in zip(years, by_year, strict=True):
                row = (model, procedure, s, year, replicate, *cells)
                singles.append(dict(zip(single_columns, row, strict=True)))
    return {"trajectories": bands, "single_replicates": singles}
