"""Reads a Stock Synthesis model's stock-recruit curve as one of ours: `recruitment_keys`.

Its curves go through the virgin recruits R0 and the virgin SSB S0. Ours are stated by a and b, which stay
right where the biology has changed since the virgin years.
"""

from __future__ import annotations

import math
import re
import statistics
from typing import Any

from fishopt.equations.recruitment import recruitment_curve
from fishopt.formatting import percent_change
from fishopt.io.assessments.history import Keys, StatedValue, StockHistory, rounded
from fishopt.io.assessments.short_term import RECRUIT_YEARS, stock_recruit_pairs
from fishopt.io.assessments.synthesis.model import SynthesisModel

_RICKER, _BEVERTON_HOLT, _CONSTANT, _HOCKEY_STICK, _FLAT_TOPPED, _BY_ALPHA_AND_BETA = 2, 3, 4, 5, 6, 10
_OTHERS = {7: "survival-based", 8: "Shepherd", 9: "Ricker-power"}
_FUNCTION = re.compile(r"Function:\s*(\d+)|(\d+)\s*#\s*SR_Function")
_NOTABLE = 0.005  # by which the forecast's recruits may leave the curve


def recruitment_keys(model: SynthesisModel, history: StockHistory) -> Keys:
    """Give `recruitment` or `recruits`, and the stock-recruit pairs. Warn where the forecast has others."""
    lag = history.ages[0]
    # Ours join at the start of the year, so they are more than those that the curve counts at settlement.
    year = history.years[-1]
    joining = float(history.species["numbers"].value[-1, ..., 0].sum())
    settled = model.recruits(year - lag) if year - lag >= model.assessed[0] else 0.0
    scale = round(joining / settled, 4) if settled > 0 else 1.0

    ssb = {year: model.ssb(year) for year in model.assessed}
    recruits = {year: scale * model.recruits(year) for year in model.assessed}
    keys = {
        "stock_recruit": stock_recruit_pairs(ssb, recruits, "TIME_SERIES: SSB, and the recruits that it gave")
    }
    function = _function(model)
    curve = _curve(model, function)
    if curve is None:
        years = model.forecast or model.assessed[-RECRUIT_YEARS:]
        mean = scale * statistics.fmean(map(model.recruits, years))
        kind = _OTHERS.get(function, f"type {function}")
        history.approximations.append(
            f"fishopt has no {kind} stock-recruit curve, so recruits are "
            f"constant at the mean of {years[0]} to {years[-1]}, and FMSY is only Fmax"
        )
        return {"recruits": StatedValue(rounded(mean), "Assumed: the mean in TIME_SERIES"), **keys}

    _compare_with_forecast(model, curve, history.approximations)
    origin = f"PARAMETERS: {_parameters_in_words(model)}"
    if "model" not in curve:
        return {"recruits": StatedValue(rounded(scale * curve["a"]), origin), **keys}
    curve |= {"a": rounded(scale * curve["a"]), "b": rounded(curve["b"]), "lag": lag}
    if lag:
        first_year = model.forecast[0] if model.forecast else model.last_year
        curve["past_ssb"] = [ssb[year] for year in ssb if year < first_year][-lag:]
    return {"recruitment": StatedValue(curve, f"{origin}. For random recruitment, add `sigma`"), **keys}


def _function(model: SynthesisModel) -> int:
    for line in model.report.lines("SPAWN_RECRUIT"):
        found = _FUNCTION.search(line.text)
        if found:
            return int(found[1] or found[2])
    raise model.report.error("does not say which function it has", "SPAWN_RECRUIT")


def _parameters(model: SynthesisModel) -> dict[str, float]:
    """Give the curve's parameters in their order, which starts with ln(R0)."""
    return {label: value for label, value in model.parameters.items() if label.startswith("sr_")}


def _parameters_in_words(model: SynthesisModel) -> str:
    return ", ".join(f"{label[3:]} {value:g}" for label, value in list(_parameters(model).items())[:3])


def _curve(model: SynthesisModel, function: int) -> dict[str, Any] | None:
    """Give the curve's keys, with `a` alone for constant recruits, or None if we have no such curve."""
    r0 = model.derived.get("recr_virgin", math.nan)
    s0 = model.derived.get("ssb_virgin", math.nan)
    parameters = list(_parameters(model).values())
    if not (r0 > 0 and s0 > 0) or len(parameters) < 3:
        raise model.report.error("lacks the virgin SSB and recruits, or the stock-recruit parameters")
    _, second, third = parameters[:3]
    if function == _CONSTANT or (function in (_BEVERTON_HOLT, _FLAT_TOPPED) and second >= 1):
        return {"a": r0}
    if function in (_BEVERTON_HOLT, _FLAT_TOPPED) and second > 0.2:
        below = 5 * second - 1
        return {"model": "beverton_holt", "a": 4 * second * r0 / below, "b": s0 * (1 - second) / below}
    if function == _BY_ALPHA_AND_BETA:
        return {"model": "beverton_holt", "a": math.exp(second - third), "b": math.exp(-third)}
    if function == _RICKER:
        return {"model": "ricker", "a": r0 / s0 * math.exp(second), "b": second / s0}
    if function == _HOCKEY_STICK and second > 0:
        return {"model": "hockey_stick", "a": r0 / (second * s0), "b": second * s0}
    return None


def _on_curve(curve: dict[str, Any], ssb: float) -> float:
    if "model" not in curve:
        return curve["a"]
    return recruitment_curve(curve["model"])(ssb, curve["a"], curve["b"])


def _compare_with_forecast(model: SynthesisModel, curve: dict[str, Any], approximations: list[str]) -> None:
    """Warn if the forecast's recruits are off the curve. Those of its first year are read as they are."""
    changes = {
        year: model.recruits(year) / _on_curve(curve, model.ssb(year)) - 1 for year in model.forecast[1:]
    }
    worst = max(changes, key=lambda year: abs(changes[year]), default=None)
    if worst is not None and abs(changes[worst]) > _NOTABLE:
        approximations.append(
            "recruits follow the stock-recruit curve here, but the model's forecast leaves it, by "
            f"{percent_change(changes[worst])} in {worst}, as with a regime, a multiplier or a recent mean"
        )
