"""The records of the releases, and ways to say where today's code falls short of one."""

import json
from functools import cache
from pathlib import Path

import pytest

from tests.compatibility.cases import RELEASES

SAVED = Path(__file__).parents[1] / "saved"
SLOW = {
    *("gulf-of-maine", "roach", "walleye-tangled", "walleye-wedged", "whitefish"),
    *("gillnet with a parabola", "sweep of two paths", "comparison"),
}


@cache
def record(subject, release):
    """The subject is "interface", "answers" or "manual"."""
    return json.loads((SAVED / f"{subject}-{release}.json").read_text(encoding="utf-8"))


def cases_in(section, slow=SLOW):
    """The cases that any release recorded in this section of its interface, as a test's parameters."""
    names = dict.fromkeys(name for release in RELEASES for name in record("interface", release)[section])
    return [pytest.param(name, marks=[pytest.mark.slow] if name in slow else []) for name in names]


def lost(released, today, route=""):
    """What a release had and today lacks. A table may gain keys, but nothing else may change."""
    if isinstance(released, dict) and isinstance(today, dict):
        for key, value in released.items():
            if key in today:
                yield from lost(value, today[key], f"{route}/{key}")
            else:
                yield f"{route}/{key} is gone"
    elif isinstance(released, list) and isinstance(today, list) and len(released) == len(today):
        for place, (old, new) in enumerate(zip(released, today, strict=True)):
            yield from lost(old, new, f"{route}/{place}")
    elif released != today:
        yield f"{route} was {released!r:.200}, and is {today!r:.200}"


def lost_names(released, today, route):
    return [f"{route}: '{name}' is gone" for name in released if name not in today]


def lost_columns(released, today, route):
    """Columns may be added anywhere, but the released ones keep their order."""
    kept = [column for column in today if column in released]
    return [] if kept == released else [f"{route} had the columns {released}, and has {today}"]


def broken_calls(released, today, route):
    """The ways in which a call that fitted the released signature no longer means the same."""
    if released is None:
        return
    if today is None:
        yield f"{route} can no longer be called"
        return
    by_name = {name: (place, kind, default) for place, (name, kind, default) in enumerate(today)}
    kinds = {kind for _, kind, _ in today}
    for place, (name, kind, default) in enumerate(released):
        if kind.startswith("VAR_"):
            if kind not in kinds:
                yield f"{route} no longer takes *{name}"
        elif name not in by_name:
            yield f"{route} has lost the argument '{name}'"
        else:
            new_place, new_kind, new_default = by_name[name]
            if new_kind not in (kind, "POSITIONAL_OR_KEYWORD"):
                yield f"{route}: '{name}' was {kind}, and is {new_kind}"
            if kind != "KEYWORD_ONLY" and new_place != place:
                yield f"{route}: '{name}' has moved"
            if not keeps_default(default, new_default):
                yield f"{route}: the default of '{name}' was {default}, and is {new_default}"
    known = {name for name, _, _ in released}
    for name, kind, default in today:
        if default == "required" and name not in known and not kind.startswith("VAR_"):
            yield f"{route} now requires '{name}'"


def keeps_default(released, today):
    return released in ("required", today)
