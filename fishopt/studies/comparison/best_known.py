"""Reads the best known objectives of a study's problems from files. Call `with_best_known`.

A .solu file, as MINLPLib and MIPLIB publish, has a tag, a name and perhaps a value on each line:

    =opt=      alan     2.925       a proven optimum
    =best=     hmittel  13          the best feasible point that is known
    =bestdual= hmittel  12.5        a bound, which no point need reach, and so is not used
    =inf=      ball                 it has no feasible point

Any other file is a table with the columns `name` and `objective`, or the index.csv of an exported collection.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from fishopt.errors import Fault, InputError, listing, refuse, suggestion
from fishopt.studies.comparison.cases import ProblemSource
from fishopt.studies.comparison.study import Study
from fishopt.tables.files import Reference, read_sheet
from fishopt.tables.limits import MOST_FAULTS
from fishopt.tables.shapes.columns import ColumnReader
from fishopt.tables.sheet import Sheet
from fishopt.tables.text import decoded, read_bytes

_SOLU = ".solu"
_INDEX = "index.csv"
_OBJECTIVE_HEADINGS = ("objective", "best_objective", "best_known")
_TAGS_OF_VALUES = ("=opt=", "=best=")
_TAG_OF_INFEASIBLE = "=inf="
_TAGS = (*_TAGS_OF_VALUES, _TAG_OF_INFEASIBLE, "=bestdual=", "=feas=", "=unkn=", "=unbnd=")


class Known(NamedTuple):
    """What a file says of one problem's answer."""

    objective: float | None = None
    infeasible: bool = False


def with_best_known(sources: Sequence[ProblemSource], study: Study) -> list[ProblemSource]:
    """Give the problems what is known of their answers.

    The study's `best_known` comes first, then its `best_known_file`, and then the files beside an .nl model.
    """
    from_file = read_best_known(Path(study.best_known_file)) if study.best_known_file else {}
    if study.best_known_file and sources and not any(_name_in(from_file, each) for each in sources):
        names = listing((each.name for each in sources), most=3)
        raise InputError(Fault(f"lists none of the study's problems: {names}", file=study.best_known_file))
    folders = dict.fromkeys(source.nl_file.parent for source in sources if source.nl_file)
    by_folder = {folder: _known_in_folder(folder) for folder in folders}

    informed = []
    for source in sources:
        known = Known(source.best_known, source.infeasible)
        if source.nl_file:
            known = _unless_blank(by_folder[source.nl_file.parent].get(source.nl_file.stem), known)
        known = _unless_blank(from_file.get(_name_in(from_file, source)), known)
        if source.name in study.best_known:
            known = Known(study.best_known[source.name])
        informed.append(source._replace(best_known=known.objective, infeasible=known.infeasible))
    return informed


def _unless_blank(known: Known | None, otherwise: Known) -> Known:
    return otherwise if known is None or known == Known() else known


def _name_in(listed: dict[str, Known], source: ProblemSource) -> str:
    """Give the name under which a problem is listed: its own, or that of its .nl file, or else ""."""
    names = [source.name, source.nl_file.stem] if source.nl_file else [source.name]
    return next((name for name in names if name in listed), "")


def _known_in_folder(folder: Path) -> dict[str, Known]:
    """Read a folder's index and its .solu files. An index.csv that has other columns is not meant for us."""
    index = None
    with suppress(InputError):
        sheet = _sheet_of(folder / _INDEX)
        if sheet.find("name") is not None and sheet.find(*_OBJECTIVE_HEADINGS) is not None:
            index = sheet
    found = {} if index is None else _from_table(index)
    for file in sorted(folder.glob(f"*{_SOLU}")):
        for name, known in _read_solu(file).items():
            found[name] = _unless_blank(known, found.get(name, known))
    return found


def read_best_known(file: Path) -> dict[str, Known]:
    """Read a .solu file or a table, by the names of the problems."""
    return _read_solu(file) if file.suffix.lower() == _SOLU else _from_table(_sheet_of(file))


def _read_solu(file: Path) -> dict[str, Known]:
    found: dict[str, Known] = {}
    faults = []
    for number, line in enumerate(decoded(read_bytes(file), str(file)).split("\n"), start=1):
        words = line.partition("#")[0].split()
        if not words:
            continue
        try:
            name, known = _entry(words)
            earlier = found.get(name, Known())
            if Known() not in (earlier, known) and known != earlier:
                raise ValueError(f"{name} already has another answer")
            found[name] = _unless_blank(known, earlier)
        except ValueError as error:
            faults.append(Fault(str(error), f"line {number}", str(file)))
    refuse(faults[:MOST_FAULTS])
    return found


def _entry(words: Sequence[str]) -> tuple[str, Known]:
    """Read the words of one line of a .solu file, or raise a ValueError that says what is wrong."""
    tag = words[0].lower()
    if tag not in _TAGS:
        raise ValueError(f"{words[0]!r:.40} is not a tag of a .solu file{suggestion(tag, _TAGS)}")
    if len(words) < 2:
        raise ValueError(f"{tag} needs the name of a problem")
    name = words[1]
    if tag not in _TAGS_OF_VALUES:
        return name, Known(infeasible=tag == _TAG_OF_INFEASIBLE)
    written = " ".join(words[2:])
    with suppress(ValueError):
        objective = float(written)
        if not math.isnan(objective):
            return name, Known(objective if math.isfinite(objective) else None)
    raise ValueError(f"the objective of {name} must be a number with a decimal point, not {written!r:.40}")


def _sheet_of(file: Path) -> Sheet:
    return read_sheet(Reference(file=str(file)), ("name", *_OBJECTIVE_HEADINGS))


def _from_table(sheet: Sheet) -> dict[str, Known]:
    of_names = sheet.column("name")
    of_objectives = sheet.find(*_OBJECTIVE_HEADINGS)
    if of_objectives is None:
        raise InputError(sheet.fault(f"has no column 'objective', among {listing(sheet.headings)}"))
    of_statuses = sheet.find("expected_status")
    with ColumnReader(sheet) as reader:
        objectives = reader.values(of_objectives, None)
    found: dict[str, Known] = {}
    for row, objective in zip(sheet.rows, objectives, strict=True):
        known = Known(objective, of_statuses is not None and row.cells[of_statuses] == "infeasible")
        name = row.cells[of_names]
        if not name and objective is not None:
            raise InputError(sheet.fault("needs the name of a problem", row.line, of_names))
        if found.setdefault(name, known) != known:
            raise InputError(sheet.fault(f"{name} already has another answer", row.line))
    return found
