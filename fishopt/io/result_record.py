"""Turns a whole result into a *record*, which is a dictionary of strict JSON values, and back.

Call `record_of` and `result_of`. docs/files.md describes the format, to which keys may only ever be added.
JSON has no infinity or NaN, so such a number becomes null, and the key `not_finite` lists what it really was.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from fishopt.errors import Fault, InputError, refuse
from fishopt.formatting import Sentence, brief_form
from fishopt.io.documents import format_faults
from fishopt.io.problem_file import fishery_of, problem_of
from fishopt.io.problem_writer import fishery_document, problem_document
from fishopt.modelling.kinds import problem_class
from fishopt.modelling.problem import Problem
from fishopt.modelling.results.result import (
    Answer,
    Headed,
    Result,
    builtin,
    columns_of,
    contents,
    strict,
    whole_record,
)

FORMAT = 1
_TYPE_OF_KEY: dict[str, Any] = {
    "kind": str,
    "status": str,
    "message": str,
    "solver": str,
    "answer": str,
    "brief_answer": str,
    "summary": dict,
    "tables": dict,
    "check": dict,
    "settings": dict,
    "columns": dict,
    "values": dict,
    "problem": dict | None,
    "fishery": dict | None,
    "warnings": list,
    "not_finite": list,
    "objective": int | float | None,
}
_REQUIRED = ("kind", "status", "tables")
_DTYPE_NAMES = {"f": "float", "i": "int", "u": "int", "b": "bool", "U": "str"}  # by NumPy's kind
_DTYPES = {"float": float, "int": np.int64, "bool": bool, "str": str, "object": object}


def record_of(result: Result) -> dict[str, Any]:
    """Give all of a result that can be saved."""
    record = builtin(whole_record(result))
    record["brief_answer"] = brief_form(contents(result).text)
    record["columns"] = {name: columns_of(rows) for name, rows in contents(result).tables.items()}
    record["problem"] = _saved_problem(result)
    record["fishery"] = _saved_fishery(result, problem_is_saved=record["problem"] is not None)
    not_finite = []
    for route, value in _not_finite(record, []):
        is_an_empty_cell = route[0] == "tables" and math.isnan(value)  # for which null stands anyway
        if not is_an_empty_cell:
            not_finite.append({"at": route, "value": str(value)})
    values = {name: _packed(np.asarray(array)) for name, array in result.values.items()}
    return {"format": FORMAT, **strict(record), "values": values, "not_finite": not_finite}


def _saved_problem(result: Result) -> dict[str, Any] | None:
    if not isinstance(result.problem, Problem):
        return None
    try:
        return problem_document(result.problem)
    except InputError:  # Python code cannot be saved, and a problem without its hook would be another problem
        return None


def _saved_fishery(result: Result, problem_is_saved: bool) -> dict[str, Any] | None:
    """Give the result's fishery, unless the saved problem holds the same one or it has Python code in it."""
    if result.fishery is None:
        return None
    if problem_is_saved and result.fishery == getattr(result.problem, "fishery", None):
        return None
    try:
        return fishery_document(result.fishery)
    except InputError:
        return None


def _not_finite(holder: Any, route: list[Any]) -> Iterator[tuple[list[Any], float]]:
    """Yield each infinity or NaN within a dictionary or a list, after the keys and places that lead to it."""
    items = holder.items() if isinstance(holder, dict) else enumerate(holder)
    for key, item in items:
        if isinstance(item, dict | list):
            yield from _not_finite(item, [*route, key])
        elif isinstance(item, float) and not math.isfinite(item):
            yield [*route, key], item


def _packed(array: np.ndarray) -> dict[str, Any]:
    """Flatten an array for JSON. In an array of floats, those that are not finite become text."""
    dtype = _DTYPE_NAMES.get(array.dtype.kind, "object")
    data = builtin(array.ravel(), str) if dtype == "float" else strict(array.ravel())
    return {"dtype": dtype, "shape": list(array.shape), "data": data}


def _unpacked(packed: Mapping[str, Any]) -> np.ndarray:
    return np.array(packed["data"], dtype=_DTYPES[packed["dtype"]]).reshape(packed["shape"])


def result_of(record: Any, file: Path) -> Result:
    """Restore a result from the record in a file. Unknown keys are ignored.

    What `--json` prints is read too, as a result without values or a problem.
    """
    if not isinstance(record, dict) or not all(key in record for key in _REQUIRED):
        raise InputError(Fault("is not a result that fishopt saved", file=str(file)))
    stated_format = record.get("format", FORMAT)
    if type(stated_format) is not int or stated_format != FORMAT:
        cause = f"is {stated_format!r:.20}, and this version of fishopt reads results in format {FORMAT}"
        raise InputError(Fault(cause, "format", str(file)))
    refuse(
        Fault("is damaged", key, str(file))
        for key, expected in _TYPE_OF_KEY.items()
        if key in record and not isinstance(record[key], expected)
    )
    try:
        return _restored(record, file)
    except InputError:
        raise
    except (LookupError, TypeError, ValueError, AttributeError, OverflowError) as error:
        cause = f"is damaged ({type(error).__name__}: {error!s:.80})"
        raise InputError(Fault(cause, file=str(file))) from None


def _restored(record: dict[str, Any], file: Path) -> Result:
    _put_back_not_finite(record)
    columns = record.get("columns", {})
    tables = {name: Headed(columns.get(name, ()), map(dict, rows)) for name, rows in record["tables"].items()}
    answer = Answer(
        text=Sentence(record.get("answer", ""), record.get("brief_answer", "")),
        tables=dict(tables),
        summary=record.get("summary", {}),
        warnings=list(map(str, record.get("warnings", ()))),
        check=record.get("check", {}),
        settings=record.get("settings", {}),
    )
    if record.get("problem"):
        _restore_problem(answer, record["problem"], file)
    if record.get("fishery"):
        answer.fishery = fishery_of(record["fishery"], file)
    values = {name: _unpacked(packed) for name, packed in record.get("values", {}).items()}
    return Result(
        record["kind"],
        record["status"],
        record.get("message", ""),
        record.get("solver", ""),
        record.get("objective"),
        values,
        lambda: answer,
    )


def _put_back_not_finite(record: dict[str, Any]) -> None:
    for entry in record.get("not_finite", ()):
        *route, last = entry["at"]
        holder = record
        for step in route:
            holder = holder[step]
        holder[last] = float(entry["value"])


def _restore_problem(answer: Answer, document: dict[str, Any], file: Path) -> None:
    """Give the answer its problem and fishery. Of a kind that is not installed, it gets only the fishery."""
    kind = document["problem"]["kind"]
    if problem_class(kind) is None:
        answer.warnings.append(
            f"no problem of the kind '{kind}' is defined here, so `result.problem` is None"
        )
        answer.fishery = fishery_of(document, file)
        return
    faults = list(format_faults(document, keys=document.keys(), file=str(file)))  # no key counts as unknown
    answer.problem = problem_of({file: document}, file, faults)
    answer.fishery = getattr(answer.problem, "fishery", None)
