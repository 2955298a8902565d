"""The names in an .nl file's .row and .col files, and Pyomo components that keep them to the letter."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from pyomo.core.base.constraint import ScalarConstraint
from pyomo.core.base.objective import ScalarObjective
from pyomo.core.base.var import ScalarVar

from fishopt.errors import Fault, InputError


class _NamedByDoc:
    """Pyomo would put quotes around a name such as x[1], and refuse one such as `name`."""

    doc: str

    def getname(self, *_: Any, **__: Any) -> str:
        return self.doc


class Variable(_NamedByDoc, ScalarVar):
    pass


class Constraint(_NamedByDoc, ScalarConstraint):
    pass


class Objective(_NamedByDoc, ScalarObjective):
    pass


def read_bytes(file: Path) -> bytes:
    try:
        if not file.is_file():
            raise InputError(Fault("is not a file" if file.exists() else "no such file", file=str(file)))
        return file.read_bytes()
    except OSError as error:
        raise InputError(Fault(f"cannot be read: {error.strerror}", file=str(file))) from None


def read_names(file: Path, letter: str, count: int, objectives: int = 0) -> list[str]:
    """`count` names, and then the objectives'. Where there are none, they are numbered as in the .nl file."""
    numbered = [*(f"{letter}{k}" for k in range(count)), *(f"o{k}" for k in range(objectives))]
    if not file.exists():
        return numbered
    names = [line.decode(errors="backslashreplace") for line in read_bytes(file).splitlines()]
    if letter == "c" and not objectives and len(names) == count + 1:
        names.pop()  # SCIP names an objective even where it writes none
    if len(names) not in (count, count + objectives):
        cause = f"has {len(names)} names, but the .nl file beside it needs {count + objectives}"
        raise InputError(Fault(cause, file=str(file)))
    seen: set[str] = set()
    for line, name in enumerate(names[:count], 1):
        if not name or name in seen:
            cause = f"the name {name!r:.60} is given twice" if name else "the name is empty"
            raise InputError(Fault(cause, f"line {line}", str(file)))
        seen.add(name)
    return names + numbered[len(names) :]
