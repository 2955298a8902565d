"""A result as readable text."""

from __future__ import annotations

import math
import textwrap
from collections.abc import Mapping, Sequence
from typing import Any

from fishopt.modelling.result import Result, columns_of

_MOST_ROWS = 60


def shown(value: Any) -> str:
    """A number to five significant figures or five decimals, without an exponent where that is readable."""
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return "-"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if not isinstance(value, float):
        return str(value)
    if 1e4 <= abs(value) < 1e13:
        return f"{value:,.0f}"
    return f"{value:.5g}" if abs(value) < 100 else f"{value:.6g}"


def table_text(rows: Sequence[Mapping[str, Any]]) -> str:
    columns = []
    for name in columns_of(rows):
        cells = [name, *(shown(row.get(name)) for row in rows)]
        align = str.ljust if any(isinstance(row.get(name), str) for row in rows) else str.rjust
        width = max(map(len, cells))
        columns.append([align(cell, width) for cell in cells])
    return "\n".join("  ".join(line).rstrip() for line in zip(*columns, strict=True))


def result_text(result: Result) -> str:
    record = result.to_dict()
    status = f"{result.status} by {result.solver}" if result.status == "solved" else result.status
    head = [getattr(result.problem, "title", ""), ": ".join(filter(None, [status, result.message]))]
    blocks = ["\n".join(filter(None, head))]
    if result.status == "solved":
        blocks.append(textwrap.fill(result.answer, 100))
    if summary := {key: value for key, value in record["summary"].items() if value is not None}:
        width = max(map(len, summary))
        blocks.append("\n".join(f"{key:{width}}  {shown(value)}" for key, value in summary.items()))
    too_long = []
    for name, rows in record["tables"].items():
        if len(rows) > _MOST_ROWS:
            too_long.append(f"{name} ({len(rows):,} rows)")
        elif rows and (name != "steps" or len(rows) > 1):
            blocks.append(f"{name}\n{textwrap.indent(table_text(rows), '  ')}")
    if too_long:
        blocks.append(f"With --out or --json, also: {', '.join(too_long)}")
    if result.warnings:
        blocks.append("\n".join(f"warning: {warning}" for warning in result.warnings))
    return "\n\n".join(blocks)
