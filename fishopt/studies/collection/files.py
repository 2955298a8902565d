"""Writes the graded collection as files, for use without fishopt. Call `write_all`.

The models are in AMPL's .nl format (Gay 2005), which most solvers read.
"""

from __future__ import annotations

import csv
import io
import os
from pathlib import Path
from typing import Any

from fishopt.engine.tapes.export import write_nl
from fishopt.engine.translation.compiler import compile_model
from fishopt.errors import InputError, suggestion
from fishopt.studies.collection.library import description
from fishopt.studies.collection.sets import SETS, Member, members
from fishopt.writing import refuse_unless_folder, write_atomically


def write_all(name: str, folder: str | os.PathLike[str]) -> list[Path]:
    """Write each member's .nl, .row and .col files, its known answer, and `index.csv`. Give their paths."""
    chosen = members(name)
    if not chosen:
        known = ["collection", *SETS, *members("collection")]
        raise InputError(f"{name!r:.60} is not the collection, a set or an instance{suggestion(name, known)}")
    folder = Path(folder)
    refuse_unless_folder(folder)
    written = []
    index = []
    for member in chosen.values():
        model = member.make().model()
        written += write_nl(model, folder / f"{member.name}.nl")
        index.append(_index_row(member, model))
        answer = _answer_rows(member)
        if answer:
            written.append(_write_csv(folder / f"{member.name}.solution.csv", answer))
    written.append(_write_csv(folder / "index.csv", index))
    return written


def _index_row(member: Member, model: Any) -> dict[str, Any]:
    described = description(compile_model(model)[0].specialised([]))
    return {
        "name": member.name,
        "set": member.group,
        "difficulty": member.difficulty,
        "variables": described["variables"],
        "constraints": described["constraints"],
        "sense": described["sense"],
        "expected_status": "infeasible" if member.infeasible else "solved",
        "best_objective": member.best,
        "provenance": member.provenance,
    }


def _answer_rows(member: Member) -> list[dict[str, Any]]:
    rows = []
    for quantity, values in member.answer.items():
        for position, value in enumerate(values.tolist()):
            rows.append({"quantity": quantity, "position": position, "value": value})
    return rows


def _write_csv(path: Path, rows: list[dict[str, Any]]) -> Path:
    text = io.StringIO()
    writer = csv.DictWriter(text, list(rows[0]), lineterminator="\n")
    writer.writeheader()
    writer.writerows(rows)
    write_atomically(path, text.getvalue())
    return path
