"""The answer beside today's, in sentences, from a result's tables."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any

from fishopt.errors import listing
from fishopt.modelling.results.result import Result, Rows, contents
from fishopt.report.digits import headline
from fishopt.report.labels import Labels, capitalised

_EFFORT = "An effort of 1 is today's fishing"
_MOST_NAMED = 6
_ROUNDING = 1e-9  # all that is left of a rent whose cost breaks even


def beside_today(result: Result) -> list[str]:
    if result.status != "solved" or result.kind not in _BY_KIND:
        return []
    return list(_BY_KIND[result.kind](result, Labels.of(result)))


def _rows(result: Result, table: str, **where: Any) -> Rows:
    """A result of an earlier release may lack the table."""
    rows = contents(result).tables.get(table, [])
    return [row for row in rows if all(row.get(key) == value for key, value in where.items())]


def _total(rows: Iterable[Mapping[str, Any]], key: str) -> float:
    known = [row[key] for row in rows if row.get(key) is not None and math.isfinite(row[key])]
    return math.fsum(known) if known else math.nan


def _move(before: float, after: float, unit: str = "", then: str = "") -> str:
    """As in 'from 68 million today to 248 million EUR (+265%)', or nothing where either is unknown."""
    if not math.isfinite(before + after):
        return ""
    before *= abs(before) > _ROUNDING * abs(after)
    change = f" ({_signed(after / before - 1)})" if before > 0 <= after else ""
    return " ".join(f"from {headline(before + 0.0)} {then} to {headline(after)} {unit}{change}".split())


def _signed(change: float) -> str:
    if abs(change) < 5e-4:
        return "0%"
    return f"{change:+.1%}" if abs(change) < 0.1 or -1 < change < -0.99 else f"{change:+,.0%}"


def _efforts(known: Mapping[str, float], when: str = "") -> Iterator[str]:
    each = {k: f"{_more(x)} for {k} ({headline(x, 3)})" for k, x in known.items()}
    if len(known) > _MOST_NAMED:
        low, *_, high = sorted(known, key=known.__getitem__)
        yield f"{_EFFORT}, so {when}the efforts range from {each[low]} to {each[high]}."
    elif len(known) > 1 or (known and when):
        yield f"{_EFFORT}, so {when}this is {listing(each.values())}."
    elif known:
        (effort,) = known.values()
        yield f"{_EFFORT}, so {headline(effort, 3)} is {_more(effort)}."


def _more(effort: float) -> str:
    change = _signed(effort - 1)
    if effort == 0 or change == "0%":
        return "unchanged" if effort else "closed"
    return f"{change[1:]} {'more' if effort > 1 else 'less'}"


def _by(rows: Rows, name: str) -> dict[str, float]:
    return {row[name]: x for row in rows if math.isfinite(x := _total([row], "effort"))}


def _optimum(result: Result, labels: Labels) -> Iterator[str]:
    """Of rent or of wealth."""
    for quantity in ("rent", "wealth", "ssb"):
        rows = _rows(result, "today", quantity=quantity)
        then = "at today's fishing" if quantity != "ssb" else ""
        if move := _move(_total(rows, "today"), _total(rows, "optimum"), labels.unit(quantity), then):
            yield f"{capitalised(labels.words(quantity))} would go {move}."
    totals = _rows(result, "totals")
    yield from _efforts(_by(totals or _rows(result, "fleets"), "fleet"), "on average " * bool(totals))


def _bargaining(result: Result, labels: Labels) -> Iterator[str]:
    rows = _rows(result, "sectors")
    if move := _move(
        _total(rows, "rent_today"), _total(rows, "rent"), labels.unit("rent"), "at today's fishing"
    ):
        yield f"Rent would go {move}."
    yield from _efforts(_by(rows, "sector"))


def _quota(result: Result, labels: Labels) -> Iterator[str]:
    """Its answer already says what an effort is."""
    each = [f"{_more(x)} for {k}" for k, x in _by(_rows(result, "fleets"), "fleet").items()]
    amount = f"{headline(_total([result.summary], 'landings'))} {labels.unit('landings')}".strip()
    if each:
        yield f"The fleets land {amount} in all. Against today, their fishing is {listing(each, most=12)}."


def _projection(result: Result, labels: Labels) -> Iterator[str]:
    years = sorted({row["year"] for row in _rows(result, "stocks")})
    if len(years) > 1:
        first, last = (_rows(result, "stocks", year=year) for year in (years[0], years[-1]))
        size = "ssb" if math.isfinite(_total(first, "ssb")) else "biomass"
        what = "median " * ("ssb_low" in first[0]) + labels.words(size)
        sizes = {
            a["species"]: (_total([a], size), _total([b], size)) for a, b in zip(first, last, strict=True)
        }
        changes = [f"{_signed(b / a - 1)} for {s}" for s, (a, b) in sizes.items() if a > 0 <= b]
        between = f"From year {years[0]} to year {years[-1]},"
        if len(sizes) == 1 and (move := _move(*sizes[first[0]["species"]], unit=labels.unit(size))):
            yield f"{between} {what} goes {move}."
        elif changes:
            yield f"{between} the change in {what} is {listing(changes, most=2 * _MOST_NAMED)}."
    # An intermediate year at today's effort says nothing of what is asked of the fleets.
    fleets = _rows(result, "fleets")
    if (year := next((row["year"] for row in fleets if row.get("effort") != 1), None)) is not None:
        yield from _efforts(_by(_rows(result, "fleets", year=year), "fleet"), f"in year {year} ")


def _reference_points(result: Result, labels: Labels) -> Iterator[str]:
    for today in _rows(result, "reference_points", point="today")[:_MOST_NAMED]:
        for best in _rows(result, "reference_points", species=today["species"], point="Fmsy"):
            moves = {
                labels.words(key): _move(_total([today], key), _total([best], key), labels.unit(key))
                for key in ("landings", "ssb")
            }
            if (fmsy := _total([best], "fbar")) > 0 and any(moves.values()):
                ratio = headline(_total([today], "fbar") / fmsy, 3)
                each = listing(f"{what} would go {move}" for what, move in moves.items() if move)
                yield f"Today's F on {today['species']} is {ratio} times Fmsy. At Fmsy, steady {each}."


def _tuning(result: Result, labels: Labels) -> Iterator[str]:
    summary = [result.summary]
    if move := _move(_total(summary, "fbar_today"), _total(summary, "fbar"), then="today"):
        yield f"The target Fbar would go {move}."


def _mesh_change(result: Result, labels: Labels) -> Iterator[str]:
    years = sorted({row["year"] for row in _rows(result, "yields")})
    landings = {year: _total(_rows(result, "yields", year=year), "landings") for year in years}
    if years and landings[worst := min(years, key=landings.__getitem__)] < (1 - 5e-4) * landings[years[0]]:
        move = _move(landings[years[0]], landings[worst], labels.unit("landings"), "today")
        back = result.summary.get("recovery_year")
        end = f"are back at today's in year {back}" if back else f"have not recovered by year {years[-1]}"
        yield f"They are lowest in year {worst}, down {move}, and {end}."


_BY_KIND: dict[str, Callable[[Result, Labels], Iterator[str]]] = {
    "rent": _optimum,
    "wealth": _optimum,
    "bargaining": _bargaining,
    "quota": _quota,
    "projection": _projection,
    "closed_loop": _projection,
    "reference_points": _reference_points,
    "tuning": _tuning,
    "mesh_change": _mesh_change,
}
