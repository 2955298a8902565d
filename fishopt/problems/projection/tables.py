"""The tables, summary and warnings of a projection."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from itertools import product
from typing import Any

import numpy as np

from fishopt.engine.arrays import Floats
from fishopt.errors import listing
from fishopt.modelling.results.labels import Values
from fishopt.modelling.results.outcome import Outcome
from fishopt.modelling.results.result import Answer, Rows
from fishopt.problems.projection.keys import SIDES, ProjectionKeys
from fishopt.problems.projection.performance import BAND, Performance, mean, quantiles, with_collapses
from fishopt.problems.projection.plan import aims_of, reasons_of
from fishopt.problems.projection.year import SIMULATED
from fishopt.problems.quota.tables import beyond_abundance, implausible, over_quota
from fishopt.strategies.simulation.replicates import CODES

_ON_TARGET = 1e-8
_ALWAYS_SHOWN = ("effort", "landings", "discards", "quota", "biomass", "ssb")


def of_one_run(problem: ProjectionKeys, outcome: Outcome) -> Answer:
    values = outcome.values
    arrays = {name: values[name][None] for name in (*SIMULATED, "next_ssb")}
    tables = trajectories(problem, arrays)
    if problem.targets:
        tables["targets"] = list(_targets(problem, values))
    tables["at_age"] = [
        {"year": problem.first_year + t, "species": s, "age": age, "numbers": n, "f": f}
        for t in range(problem.years)
        for s, species in problem.fishery.species.items()
        if species.ages
        for age, n, f in zip(
            species.classes, *(values[f"{name}.{s}"][t].tolist() for name in ("numbers", "f")), strict=True
        )
    ]
    metiers: Sequence[Any] = values.labels["metier_landings"]["fleet gear species"]
    if metiers:
        amounts = zip(
            *(values[f"metier_{name}"].ravel().tolist() for name in ("landings", "discards")), strict=True
        )
        tables["metiers"] = [
            dict(
                zip(
                    ("year", "fleet", "gear", "species", "landings", "discards"),
                    (problem.first_year + t, *names, *each),
                    strict=True,
                )
            )
            for (t, names), each in zip(product(range(problem.years), metiers), amounts, strict=True)
        ]
    summary = Performance(problem, arrays, np.zeros(1)).summary()
    last = [row for row in tables["stocks"] if row["year"] == problem.first_year + problem.years - 1]
    size = "ssb" if all(species.has_ssb for species in problem.fishery.species.values()) else "biomass"
    sizes = listing(f"{row['species']} {row[size]:,.6g}" for row in last if not math.isnan(row[size]))
    answer = f"Landings average {summary['mean_yield']:,.6g} a year"
    answer += f"; {'SSB' if size == 'ssb' else size} in year {last[0]['year']}: {sizes}." if sizes else "."
    found = Answer(answer, tables, summary if outcome.solution.solved else {})
    found.warnings = [*_missed(problem, tables.get("targets", [])), *_overshoots(tables["catches"])]
    found.warnings += [*_undone(problem, values), *beyond_abundance(problem.fishery, tables["catches"])]
    if not problem.is_calm:
        found.warnings.append(
            f"this is one random draw, with the seed {outcome.job.settings.seed}; give `replicates` "
            "for the range, or a sigma of 0 for the mean"
        )
    greatest_f = dict.fromkeys(problem.fishery.species, 0.0)
    for row in tables["at_age"]:
        greatest_f[row["species"]] = max(greatest_f[row["species"]], row["f"])
    found.warnings += implausible(greatest_f, "state max_f or max_effort")
    return found


def of_replicates(problem: ProjectionKeys, outcome: Outcome) -> Answer:
    codes, message = outcome.values[CODES], outcome.solution.message
    arrays = with_collapses(outcome.values, codes)
    performance = Performance(problem, arrays, codes)
    counts, summary = performance.counts(), performance.summary()

    def tables() -> dict[str, Rows]:
        found = {"performance": performance.by_species()} | trajectories(problem, arrays, banded=True)
        for row, risk in zip(found["stocks"], mean(performance.below, axis=0).ravel(), strict=True):
            row |= {"risk": risk} if problem.ssb_limit else {}
        return found | {"replicates": performance.by_replicate()}

    risk = (
        "" if summary["risk"] is None else f", and SSB is below its limit in {summary['risk']:.1%} of years"
    )
    over = f"{codes.size:,} replicate{'s' * (codes.size > 1)}"
    answer = f"Over {over}, landings average {summary['mean_yield']:,.6g} a year{risk}."
    found = Answer("" if codes.all() else answer, summary=summary | counts, later=tables)
    if message:
        found.warnings.append(
            "replicates that stopped count as collapsed from that year on, with no SSB and no landings"
            + (
                "; with `max_f`, fleets give up on a quota and go on"
                if counts["infeasible"] and not problem.max_f
                else ""
            )
        )
    return found


def trajectories(
    problem: ProjectionKeys, arrays: Mapping[str, Floats], banded: bool = False
) -> dict[str, Rows]:
    """From arrays whose first axis is the replicate. `banded` gives medians, each with its band."""
    fishery, years = problem.fishery, range(problem.first_year, problem.first_year + problem.years)
    landings, discards = arrays["landings"], arrays["discards"]
    if not banded:  # a fleet's nil catch of a species that it doesn't take must not outlive the run
        landings, discards = (
            np.where(np.isnan(arrays["effort"])[..., None], np.nan, v) for v in (landings, discards)
        )

    def table(axes: Mapping[str, Sequence[Any]], columns: Mapping[str, Floats]) -> Rows:
        flat: dict[str, list[float]] = {}
        for name, values in columns.items():
            if name in _ALWAYS_SHOWN or not np.isnan(values).all():
                ends = quantiles(values, (0.5, *BAND)) if banded else values
                flat |= {
                    name + end: v.ravel().tolist()
                    for end, v in zip(("", "_low", "_high"), ends, strict=False)
                }
        rows = zip(product(*axes.values()), *flat.values(), strict=True)
        return [dict(zip((*axes, *flat), (*labels, *cells), strict=True)) for labels, *cells in rows]

    by_fleet = {"effort": arrays["effort"], "landings": landings.sum(axis=3)}
    fleets = table(
        {"year": years, "fleet": list(fishery.fleets)}, by_fleet | _some(arrays, "revenue", "rent")
    )
    for row, reason in zip(fleets, _commonest_reasons(problem, arrays), strict=True):
        row["limited_by"] = reason
    by_species = _some(arrays, "biomass", "ssb", "recruits", "fbar", "tac")
    by_species |= {"landings": landings.sum(axis=2), "discards": discards.sum(axis=2)}
    if any(target.quantity == "ssb" for target in problem.targets):
        by_species |= _some(arrays, "next_ssb")
    if any(t.quantity == "harvest_rate" for t in problem.targets) or not all(
        s.ages for s in fishery.species.values()
    ):
        with np.errstate(all="ignore"):
            by_species["harvest_rate"] = (by_species["landings"] + by_species["discards"]) / arrays["biomass"]
    stocks = table({"year": years, "species": list(fishery.species)}, by_species)

    pairs = list(fishery.pairs)
    k, s = (
        [list(names).index(pair[side]) for pair in pairs]
        for side, names in enumerate((fishery.fleets, fishery.species))
    )
    by_pair = {"quota": arrays["quota"], "landings": landings, "discards": discards}
    by_pair["over_quota"] = over_quota(arrays["taken"], arrays["quota"])
    catches = table({"year": years, "pair": pairs}, {name: v[:, :, k, s] for name, v in by_pair.items()})
    catches = [
        {"year": row.pop("year")} | dict(zip(("fleet", "species"), row.pop("pair"), strict=True)) | row
        for row in catches
    ]
    return {"stocks": stocks, "fleets": fleets, "catches": catches}


def _some(arrays: Mapping[str, Floats], *names: str) -> dict[str, Floats]:
    return {name: arrays[name] for name in names if name in arrays}


def _commonest_reasons(problem: ProjectionKeys, arrays: Mapping[str, Floats]) -> Iterator[str | None]:
    reasons, count = reasons_of(problem), len(arrays["effort"])
    for why, effort in zip(*(arrays[name].reshape(count, -1).T for name in ("why", "effort")), strict=True):
        codes = why[~np.isnan(effort)].astype(int)
        yield reasons[np.bincount(codes).argmax()].label if codes.size and not problem.is_extended else None


def _targets(problem: ProjectionKeys, values: Values) -> Iterator[dict[str, Any]]:
    aims, goals = aims_of(problem), np.stack([values[name] for name in (*SIDES, "achieved")], axis=-1)
    for t, of_year in enumerate(goals.tolist()):
        for aim, (*amounts, achieved) in zip(aims, of_year, strict=True):
            sides = dict(zip(SIDES, amounts, strict=True))
            if all(map(math.isnan, amounts)):
                continue
            on = [side for side in SIDES if math.isclose(achieved, sides[side], rel_tol=_ON_TARGET)]
            outside = not on and (achieved < sides["min"] or achieved > sides["max"])
            met = None if math.isnan(achieved) else not outside and (bool(on) or math.isnan(sides["value"]))
            yield (
                {"year": problem.first_year + t, "target": aim.number, "quantity": aim.target.quantity}
                | {"fleet": aim.fleet, "species": aim.species}
                | sides
                | {"achieved": achieved, "binds": next(iter(on), None), "met": met}
            )


def _missed(problem: ProjectionKeys, targets: Rows) -> Iterator[str]:
    """A value that gives way to a limit is no surprise; one that gives way to anything else may be."""
    limited = {row["year"] for row in targets if row["binds"] in ("min", "max")}
    for aim in aims_of(problem):
        rows = [row for row in targets if (row["target"], row["fleet"]) == (aim.number, aim.fleet)]
        if years := [
            row["year"]
            for row in rows
            if row["met"] is False
            and (row["year"] not in limited or row["achieved"] < row["min"] or row["achieved"] > row["max"])
        ]:
            yield f"{aim} is not met in year {listing(years)}; `limited_by` says what stopped each fleet"


def _undone(problem: ProjectionKeys, values: Values) -> Iterator[str]:
    """A target on SSB has to assume next year's F before spawning, which may then turn out otherwise."""
    for place, aim in enumerate(aims_of(problem)):
        j = (
            list(problem.fishery.species).index(aim.species)
            if aim.target.quantity == "ssb" and aim.species
            else -1
        )
        for t in (t for t in aim.years if j >= 0 and t + 1 < problem.years):
            aimed, found = values["achieved"][t, place], values["ssb"][t + 1, j]
            value, low, high = (values[side][t, place] for side in SIDES)
            breaks = found < low or found > high or not math.isnan(value)
            if breaks and abs(found - aimed) > 1e-6 * aimed:
                yield (
                    f"{aim} reaches {aimed:.6g} at the effort that it assumes for year "
                    f"{problem.first_year + t + 1}, "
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
