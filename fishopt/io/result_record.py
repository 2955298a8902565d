"""A whole result as strict JSON, and back. docs/files.md describes the format, which may only grow."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from fishopt.errors import Fault, InputError, refuse
from fishopt.io.documents import format_faults
from fishopt.io.problem_file import fishery_of, problem_of
from fishopt.io.stating import fishery_document, problem_document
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
_TYPES: dict[str, Any] = {
    **dict.fromkeys(("kind", "status", "message", "solver", "answer"), str),
    **dict.fromkeys(("summary", "tables", "check", "settings", "columns", "values"), dict),
    **dict.fromkeys(("problem", "fishery"), dict | None),
    **dict.fromkeys(("warnings", "not_finite"), list),
    "objective": int | float | None,
}
_REQUIRED = ("kind", "status", "tables")
_DTYPES = {"f": "float", "i": "int", "u": "int", "b": "bool", "U": "str"}


def record_of(result: Result) -> dict[str, Any]:
    record = builtin(whole_record(result))
    record["columns"] = {name: columns_of(rows) for name, rows in contents(result).tables.items()}
    record |= {"problem": None, "fishery": None}
    # Python code cannot be saved, and a problem without its hook would be another problem.
    with suppress(InputError):
        if isinstance(result.problem, Problem):
            record["problem"] = problem_document(result.problem)
    with suppress(InputError):
        is_the_problems = record["problem"] and result.fishery == getattr(result.problem, "fishery", None)
        if result.fishery is not None and not is_the_problems:
            record["fishery"] = fishery_document(result.fishery)
    not_finite = [
        {"at": at, "value": str(value)}
        for at, value in _not_finite(record, [])
        if at[0] != "tables" or math.isinf(value)
    ]
    values = {name: _packed(np.asarray(array)) for name, array in result.values.items()}
    return {"format": FORMAT, **strict(record), "values": values, "not_finite": not_finite}


def _not_finite(holder: Any, at: list[Any]) -> Iterator[tuple[list[Any], float]]:
    for key, item in holder.items() if isinstance(holder, dict) else enumerate(holder):
        if isinstance(item, dict | list):
            yield from _not_finite(item, [*at, key])
        elif isinstance(item, float) and not math.isfinite(item):
            yield [*at, key], item


def _packed(array: np.ndarray) -> dict[str, Any]:
    dtype = _DTYPES.get(array.dtype.kind, "object")
    data = builtin(array.ravel(), str) if dtype == "float" else strict(array.ravel())
    return {"dtype": dtype, "shape": list(array.shape), "data": data}


def result_of(record: Any, file: Path) -> Result:
    """What `--json` prints is read too, as a result without values or a problem. Unknown keys are ignored."""
    if not isinstance(record, dict) or not all(key in record for key in _REQUIRED):
        raise InputError(Fault("is not a result that fishopt saved", file=str(file)))
    if type(stated := record.get("format", FORMAT)) is not int or stated != FORMAT:
        cause = f"is {stated!r:.20}, and this version of fishopt reads results in format {FORMAT}"
        raise InputError(Fault(cause, "format", str(file)))
    refuse(
        Fault("is damaged", key, str(file))
        for key, expected in _TYPES.items()
        if key in record and not isinstance(record[key], expected)
    )
    try:
        return _restored(record, file)
    except InputError:
        raise
    except (LookupError, TypeError, ValueError, AttributeError, OverflowError) as error:
        raise InputError(
            Fault(f"is damaged ({type(error).__name__}: {error!s:.80})", file=str(file))
        ) from None


def _restored(record: dict[str, Any], file: Path) -> Result:
    for entry in record.get("not_finite", ()):
        *route, last = entry["at"]
        holder = record
        for step in route:
            holder = holder[step]
        holder[last] = float(entry["value"])
    columns = record.get("columns", {})
    found = Answer(
        text=record.get("answer", ""),
        tables={
            name: Headed(columns.get(name, ()), map(dict, rows)) for name, rows in record["tables"].items()
        },
        summary=record.get("summary", {}),
        warnings=list(map(str, record.get("warnings", ()))),
        check=record.get("check", {}),
        settings=record.get("settings", {}),
    )
    if (document := record.get("problem")) and problem_class(kind := document["problem"]["kind"]) is None:
        found.warnings.append(f"no problem of the kind '{kind}' is defined here, so `result.problem` is None")
        found.fishery = fishery_of(document, file)
    elif document:
        found.problem = problem_of(
            {file: document}, file, list(format_faults(document, (*document,), str(file)))
        )
        found.fishery = getattr(found.problem, "fishery", None)
    if document := record.get("fishery"):
        found.fishery = fishery_of(document, file)
    values = {name: _unpacked(packed) for name, packed in record.get("values", {}).items()}
    head = [record.get(key, "") for key in ("kind", "status", "message", "solver")]
    return Result(*head, record.get("objective"), values, lambda: found)  # type: ignore[call-arg]


def _unpacked(packed: Mapping[str, Any]) -> np.ndarray:
    dtype = {"float": float, "int": np.int64, "bool": bool, "str": str, "object": object}[packed["dtype"]]
    return np.array(packed["data"], dtype=dtype).reshape(packed["shape"])
