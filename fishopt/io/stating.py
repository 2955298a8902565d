"""A problem or a fishery as the document that a problem file holds, and that document as TOML."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping
from typing import Any

import tomli_w

from fishopt.errors import Fault, InputError, refuse
from fishopt.fishery.fishery import Fishery
from fishopt.fishery.schema import plain
from fishopt.io.documents import FORMAT
from fishopt.modelling.kinds import problem_class
from fishopt.modelling.problem import Problem

_WIDTH = 100


def fishery_document(fishery: Fishery) -> dict[str, Any]:
    document: dict[str, Any] = {}
    for component in fishery:
        document.setdefault(component.section, []).append(keys := plain(component))
        refuse(_unsavable(keys, component.path))
    return document


def problem_document(problem: Problem) -> dict[str, Any]:
    if problem.is_extended:
        raise InputError(
            "a problem with a Python hook cannot be saved, since a file never holds code; "
            "save it before `extended`, and add the hook again after loading"
        )
    if problem_class(problem.kind) is None:
        cause = (
            f"no file could name it, since '{problem.kind}' is not the kind that its class was declared with"
        )
        raise InputError(f"this problem cannot be saved: {cause}")
    keys = problem.stated()
    top: dict[str, Any] = {key: keys.pop(key) for key in ("title", "source", "units") if key in keys}
    components = fishery_document(keys.pop("fishery", Fishery()))
    refuse(_unsavable(keys := plain(keys), "problem"))
    return {"format": FORMAT, **top, **components, "problem": {"kind": problem.kind, **keys}}


def _unsavable(value: Any, path: str) -> Iterator[Fault]:
    if isinstance(value, dict | list):
        for key, item in value.items() if isinstance(value, dict) else enumerate(value, 1):
            yield from _unsavable(item, f"{path}.{key}")
    elif value is not None and not isinstance(value, str | int | float):
        what = "is Python code" if callable(value) else f"is a {type(value).__name__}"
        yield Fault(f"{what}, which a problem file cannot hold, so it cannot be saved", path)


def toml_text(document: Mapping[str, Any]) -> str:
    """A [[table]] a component, and lists run together, where tomli_w alone would put a number a line."""
    blocks = [_lines({key: value for key, value in document.items() if not isinstance(value, list | dict)})]
    for name, section in document.items():
        if isinstance(section, list):
            blocks += [f"[[{name}]]\n{_lines(keys)}" for keys in section]
        elif isinstance(section, dict):
            blocks.append(f"[{name}]\n{_lines(section)}")
    return "\n".join(blocks)


def _lines(keys: Mapping[str, Any], prefix: str = "") -> str:
    lines = []
    for key, value in keys.items():
        if value is None:
            continue
        name = prefix + _key(key)
        line = f"{name} = {toml_literal(value)}\n"
        if len(line) > _WIDTH and isinstance(value, dict) and value:
            line = _lines(value, f"{name}.")
        elif len(line) > _WIDTH and isinstance(value, list):
            line = f"{name} = [\n{_filled([f'{toml_literal(item)},' for item in value])}\n]\n"
        lines.append(line)
    return "".join(lines)


def _filled(items: list[str]) -> str:
    lines = ["   "]
    for item in items:
        if len(lines[-1]) + len(item) >= _WIDTH and lines[-1].strip():
            lines.append("   ")
        lines[-1] += f" {item}"
    return "\n".join(lines)


def _key(name: str) -> str:
    return name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else toml_literal(name)


def toml_literal(value: Any) -> str:
    if isinstance(value, dict):
        pairs = (f"{_key(key)} = {toml_literal(item)}" for key, item in value.items() if item is not None)
        return f"{{ {', '.join(pairs)} }}"
    if isinstance(value, list):
        return f"[{', '.join(map(toml_literal, value))}]"
    if value is None:
        raise InputError("a list with None in it cannot be saved, since TOML has no such value")
    if isinstance(value, float):
        return repr(float(value))
    return tomli_w.dumps({"v": value}).removeprefix("v = ").removesuffix("\n")
