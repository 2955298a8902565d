"""Reads the names in the .row and .col files beside an .nl file, which have one on each line.

It also has the Pyomo components that keep such a name to the letter.
"""

from __future__ import annotations

import sys
from pathlib import Path
from typing import Any

from pyomo.core.base.constraint import ScalarConstraint
from pyomo.core.base.objective import ScalarObjective
from pyomo.core.base.var import ScalarVar
from pyomo.mpec.complementarity import ScalarComplementarity

from fishopt.errors import Fault, InputError
from fishopt.tables.text import read_bytes


class _NamedByDoc:
    """A component whose name is its `doc`, since Pyomo would quote x[1], and refuse one such as `name`."""

    doc: str

    def getname(self, *_: Any, **__: Any) -> str:
        return self.doc


class NamedVariable(_NamedByDoc, ScalarVar):
    pass


class NamedConstraint(_NamedByDoc, ScalarConstraint):
    pass


class NamedPair(_NamedByDoc, ScalarComplementarity):
    pass


class NamedObjective(_NamedByDoc, ScalarObjective):
    pass


def variable_names(file: Path, count: int) -> list[str]:
    """Give the names in a .col file, or without the file v0, v1 and so on."""
    if not file.exists():
        return [f"v{number}" for number in range(count)]
    names = _lines(file)
    if len(names) != count:
        raise _miscounted(file, len(names), count)
    _refuse_unusable(file, names)
    return names


def row_names(file: Path, constraints: int, objectives: int) -> list[str]:
    """Give the names in a .row file: the constraints', then the objectives'. Any it lacks is numbered."""
    numbered_objectives = [f"o{number}" for number in range(objectives)]
    if not file.exists():
        return [f"c{number}" for number in range(constraints)] + numbered_objectives
    names = _lines(file)
    if not objectives and len(names) == constraints + 1:
        names.pop()  # SCIP names an objective even where it writes none
    if len(names) == constraints:
        names += numbered_objectives
    if len(names) != constraints + objectives:
        raise _miscounted(file, len(names), constraints + objectives)
    _refuse_unusable(file, names[:constraints])
    return names


def _lines(file: Path) -> list[str]:
    content = read_bytes(file, most=sys.maxsize)
    return [line.decode(errors="backslashreplace") for line in content.splitlines()]


def _miscounted(file: Path, found: int, needed: int) -> InputError:
    return InputError(Fault(f"has {found} names, but the .nl file beside it needs {needed}", file=str(file)))


def _refuse_unusable(file: Path, names: list[str]) -> None:
    seen: set[str] = set()
    for line, name in enumerate(names, start=1):
        if not name or name in seen:
            cause = f"the name {name!r:.60} is given twice" if name else "the name is empty"
            raise InputError(Fault(cause, f"line {line}", str(file)))
        seen.add(name)
