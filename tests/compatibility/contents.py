"""All that an opened problem or result holds, as plain data that any release gives alike."""

import hashlib
import json
from collections.abc import Mapping

import numpy as np


def of_result(result):
    """A column or an array is given by its size and a digest, since the saved file has its cells."""
    fields = ("kind", "status", "message", "solver", "objective", "answer", "summary", "warnings", "check")
    found = {field: plain(getattr(result, field)) for field in (*fields, "settings")}
    found["values"] = {name: [list(value.shape), _digest(value)] for name, value in result.values.items()}
    found["tables"] = {
        name: {column: [len(table), _digest(_cells(table[column]))] for column in table}
        for name, table in result.tables.items()
    }
    found["problem"] = None if result.problem is None else of_problem(result.problem)
    found["fishery"] = plain(result.fishery)
    return found


def of_problem(problem):
    return {"kind": problem.kind} | plain(problem)


def _cells(column):
    return [None if missing else cell for cell, missing in zip(column.tolist(), column.isna(), strict=True)]


def _digest(value):
    return hashlib.sha256(json.dumps(plain(value)).encode()).hexdigest()[:12]


def plain(value):
    """As lists, dictionaries, text and numbers. A number that is not finite becomes its name."""
    if hasattr(type(value), "model_fields"):
        return {key: plain(getattr(value, key)) for key in type(value).model_fields}
    if type(value).__name__ == "Fishery":
        return {
            "species": plain(value.species),
            "fleets": plain(value.fleets),
            "harvests": plain(value.harvests),
        }
    if isinstance(value, np.ndarray | np.generic):
        return plain(value.tolist())
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [plain(item) for item in value]
    if isinstance(value, float) and not np.isfinite(value):
        return str(value)
    if value is None or isinstance(value, str | int | float):
        return value
    # A table of data, such as a catch at length, is held by its cells.
    return {part: plain(getattr(value, part)) for part in ("axis", "labels", "columns", "rows")}
