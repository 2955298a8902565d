"""Turns a problem or a fishery back into the document that a problem file holds, and that into TOML.

`toml_text(problem_document(problem))` is the text of a file that loads as an equal problem. A saved result
holds the same document as JSON.
"""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping
from typing import Any

import tomli_w

from fishopt.errors import Fault, InputError, refuse
from fishopt.fishery.fishery import Fishery
from fishopt.fishery.schema import plain
from fishopt.io.documents import DESCRIPTIVE_KEYS, FORMAT
from fishopt.modelling.kinds import problem_class
from fishopt.modelling.problem import Problem

_WIDTH = 100  # a longer line is broken up, if it holds a table or a list
_INDENT = "    "
_BARE_KEY = re.compile(r"[A-Za-z0-9_-]+")


def fishery_document(fishery: Fishery) -> dict[str, Any]:
    """Give the lists `species`, `fleet` and `harvest`, with the keys of each component."""
    document: dict[str, Any] = {}
    for component in fishery:
        keys = plain(component)
        refuse(_unsavable(keys, component.path))
        document.setdefault(component.section, []).append(keys)
    return document


def problem_document(problem: Problem) -> dict[str, Any]:
    """Give the whole of a problem file's content, or refuse a problem that no file could hold."""
    if problem.is_extended:
        raise InputError(
            "a problem with a Python hook cannot be saved, since a file never holds code; "
            "save it before `extended`, and add the hook again after loading"
        )
    if problem_class(problem.kind) is None:
        raise InputError(
            "this problem cannot be saved: no file could name it, "
            f"since '{problem.kind}' is not the kind that its class was declared with"
        )
    keys = problem.stated()
    document: dict[str, Any] = {"format": FORMAT}
    for key in DESCRIPTIVE_KEYS:
        if key in keys:
            document[key] = keys.pop(key)
    document |= fishery_document(keys.pop("fishery", Fishery()))
    keys = plain(keys)
    refuse(_unsavable(keys, "problem"))
    document["problem"] = {"kind": problem.kind, **keys}
    return document


def _unsavable(value: Any, path: str) -> Iterator[Fault]:
    """Yield a fault for each thing within a value that is not plain data."""
    if isinstance(value, dict):
        for key, item in value.items():
            yield from _unsavable(item, f"{path}.{key}")
    elif isinstance(value, list):
        for number, item in enumerate(value, start=1):
            yield from _unsavable(item, f"{path}.{number}")
    elif value is not None and not isinstance(value, str | int | float):
        what = "is Python code" if callable(value) else f"is a {type(value).__name__}"
        yield Fault(f"{what}, which a problem file cannot hold, so it cannot be saved", path)


def toml_text(document: Mapping[str, Any]) -> str:
    """Write a document with a [[table]] for each component. tomli_w alone would put one number on a line."""
    top = {key: value for key, value in document.items() if not isinstance(value, list | dict)}
    blocks = [assignments(top)]
    for name, section in document.items():
        if isinstance(section, list):
            blocks += [f"[[{name}]]\n{assignments(keys)}" for keys in section]
        elif isinstance(section, dict):
            blocks.append(f"[{name}]\n{assignments(section)}")
    return "\n".join(blocks)


def assignments(keys: Mapping[str, Any], prefix: str = "") -> str:
    """Write a line for each key. A long table becomes dotted keys, and a long list is wrapped."""
    lines = []
    for key, value in keys.items():
        if value is None:
            continue
        name = prefix + _toml_key(key)
        line = f"{name} = {toml_literal(value)}\n"
        if len(line) > _WIDTH and isinstance(value, dict) and value:
            line = assignments(value, f"{name}.")
        elif len(line) > _WIDTH and isinstance(value, list):
            line = f"{name} = [\n{_wrapped(value)}\n]\n"
        lines.append(line)
    return "".join(lines)


def _wrapped(items: list[Any]) -> str:
    """Write a list's items on indented lines, with as many to a line as fit."""
    lines: list[str] = []
    for item in items:
        text = f"{toml_literal(item)},"
        if lines and len(lines[-1]) + len(text) < _WIDTH:
            lines[-1] += f" {text}"
        else:
            lines.append(_INDENT + text)
    return "\n".join(lines)


def _toml_key(name: str) -> str:
    return name if _BARE_KEY.fullmatch(name) else toml_literal(name)


def toml_literal(value: Any) -> str:
    """Write any plain value as TOML on one line."""
    if isinstance(value, dict):
        pairs = [
            f"{_toml_key(key)} = {toml_literal(item)}" for key, item in value.items() if item is not None
        ]
        return f"{{ {', '.join(pairs)} }}"
    if isinstance(value, list):
        return f"[{', '.join(map(toml_literal, value))}]"
    if value is None:
        raise InputError("a list with None in it cannot be saved, since TOML has no such value")
    if isinstance(value, float):
        return repr(float(value))
    return tomli_w.dumps({"v": value}).removeprefix("v = ").removesuffix("\n")
