"""The warnings of a projection: what was solved, but may not be what its user meant."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping

import numpy as np

from fishopt.errors import listing
from fishopt.modelling.results.labels import Values
from fishopt.modelling.results.outcome import Outcome
from fishopt.modelling.results.result import Rows
from fishopt.problems.plus_group import lost_last_ages
from fishopt.problems.projection.keys.harvest_rules import HarvestRule
from fishopt.problems.projection.keys.projection import ProjectionKeys
from fishopt.problems.projection.keys.run import RunKeys
from fishopt.problems.projection.keys.targets import SIDES
from fishopt.problems.projection.plan import aims_of
from fishopt.problems.quota.tables import beyond_abundance, implausible
from fishopt.strategies.protocol import INFEASIBLE, SOLVED

_SAME_SSB = 1e-6  # as a part of it
_LEAST_PART = 0.01  # a threshold below this stands for no fish, and is no part of the unfished SSB
_FAR_ABOVE_A_PART = 100.0  # an SSB beside which a threshold under 1 is hardly meant as an amount


def of_one_run(problem: ProjectionKeys, outcome: Outcome, tables: Mapping[str, Rows]) -> Iterator[str]:
    yield from _missed_targets(problem, tables.get("targets", []))
    yield from _overshoots(tables["catches"])
    yield from _undone_ssb_targets(problem, outcome.values)
    yield from beyond_abundance(problem.fishery, tables["catches"])
    if not problem.is_deterministic:
        yield (
            f"this is one random draw, with the seed {outcome.seed}; give `replicates` "
            "for the range, or a sigma of 0 for the mean"
        )
    greatest_f = dict.fromkeys(problem.fishery.species, 0.0)
    for row in tables["at_age"]:
        greatest_f[row["species"]] = max(greatest_f[row["species"]], row["f"])
    yield from implausible(greatest_f, "state max_f or max_effort")
    yield from _parts_for_amounts(problem, outcome.values["ssb"])
    yield from _lost_last_ages(problem)


def of_replicates(problem: ProjectionKeys, codes: np.ndarray, ssb: np.ndarray) -> Iterator[str]:
    if (codes != SOLVED).any():
        text = "replicates that stopped count as collapsed from that year on, with no SSB and no landings"
        if (codes == INFEASIBLE).any() and not problem.max_f:
            text += "; with `max_f`, fleets give up on a quota and go on"
        yield text
    yield from unused_inputs(problem)
    yield from _parts_for_amounts(problem, ssb)
    yield from _lost_last_ages(problem)


def _parts_for_amounts(problem: ProjectionKeys, ssb: np.ndarray) -> Iterator[str]:
    """Warn of a threshold that looks like a part of the unfished SSB. `ssb` has the species last."""
    for place, s in enumerate(problem.fishery.species):
        rule = problem.harvest_rule.get(s)
        thresholds = {f"ssb_limit.{s}": problem.ssb_limit.get(s, 0.0)}
        if isinstance(rule, HarvestRule):
            thresholds[f"harvest_rule.{s}.trigger"] = rule.trigger
            thresholds[f"harvest_rule.{s}.closure"] = rule.closure
        for key, threshold in thresholds.items():
            if _LEAST_PART <= threshold < 1 and (ssb[..., place] > _FAR_ABOVE_A_PART).any():
                yield (
                    f"problem.{key}: {threshold:g} is taken as an SSB, which is far below this stock's; "
                    "if it is a part of the unfished SSB, multiply it by that"
                )


def _lost_last_ages(problem: ProjectionKeys) -> Iterator[str]:
    if problem.years > 1 or problem.catch_options:  # or else no later year is shown
        yield from lost_last_ages(problem.fishery)


def unused_inputs(problem: RunKeys) -> Iterator[str]:
    """Warn where the inputs have more replicates than are run."""
    stated = problem.input_replicates
    if problem.replicates < stated:
        yield (
            f"the inputs have {stated:,} replicates, and only the first {problem.replicates:,} are run; "
            "raise `replicates` to count them all"
        )


def _missed_targets(problem: ProjectionKeys, targets: Rows) -> Iterator[str]:
    """Warn of each target that is not met, unless it is a value that gave way to a limit."""
    limited_years = {row["year"] for row in targets if row["binds"] in ("min", "max")}
    for aim in aims_of(problem):
        years = []
        for row in targets:
            if (row["target"], row["fleet"]) == aim.key and row["met"] is False:
                breaks_a_limit = row["achieved"] < row["min"] or row["achieved"] > row["max"]
                if breaks_a_limit or row["year"] not in limited_years:
                    years.append(row["year"])
        if years:
            yield f"{aim} is not met in year {listing(years)}; `limited_by` says what stopped each fleet"


def _undone_ssb_targets(problem: ProjectionKeys, values: Values) -> Iterator[str]:
    """Warn where a target on SSB assumed an F before spawning, and next year's turned out otherwise."""
    for column, aim in enumerate(aims_of(problem)):
        if aim.target.quantity != "ssb":
            continue
        species = list(problem.fishery.species).index(str(aim.species))
        for place in range(aim.years.start, min(aim.years.stop, problem.years - 1)):
            assumed = values["achieved"][place, column]
            found = values["ssb"][place + 1, species]
            goals = {side: values[side][place, column] for side in SIDES}
            matters = found < goals["min"] or found > goals["max"] or not math.isnan(goals["value"])
            if matters and abs(found - assumed) > _SAME_SSB * assumed:
                yield (
                    f"{aim} reaches {assumed:.6g} at the effort that it assumes for year "
                    f"{problem.first_year + place + 1}, "
                    f"but that year's own F before spawning leaves {found:.6g}"
                )
                break


def _overshoots(catches: Rows) -> Iterator[str]:
    years: dict[tuple[str, str], list[int]] = {}
    for row in catches:
        if row.get("over_quota", 0) > 0:
            years.setdefault((row["fleet"], row["species"]), []).append(row["year"])
    for (k, s), over in years.items():
        yield f"fleet '{k}' is over its quota of {s} in year {listing(over)}"
