"""The text of the flags, read into what the library takes: a problem, settings, an executor, and ranges.

`--set`, `--option` and `--vary` each take NAME=VALUE, where the value is written as in TOML.
"""

from __future__ import annotations

import re
from argparse import Namespace
from collections.abc import Iterable
from concurrent.futures import Executor
from contextlib import AbstractContextManager, nullcontext
from typing import Any

from fishopt.errors import Fault, InputError, refuse
from fishopt.io.documents import toml_value

_MOST_POINTS = 1_000_000
# A name in quotes, which is one whole part of a dotted path and may hold dots or an equals sign.
_QUOTED = r"""(?<![^.])(?:"(?:[^"\\]|\\.)*"|'[^']*')(?=\.|\s*=|$)"""
# The >= or <= within a name such as OTB>=120, whose quotes a shell may have taken. Another = must follow.
_COMPARISON = r"""[<>]=(?=[^={\["']+=)"""
# The path runs to the first = that is in neither of those.
_ASSIGNMENT = re.compile(rf"(?P<path>(?:{_QUOTED}|{_COMPARISON}|[^=])*+)=(?P<value>.*)", re.DOTALL)


def problem_of(options: Namespace) -> Any:
    """Load the problem with `--set` applied. Of two values for one path, the later holds."""
    from fishopt.io.problem_file import load_changed

    return load_changed(options.problem, changes_of(options))


def changes_of(options: Namespace) -> dict[str, Any]:
    """The values of `--set`, by path."""
    return {path: toml_value(text) for path, text in _assignments(options.set, "--set", "PATH=VALUE")}


def settings_of(options: Namespace) -> dict[str, Any]:
    """The settings of a solve. One that was not given, or that the command lacks, keeps its default."""
    assignments = _assignments(options.option, "--option", "NAME=VALUE")
    settings = {
        "solver": options.solver,
        "seed": options.seed,
        "options": {name: toml_value(text) for name, text in assignments},
    }
    for name in ("time_limit", "max_iterations", "verbose"):
        value = getattr(options, name, None)
        if value is not None:
            settings[name] = value
    return settings


def executor_of(options: Namespace) -> AbstractContextManager[Executor | None]:
    """The Dask cluster or the local processes that were asked for, or else None, for a `with` block."""
    if options.scheduler is not None:
        from fishopt.workers.cluster import connected

        return connected(options.scheduler)
    if options.workers is not None and options.workers != 1:
        from fishopt.workers.local import LocalWorkers

        return LocalWorkers(options.workers)
    return nullcontext()


def ranges_of(options: Namespace) -> dict[str, Any]:
    """The values of each path that a sweep varies."""
    ranges: dict[str, Any] = {}
    for path, text in _assignments(options.vary, "--vary", "PATH=START:STOP:COUNT"):
        if path in ranges:
            raise InputError(Fault(f"{path} is given twice", "--vary"))
        ranges[path] = _range(path, text)
    return ranges


def _range(path: str, text: str) -> Any:
    """Read a list of values, or START:STOP:COUNT."""
    import numpy as np

    if text.startswith("["):
        values = toml_value(text)
        if not isinstance(values, list) or not values:
            raise InputError(Fault(f"expected a list such as [1, 2.5], not '{text}'", f"--vary {path}"))
        return values
    try:
        start, stop, count = map(float, text.split(":"))
    except ValueError:
        raise InputError(Fault(f"expected {path}=START:STOP:COUNT, not '{path}={text}'", "--vary")) from None
    if not (np.isfinite(stop - start) and count.is_integer() and 1 <= count <= _MOST_POINTS):
        cause = f"'{text}' needs finite ends, and a whole COUNT from 1 to {_MOST_POINTS:,}"
        raise InputError(Fault(cause, f"--vary {path}"))
    return np.linspace(start, stop, int(count))


def _assignments(texts: Iterable[str], flag: str, form: str) -> list[tuple[str, str]]:
    """Split each text into its name and its value, and refuse all that are not of that `form`."""
    assignments = []
    faults = []
    for text in texts:
        name, value = _split(text)
        if not name or not value:
            faults.append(Fault(f"expected {form}, not '{text}'", flag))
        assignments.append((name, value))
    refuse(faults)
    return assignments


def _split(text: str) -> tuple[str, str]:
    """Split at the first = that is in no name. The path loses the quotes around its names."""
    found = _ASSIGNMENT.fullmatch(text.strip())
    if found is None:
        return "", ""
    path = re.sub(_QUOTED, lambda name: _unquoted(name[0]), found["path"].strip())
    return path, found["value"].strip()


def _unquoted(name: str) -> str:
    """Read a quoted name with TOML's escapes, or take it letter for letter if they are not sound."""
    read = toml_value(name)
    return name[1:-1] if read == name else str(read)
