"""Writes an assessment as a short problem file with its tables, to read and edit: `write_problem`.

A comment over each key says where its value came from. Values that vary along the same axes share a table,
which has a row for each age, and for each year, sex, season and replicate by which they vary.
"""

from __future__ import annotations

import csv
import io
import textwrap
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from fishopt.engine.arrays import Floats
from fishopt.io.assessments.assessment import Assessment, compact
from fishopt.io.assessments.history import AGE, Keys, StatedValue
from fishopt.io.documents import FORMAT
from fishopt.io.library import PROBLEM_FILE, write_new
from fishopt.io.problem_writer import assignments
from fishopt.tables.headings import SEXES

_HEADINGS = ("year", "iter", "sex", "season", "age")  # of the axes
_WIDTH = 100


def write_problem(assessment: Assessment, folder: Path) -> Path:
    """Write the files, and give the problem file. Nothing is overwritten."""
    inputs = assessment.inputs
    name = assessment.name
    tables = _Tables(inputs.first_year, inputs.species["ages"].value)
    species = tables.referring("stock", inputs.species)
    if assessment.warnings:
        species["warnings"] = StatedValue(
            assessment.warnings, "Each result repeats these, until you delete them"
        )

    blocks = [assignments({"format": FORMAT, "title": assessment.title, "source": assessment.source})]
    if assessment.checked:
        blocks.append("".join(_comment(f"Checked: {sentence}") for sentence in assessment.checked))
    blocks.append(_block("[[species]]", {"name": name}, species))
    blocks += [_block("[[fleet]]", {"name": fleet}, {}) for fleet in inputs.harvests]
    for number, (fleet, keys) in enumerate(inputs.harvests.items(), 1):
        stem = "fleet" if len(inputs.harvests) == 1 else f"fleet-{number}"
        blocks.append(_block("[[harvest]]", {"fleet": fleet, "species": name}, tables.referring(stem, keys)))
    head = {"kind": "projection", "first_year": inputs.first_year}
    blocks.append(_block("[problem]", head, assessment.problem))
    return write_new(folder, {PROBLEM_FILE: "\n".join(blocks).encode(), **tables.contents()})


def _block(header: str, head: dict[str, Any], keys: Keys) -> str:
    lines = [f"{header}\n", assignments(head)]
    for key, (value, origin) in keys.items():
        if value is not None:
            lines += [_comment(origin), assignments({key: value})]
    return "".join(lines)


def _comment(text: str) -> str:
    printable = "".join(letter if letter.isprintable() else " " for letter in text)
    return "".join(f"# {line}\n" for line in textwrap.wrap(printable, _WIDTH))


class _Tables:
    """The CSV files, each as its columns by heading."""

    def __init__(self, first_year: int, ages: list[int]) -> None:
        self._first_year = first_year
        self._ages = ages
        self._files: dict[str, dict[str, Iterable[Any]]] = {}

    def referring(self, stem: str, keys: Keys) -> Keys:
        """Put the keys' arrays into tables, and give the keys with references in their place."""
        referring = {}
        for key, (value, origin) in keys.items():
            if isinstance(value, np.ndarray):
                value = self._added(stem, key, compact(key, value))
            elif key == "stock_recruit" and value:
                self._files["stock-recruit.csv"] = value
                value = {"file": "stock-recruit.csv"}
            referring[key] = StatedValue(value, origin)
        return referring

    def _added(self, stem: str, key: str, values: Floats) -> Any:
        if values.size == 1:
            return values.item()
        years = range(self._first_year, self._first_year + len(values))
        _, replicates, _, seasons, _ = values.shape
        labels = (years, range(1, replicates + 1), SEXES, range(1, seasons + 1), self._ages)
        varying = [axis for axis in range(AGE) if values.shape[axis] > 1]
        file = "-".join([stem, *(f"by-{_HEADINGS[axis]}" for axis in varying)])
        if len(years) > 1:
            file += f"-to-{years[-1]}"
        file += ".csv"
        if file not in self._files:
            places = np.indices(values.shape).reshape(values.ndim, -1)  # (axis, row)
            self._files[file] = {
                _HEADINGS[axis]: [labels[axis][place] for place in places[axis]] for axis in (*varying, AGE)
            }
        self._files[file][key] = values.ravel().tolist()
        return {"file": file, "column": key, "years": "each" if len(years) > 1 else None}

    def contents(self) -> dict[str, bytes]:
        contents = {}
        for file, columns in self._files.items():
            text = io.StringIO()
            csv.writer(text, lineterminator="\n").writerows(
                [list(columns), *zip(*columns.values(), strict=True)]
            )
            contents[file] = text.getvalue().encode()
        return contents
