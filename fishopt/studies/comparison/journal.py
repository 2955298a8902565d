"""Runs on disk, a line each as they finish, under a line that says which study they belong to."""

from __future__ import annotations

import json
import os
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO, Any

from fishopt.errors import Fault, InputError, listing
from fishopt.locking import claim
from fishopt.modelling.results.result import strict
from fishopt.writing import blaming, refuse_unless_folder

FILE = "runs.jsonl"
Record = dict[str, Any]
# What a journal that does not state these was run under.
_UNSTATED = {"scaling": True, "feasibility_tolerance": 1e-8, "optimality_tolerance": 1e-6}


class Journal:
    def __init__(self, file: IO[bytes] | None = None) -> None:
        self._file = file
        self.runs: dict[tuple[str, str, int], Record] = {}

    def add(self, run: Record) -> None:
        """A run is kept as the file holds it, so that a study that was resumed is like one that was not."""
        self._keep(run := strict(run))
        self._write({"run": run})

    def _keep(self, run: Record) -> None:
        self.runs[run["problem"], run["solver"], run["seed"]] = run

    def _write(self, line: Record) -> None:
        if self._file:
            text = json.dumps(line, allow_nan=False)
            with blaming(Path(self._file.name)):
                self._file.write(text.encode() + b"\n")
                self._file.flush()
                os.fsync(self._file.fileno())


@contextmanager
def journal_in(folder: Path | None, study: Record) -> Iterator[Journal]:
    """With the runs that are there already. The study may have grown since, but may not have changed."""
    if folder is None:
        yield Journal()
        return
    refuse_unless_folder(folder)
    with ExitStack() as stack:
        with blaming(folder / FILE):
            folder.mkdir(parents=True, exist_ok=True)
            file = stack.enter_context(open(os.fspath(folder / FILE), "a+b"))
        if not claim(file):
            raise InputError(Fault("is in use by a study that is still running", file=file.name))
        journal = Journal(file)
        earlier = _read(file, journal, study := strict(study))
        if earlier != study:
            journal._write({"format": 1, "study": study})
        yield journal


def _read(file: IO[bytes], journal: Journal, study: Record) -> Record | None:
    """Fill the journal, and give the study as it was last defined."""
    file.seek(0)
    *lines, torn = (content := file.read()).split(b"\n")
    earlier, differences, number = None, [], 0
    try:
        for number, line in enumerate(map(json.loads, lines), 1):  # noqa: B007
            if "study" in line or earlier is None:
                differences = list(_differences(earlier := line["study"], study))
            else:
                journal._keep(line["run"])
        if torn and not (lines or torn.startswith(b'{"format": 1')):
            raise ValueError
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError):
        cause = f"is damaged near line {number + 1}, or is not a study's; move it, or choose another folder"
        raise InputError(Fault(cause, file=file.name)) from None
    if differences and journal.runs:
        cause = f"holds a different study ({listing(differences, most=5)}); choose another folder"
        raise InputError(Fault(cause, file=file.name))
    if torn:  # the study was stopped in the middle of a line
        file.truncate(len(content) - len(torn))
    return earlier


def _differences(earlier: Mapping[str, Any], study: Mapping[str, Any]) -> Iterator[str]:
    for section, noun in (("problems", "problem"), ("solvers", "solver"), ("seeds", "seed")):
        for name, fingerprint in earlier[section].items():
            if study[section].get(name) != fingerprint:
                yield f"{noun} {name} {'has changed' if name in study[section] else 'is left out'}"
    for name, value in (_UNSTATED | earlier["conditions"]).items():
        if (_UNSTATED | study["conditions"]).get(name) != value:
            yield f"{name} was {value}"
