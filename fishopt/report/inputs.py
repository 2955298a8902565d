"""The part of the report that shows what was stated."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from fishopt.fishery.components import Component, Species
from fishopt.fishery.fishery import Fishery
from fishopt.fishery.schema import Schema, plain
from fishopt.modelling.results.result import Result, Rows
from fishopt.presentation.labels import Labels
from fishopt.report.graph import drawing
from fishopt.report.markup import Markup, pairs, tag
from fishopt.report.tables import titled_table
from fishopt.report.wording import shown
from fishopt.tables.table import Table

_MOST_TABLES = 100
_BELOW = "see below"
_REST = "All of the inputs are in result.json."


def inputs(result: Result) -> Iterator[Markup]:
    tables: dict[str, Rows] = {}
    labels = Labels.of(result)
    if (fishery := getattr(result.problem, "fishery", None) or result.fishery) is not None:
        yield tag("figure", tag("figcaption", "The fishery"), drawing(fishery))
    if isinstance(result.problem, Schema):
        keys = _with_defaults(result.problem)
        stated = {"kind": labels.words(result.problem.kind), **dict(_scalars(keys, "", "", tables))}  # type: ignore[attr-defined]
        yield from (
            tag("h3", "Problem"),
            pairs((labels.heading(key), labels.in_sentence(shown(v))) for key, v in stated.items()),
        )
        if hooks := len(getattr(result.problem, "_hooks", ())):
            yield tag("p", f"The model was also changed by Python code, in {hooks} hook{'s' * (hooks > 1)}.")
    if fishery is not None:
        sections = {"Species": fishery.species.values(), "Fleets": fishery.fleets.values()}
        for title, components in {**sections, "Harvests": fishery.harvests}.items():
            rows = [_row(component, tables) for component in components]
            if any(len(row) > 1 for row in rows):  # names alone are in the drawing
                yield titled_table(title, rows, labels, _REST, exact=True)
        yield tag("p", "A key that is not shown has its default.", class_="note")
        by_class = {f"{name} by {s.axis}": _by_class(fishery, s) for name, s in fishery.species.items()}
        tables = {name: rows for name, rows in by_class.items() if rows} | tables
    for name, rows in list(tables.items())[:_MOST_TABLES]:
        yield titled_table(labels.heading(name), rows, labels, _REST, fold=True, exact=True)
    if len(tables) > _MOST_TABLES:
        yield tag("p", f"{len(tables) - _MOST_TABLES:,} more tables are left out. {_REST}", class_="note")


def _with_defaults(problem: Schema) -> dict[str, Any]:
    return {key: value for key, value in problem if key not in ("fishery", "title", "source", "units")}


def _row(component: Component, tables: dict[str, Rows]) -> dict[str, Any]:
    keys = component.stated()
    for key, value in keys.items():
        if key in ("ages", "lengths"):
            keys[key] = f"{value[0]} to {value[-1]}"
        elif isinstance(value, tuple) and component.kind_by_class(key):
            keys[key] = _BELOW
    return dict(_scalars(keys, "", component.path, tables))


def _scalars(keys: Mapping[Any, Any], prefix: str, owner: str, tables: dict[str, Rows]) -> Iterator[Any]:
    """Dotted keys and their values. What makes a table of its own is put among the `tables`."""
    for key, value in keys.items():
        name = f"{prefix}{key}"
        value = value.stated() if isinstance(value, Schema) else value
        if isinstance(value, Mapping):
            yield from _scalars(value, f"{name}.", owner, tables)
        elif isinstance(value, Table):
            columns = value.plain()
            tables[f"{owner}.{name}".lstrip(".")] = _rows(columns, len(value.rows))
            yield name, _BELOW
        elif isinstance(value, tuple) and value and all(isinstance(item, Schema) for item in value):
            tables[f"{owner}.{name}".lstrip(".")] = plain(value)
            yield name, _BELOW
        elif callable(value):
            yield name, "Python code"
        elif value is not None and value != ():
            yield name, plain(value)


def _by_class(fishery: Fishery, species: Species) -> Rows:
    columns: dict[str, Sequence[Any]] = {}
    for component in (species, *fishery.harvests_of(species)):
        owner = [getattr(component, key, None) for key in ("fleet", "gear")]
        for key, value in component.by_class(species).items():
            if isinstance(value, tuple):
                columns[" ".join(filter(None, [*owner, key]))] = value
    return _rows({species.axis: species.classes, **columns}, len(species.labels)) if columns else []


def _rows(columns: Mapping[str, Sequence[Any]], count: int) -> Rows:
    return [{name: cells[k] for name, cells in columns.items() if k < len(cells)} for k in range(count)]
