"""The figures of a result, as plain data that is small enough to keep.

A long column or array is held by some evenly spaced cells, and by a mean that all of its cells enter.
"""

import math
from numbers import Real

import numpy as np
import pandas as pd

MOST_CELLS = 12
DIGITS = 10


def of_result(result):
    found = {f"values.{name}": _column(np.ravel(value).tolist()) for name, value in result.values.items()}
    found |= {f"summary.{name}": _column([value]) for name, value in _flat(result.summary)}
    for name, table in result.tables.items():
        found |= {f"tables.{name}.{column}": _column(table[column].tolist()) for column in table}
    return {"status": result.status, "figures": {"objective": _column([result.objective]), **found}}


def _flat(summary, prefix=""):
    for name, value in summary.items():
        if isinstance(value, list | tuple):
            value = dict(enumerate(value))
        if isinstance(value, dict):
            yield from _flat(value, f"{prefix}{name}.")
        else:
            yield f"{prefix}{name}", value


def _column(cells):
    """Its length, and its cells. A long one ends with the mean of its numbers, and how many those are."""
    cells = [_cell(cell) for cell in cells]
    if len(cells) <= MOST_CELLS:
        return [len(cells), cells]
    places = np.linspace(0, len(cells) - 1, MOST_CELLS).astype(int)
    numbers = [cell for cell in cells if isinstance(cell, float)]
    mean = _cell(np.mean(numbers)) if numbers else None
    return [len(cells), [*(cells[place] for place in places), mean, f"{len(numbers)} numbers"]]


def _cell(cell):
    if pd.isna(cell) is True:
        return None
    if isinstance(cell, Real) and not isinstance(cell, bool) and math.isfinite(cell):
        return float(f"{cell:.{DIGITS}g}")
    return str(cell)
