"""Writes docs/reference.md from the schema. Run `python -m fishopt.io.reference` after changing a key."""

from __future__ import annotations

import inspect
import math
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

from pydantic.fields import FieldInfo

from fishopt.fishery.components import Fleet, Harvest, Species
from fishopt.fishery.schema import Schema, parts_of, plain
from fishopt.fishery.values import Either, Kind
from fishopt.io.documents import FORMAT
from fishopt.io.stating import toml_literal
from fishopt.modelling.problem import Problem
from fishopt.problems.kinds import KINDS, problem_class
from fishopt.tables.files import KEYS
from fishopt.writing import write_atomically

PAGE = Path(__file__).resolve().parents[2] / "docs" / "reference.md"
_PLAIN_TYPES = {bool: "true or false", int: "a whole number", float: "a number", str: "text"}
_OPENING = f"""# Reference

Every key of a problem file. In Python, the arguments of the components and problems have the same names.
[Files](files.md) says how files and tables are written. This page is generated from the schema by
`python -m fishopt.io.reference`.

## The top of a file

| Key | Takes | Default | Meaning |
| --- | --- | --- | --- |
| `format` | `{FORMAT}` | required | The version of the file format. |
| `title` | text | | {Problem.model_fields["title"].description} |
| `source` | text | | {Problem.model_fields["source"].description} |
| `include` | a list of paths | | Files whose species, fleets and harvests are added to this one's. |
| `species`, `fleet`, `harvest` | `[[tables]]`, or a table's file | | The components of the fishery. |
| `problem` | a table | required | `kind`, and the keys of that kind. |
"""


def reference() -> str:
    problems: dict[str, type[Schema]] = {f'`kind = "{kind}"`': problem_class(kind) for kind in KINDS}
    components: dict[str, type[Schema]] = {
        f"`[[{schema._section}]]`": schema for schema in (Species, Fleet, Harvest)
    }
    inner = {each for schema in (*components.values(), *problems.values()) for each in _within(schema)}
    nested = {_title(schema): schema for schema in sorted(inner, key=_title)}
    blocks = [_OPENING]
    for group, schemas in {"Components": components, "Problems": problems, "Nested tables": nested}.items():
        blocks += [f"## {group}\n", *(_section(title, schema) for title, schema in schemas.items())]
    rows = [(f"`{name}`", key.takes, key.meaning) for name, key in KEYS.items()]
    return "\n".join([*blocks, "## A table in a file\n", _table(("Key", "Takes", "Meaning"), rows)])


def _within(schema: type[Schema]) -> Iterator[type[Schema]]:
    for field in schema.model_fields.values():
        for inner in _named_in(field):
            if inner is not schema:
                yield from (inner, *_within(inner))


def _named_in(field: FieldInfo) -> Iterator[type[Schema]]:
    for part in (each for annotation in (field.annotation, *field.metadata) for each in parts_of(annotation)):
        candidates = _choices(part) if isinstance(part, Either) else [part]
        yield from (each for each in candidates if isinstance(each, type) and issubclass(each, Schema))


def _choices(either: Either) -> list[Any]:
    """The types that its chooser refers to."""
    referred = inspect.getclosurevars(either.choose) if inspect.isfunction(either.choose) else None
    values = [*referred.globals.values(), *referred.nonlocals.values()] if referred else []
    return [part for value in values for part in parts_of(value)]


def _title(schema: type[Schema]) -> str:
    return re.sub(r"(?<=[a-z])(?=[A-Z])", " ", schema.__name__).capitalize()


def _link(schema: type[Schema]) -> str:
    return f"[{_title(schema).lower()}](#{_title(schema).lower().replace(' ', '-')})"


def _section(title: str, schema: type[Schema]) -> str:
    shared = {"fishery", *Problem.model_fields} if issubclass(schema, Problem) else ()
    rows = [
        (f"`{key}`", _takes(field), _default(field), field.description or "")
        for key, field in schema.model_fields.items()
        if key not in shared
    ]
    said = inspect.cleandoc(schema.__doc__ or "")
    return f"### {title}\n\n{said}\n\n{_table(('Key', 'Takes', 'Default', 'Meaning'), rows)}"


def _takes(field: FieldInfo) -> str:
    said = _described(field.annotation, field.metadata)
    unlinked = [link for link in dict.fromkeys(map(_link, _named_in(field))) if link not in said]
    return f"{said} (see {', '.join(sorted(unlinked))})" if unlinked else said


def _described(annotation: Any, metadata: Iterable[Any] = ()) -> str:
    origin, arguments = get_origin(annotation), get_args(annotation)
    if kind := next((each for each in metadata if isinstance(each, Kind)), None):
        return str(kind)
    if origin is Annotated:
        return _described(arguments[0], arguments[1:])
    if origin in (Union, UnionType):
        return "; or ".join(_described(each) for each in arguments if each is not NoneType)
    if origin is Literal:
        return ", ".join(f"`{toml_literal(choice)}`" for choice in arguments)
    if origin in (dict, Mapping):
        keys = "name" if get_origin(arguments[0]) is not Literal else f"any of {_described(arguments[0])}"
        return f"a table by {keys}, each {_described(arguments[1])}"
    if origin in (tuple, list, Sequence):
        return f"a list, each {_described(arguments[0])}"
    if isinstance(annotation, type) and issubclass(annotation, Schema):
        return f"a table: {_link(annotation)}"
    return _PLAIN_TYPES[annotation]


def _default(field: FieldInfo) -> str:
    if field.is_required():
        return "required"
    default = plain(field.get_default(call_default_factory=True))
    if isinstance(default, float) and math.isfinite(default):
        return f"`{default:g}`"
    return "" if default is None or default in ("", [], {}) else f"`{toml_literal(default)}`"


def _table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [headings, ["---"] * len(headings), *rows]
    cells = ([" ".join(cell.replace("|", r"\|").split()) for cell in line] for line in lines)
    return "".join(f"| {' | '.join(line)} |\n".replace("|  |", "| |") for line in cells)


if __name__ == "__main__":
    write_atomically(PAGE, reference())
