"""The register of kinds of problem, by the name that a file gives as its `kind`.

A subclass of `Problem` registers itself when it is defined. `problem_class` finds one, and imports it first
if it is built in or if a package declares it by an entry point.
"""

from __future__ import annotations

from importlib import import_module
from typing import Any

from fishopt.errors import InputError

# Each is defined by the package or module of that name in `fishopt.problems`.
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
    "stock_recruit",
)
STUDIES = ("model", "sweep", "bootstrap", "closed_loop", "comparison")  # the other kinds of result
_ENTRY_POINTS = "fishopt.problems"
_defined: dict[str, Any] = {}


def register(kind: str, problem: type) -> None:
    """Make a class known by its kind.

    A later definition takes an earlier one's place, as when a notebook's cell is run again. The built-in
    names can't be defined again, since stored files rely on what they mean.
    """
    if not isinstance(kind, str) or not kind.isidentifier():
        raise InputError(f"a kind is a word such as 'least_cost', not {kind!r:.60}")
    if kind in STUDIES or (kind in KINDS and problem_class(kind) is not None):
        raise InputError(f"the kind '{kind}' is fishopt's own; choose another")
    _defined[kind] = problem


def problem_class(kind: str) -> Any:
    """Give the class of a kind, or None.

    A file runs no code, so a kind is imported only from an installed package that declares it.
    """
    if kind in KINDS:
        import_module(f"fishopt.problems.{kind}")
    elif kind not in _defined:
        for point in _entry_points():
            if point.name == kind:
                _load(point)
    return _defined.get(kind)


def known_kinds() -> list[str]:
    """List the kinds that are built in, defined so far, or declared by an installed package."""
    installed = [point.name for point in _entry_points()]
    return list(dict.fromkeys([*KINDS, *_defined, *installed]))


def _load(point: Any) -> None:
    """Import what an entry point names, which must define the kind of the entry point's name."""
    try:
        point.load()
    except Exception as error:
        raise InputError(f"the kind '{point.name}' could not be loaded from {point.value}: {error}") from None
    if point.name not in _defined:
        raise InputError(f"{point.value} defines no problem of the kind '{point.name}'")


def _entry_points() -> Any:
    from importlib.metadata import entry_points  # slow to import, and seldom needed

    return entry_points(group=_ENTRY_POINTS)
