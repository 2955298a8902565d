"""The graded collection as files, for use without fishopt."""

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
from fishopt.studies.collection.member import Member
from fishopt.studies.collection.sets import SETS, members
from fishopt.writing import refuse_unless_folder, write_atomically


def write_all(name: str, folder: str | os.PathLike[str]) -> list[Path]:
    """Write each member's .nl, .row and .col files, its known answer, and `index.csv`. Gives their paths."""
    chosen, folder = members(name), Path(folder)
    if not chosen:
        known = ["collection", *SETS, *members("collection")]
        raise InputError(f"{name!r:.60} is not the collection, a set or an instance{suggestion(name, known)}")
    refuse_unless_folder(folder)
    written, index = [], []
    for member in chosen.values():
        model = member.make().model()
        written += write_nl(model, folder / f"{member.name}.nl")
        index.append(_entry(member, description(compile_model(model)[0].specialised([]))))
        if answer := [
            {"quantity": quantity, "position": position, "value": value}
            for quantity, values in member.answer.items()
            for position, value in enumerate(values.tolist())
        ]:
            written.append(_write_csv(folder / f"{member.name}.solution.csv", answer))
    return [*written, _write_csv(folder / "index.csv", index)]


def _entry(member: Member, described: dict[str, Any]) -> dict[str, Any]:
    return {
        "name": member.name,
        "set": member.group,
        "difficulty": member.difficulty,
        **{key: described[key] for key in ("variables", "constraints", "sense")},
        "expected_status": "infeasible" if member.infeasible else "solved",
        "best_objective": member.best,
        "provenance": member.provenance,
    }


def _write_csv(path: Path, rows: list[dict[str, Any]]) -> Path:
    text = io.StringIO()
    writer = csv.DictWriter(text, list(rows[0]), lineterminator="\n")
    writer.writeheader()
    writer.writerows(rows)
    write_atomically(path, text.getvalue())
    return path
