"""The problems by the `kind` that a file gives: fishopt's own, those defined so far, and other packages'."""

from __future__ import annotations

from importlib import import_module
from typing import Any

from fishopt.errors import InputError

KINDS = (
    "quota",
    "projection",
    "effective_mesh",
    "mesh_change",
    "gillnet",
    "rent",
    "bargaining",
    "wealth",
    "reference_points",
    "tuning",
    "codend",
)
STUDIES = ("model", "sweep", "bootstrap", "closed_loop", "comparison")  # the other kinds of result
_ENTRY_POINTS = "fishopt.problems"
_defined: dict[str, Any] = {}


def register(kind: str, problem: type) -> None:
    """A later definition takes an earlier one's place, as when a notebook's cell is run again."""
    if not isinstance(kind, str) or not kind.isidentifier():
        raise InputError(f"a kind is a word such as 'least_cost', not {kind!r:.60}")
    if kind in (*KINDS, *STUDIES) and not problem.__module__.startswith("fishopt."):
        raise InputError(f"the kind '{kind}' is fishopt's own; choose another")
    _defined[kind] = problem


def problem_class(kind: str) -> Any:
    """Or nothing. A file runs no code: a kind is imported only from a package that declares it."""
    if kind in KINDS:
        import_module(f"fishopt.problems.{kind}")
    elif kind not in _defined:
        for point in _installed():
            if point.name == kind:
                try:
                    point.load()
                except Exception as error:
                    raise InputError(
                        f"the kind '{kind}' could not be loaded from {point.value}: {error}"
                    ) from None
                if kind not in _defined:
                    raise InputError(f"{point.value} defines no problem of the kind '{kind}'")
    return _defined.get(kind)


def known_kinds() -> list[str]:
    return list(dict.fromkeys([*KINDS, *_defined, *(point.name for point in _installed())]))


def _installed() -> Any:
    from importlib.metadata import entry_points

    return entry_points(group=_ENTRY_POINTS)
