"""From the text of the flags to what the library takes."""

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
_QUOTED = r"""(?<![^.])(?:"(?:[^"\\]|\\.)*"|'[^']*')(?=\.|\s*=|$)"""
_COMPARISON = r"""[<>]=(?=[^={\["']+=)"""  # as in OTB>=120, whose quotes a shell may have taken
_ASSIGNMENT = re.compile(rf"(?P<path>(?:{_QUOTED}|{_COMPARISON}|[^=])*+)=(?P<value>.*)", re.DOTALL)


def problem_of(options: Namespace) -> Any:
    """The problem, with `--set` applied. Of two values for one path, the later holds."""
    from fishopt.io.problem_file import load_changed

    changes = {path: toml_value(text) for path, text in _assignments(options.set, "--set", "PATH=VALUE")}
    return load_changed(options.problem, changes)


def settings_of(options: Namespace) -> dict[str, Any]:
    passed = {name: toml_value(text) for name, text in _assignments(options.option, "--option", "NAME=VALUE")}
    optional = {name: getattr(options, name, None) for name in ("time_limit", "max_iterations", "verbose")}
    given = {name: value for name, value in optional.items() if value is not None}
    return {"solver": options.solver, "seed": options.seed, "options": passed, **given}


def executor_of(options: Namespace) -> AbstractContextManager[Executor | None]:
    if options.scheduler is not None:
        from fishopt.workers.cluster import connected

        return connected(options.scheduler)
    if options.workers is not None and options.workers != 1:
        from fishopt.workers.local import LocalWorkers

        return LocalWorkers(options.workers)
    return nullcontext()


def ranges_of(options: Namespace) -> dict[str, Any]:
    ranges: dict[str, Any] = {}
    for path, text in _assignments(options.vary, "--vary", "PATH=START:STOP:COUNT"):
        if path in ranges:
            raise InputError(Fault(f"{path} is given twice", "--vary"))
        ranges[path] = _range(path, text)
    return ranges


def _range(path: str, text: str) -> Any:
    import numpy as np

    if text.startswith("["):
        if not isinstance(values := toml_value(text), list) or not values:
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
    split = [(text, _split(text)) for text in texts]
    refuse(Fault(f"expected {form}, not '{text}'", flag) for text, parts in split if not all(parts))
    return [parts for _, parts in split]


def _split(text: str) -> tuple[str, str]:
    """At the first = that is in no name. The path loses the quotes around its names."""
    if not (found := _ASSIGNMENT.fullmatch(text.strip())):
        return "", ""
    path = re.sub(_QUOTED, lambda name: _unquoted(name[0]), found["path"].strip())
    return path, found["value"].strip()


def _unquoted(name: str) -> str:
    """With TOML's escapes, if they are sound."""
    return name[1:-1] if (read := toml_value(name)) == name else str(read)
