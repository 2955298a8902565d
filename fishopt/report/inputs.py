"""The report's section Inputs: the fishery's graph, the problem's keys, and tables of the components.

A key whose value is a table, or is listed by age or length, reads "see below", and gets a folded table of its
own at the end.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

from fishopt.fishery.base import Component
from fishopt.fishery.components import Species
from fishopt.fishery.fishery import Fishery
from fishopt.fishery.schema import Schema, plain
from fishopt.fishery.varying import BY_SEASON, BY_SEX, Route, branches, leaves
from fishopt.formatting import counted
from fishopt.modelling.problem import Problem
from fishopt.modelling.results.result import Result, Rows
from fishopt.presentation.labels import Labels, stated_fishery
from fishopt.report.cells import shown
from fishopt.report.graph import drawing
from fishopt.report.markup import Markup, note, pairs, tag
from fishopt.report.tables import titled_table
from fishopt.tables.table import Table

_MOST_TABLES = 100
_SHOWN_ELSEWHERE = ("fishery", "title", "source", "units")
_BELOW = "see below"
_REST = "All of the inputs are in result.json."


def inputs(result: Result) -> Iterator[Markup]:
    """Give the pieces of the section, of which there are none if the result has no problem or fishery."""
    labels = Labels.of(result)
    fishery = stated_fishery(result)
    below: dict[str, Rows] = {}  # The tables for the end, by name, which the steps add to.
    if fishery is not None:
        yield tag("figure", tag("figcaption", "The fishery"), drawing(fishery))
        below |= _tables_by_class(fishery)
    if isinstance(result.problem, Problem):
        yield from _problem(result.problem, labels, below)
    if fishery is not None:
        yield from _components(fishery, labels, below)
    for name, rows in list(below.items())[:_MOST_TABLES]:
        yield titled_table(labels.heading(name), rows, labels, _REST, fold=True, exact=True)
    if len(below) > _MOST_TABLES:
        yield note(f"{len(below) - _MOST_TABLES:,} more tables are left out. {_REST}")


def _problem(problem: Problem, labels: Labels, below: dict[str, Rows]) -> Iterator[Markup]:
    """Give all of the problem's keys, those with their defaults too."""
    keys = {key: value for key, value in problem if key not in _SHOWN_ELSEWHERE}
    stated = {"kind": labels.words(problem.kind)} | _one_line_values(keys, "", below)
    yield tag("h3", "Problem")
    yield pairs((labels.heading(key), labels.in_sentence(shown(value))) for key, value in stated.items())
    if problem.is_extended:
        hooks = counted(len(getattr(problem, "_hooks", ())), "hook")
        yield tag("p", f"The model was also changed by Python code, in {hooks}.")


def _components(fishery: Fishery, labels: Labels, below: dict[str, Rows]) -> Iterator[Markup]:
    sections: dict[str, Iterable[Component]] = {
        "Species": fishery.species.values(),
        "Fleets": fishery.fleets.values(),
        "Harvests": fishery.harvests,
    }
    for title, components in sections.items():
        rows = [_component_row(component, below) for component in components]
        if any(len(row) > 1 for row in rows):  # Names alone are already in the drawing.
            yield titled_table(title, rows, labels, _REST, exact=True)
    yield note("A key that is not shown has its default.")


def _component_row(component: Component, below: dict[str, Rows]) -> dict[str, Any]:
    keys = component.stated()
    for key, value in keys.items():
        if key in ("ages", "lengths"):
            keys[key] = f"{value[0]} to {value[-1]}"
        elif key == "stock_recruit":
            below[f"{component.path}.{key}"] = _rows(value, len(value["ssb"]))
            keys[key] = _BELOW
        elif key == "warnings":
            keys[key] = None  # since they stand among the result's own
        elif (isinstance(value, tuple) and component.kind_by_class(key)) or (
            key in component.varying and _is_in_parts(value)
        ):
            keys[key] = _BELOW
    return _one_line_values(keys, component.path, below)


def _one_line_values(
    keys: Mapping[Any, Any], owner: str, below: dict[str, Rows], prefix: str = ""
) -> dict[str, Any]:
    """The values by dotted key. One that is a table is added to `below`, under its whole path."""
    found: dict[str, Any] = {}
    for key, value in keys.items():
        name = f"{prefix}{key}"
        path = f"{owner}.{name}" if owner else name
        if isinstance(value, Schema):
            value = value.stated()
        if isinstance(value, Mapping):
            found |= _one_line_values(value, owner, below, prefix=f"{name}.")
        elif isinstance(value, Table):
            below[path] = _rows(value.plain(), len(value.rows))
            found[name] = _BELOW
        elif isinstance(value, tuple) and value and all(isinstance(item, Schema) for item in value):
            below[path] = plain(value)
            found[name] = _BELOW
        elif callable(value):
            found[name] = "Python code"
        elif value is not None and value != ():
            found[name] = plain(value)
    return found


def _tables_by_class(fishery: Fishery) -> dict[str, Rows]:
    """For each species, one table of all that it and its harvests list by age or by length."""
    tables = {}
    for name, species in fishery.species.items():
        columns = _columns_by_class(fishery, species)
        if columns:
            columns = {species.axis: species.classes} | columns
            tables[f"{name} by {species.axis}"] = _rows(columns, len(species.labels))
    return tables


def _columns_by_class(fishery: Fishery, species: Species) -> dict[str, Sequence[Any]]:
    """A harvest's columns are headed by its fleet and any gear, and then the key."""
    owners: list[tuple[Component, str]] = [(species, "")]
    for harvest in fishery.harvests_of(species):
        prefix = f"{harvest.fleet} {harvest.gear} " if harvest.gear else f"{harvest.fleet} "
        owners.append((harvest, prefix))
    columns: dict[str, Sequence[Any]] = {}
    for component, prefix in owners:
        for key, value in component.by_class(species.axis, species.labels).items():
            if isinstance(value, tuple):
                columns[f"{prefix}{key}"] = value
            elif _is_in_parts(value):
                for route, leaf in leaves(value).items():
                    by_age = leaf if isinstance(leaf, tuple) else [leaf] * len(species.labels)
                    columns[f"{prefix}{key} in {_words(route)}"] = by_age
    return columns


def _is_in_parts(value: Any) -> bool:
    """Tell whether a value is by sex or by season. Each part then has a column of its species' table."""
    return bool(branches(value, BY_SEX) or branches(value, BY_SEASON))


def _words(route: Route) -> str:
    """Name one part of a value, as in "females in season 2"."""
    steps = zip(route[::2], route[1::2], strict=True)
    return " in ".join(f"season {label}" if branch == BY_SEASON else f"{label}s" for branch, label in steps)


def _rows(columns: Mapping[str, Sequence[Any]], count: int) -> Rows:
    """Turn columns into so many rows. A short column leaves the last rows without its key."""
    rows: Rows = [{} for _ in range(count)]
    for name, cells in columns.items():
        for row, cell in zip(rows, cells, strict=False):
            row[name] = cell
    return rows
