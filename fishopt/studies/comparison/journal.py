"""Keeps a comparison's runs on disk as they finish, so that a study that was stopped can be taken up again.

The file is runs.jsonl, with a JSON object on each line, and it is only ever added to:

    {"format": 1, "study": ...}     what the runs depend on; it is written again whenever the study grows
    {"run": ...}                    one run, as `harness` recorded it

Open it with `journal_in`.
"""

from __future__ import annotations

import json
import os
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO, Any, NamedTuple

from fishopt.errors import Fault, InputError, listing
from fishopt.locking import claim
from fishopt.modelling.results.result import strict
from fishopt.writing import blaming, refuse_unless_folder

FILE = "runs.jsonl"
RunRecord = dict[str, Any]  # what was recorded of one run

_FORMAT = 1
_FIRST_BYTES = b'{"format": 1'
# The first release had no such keys, and ran under these values.
_UNSTATED_CONDITIONS = {"scaling": True, "feasibility_tolerance": 1e-8, "optimality_tolerance": 1e-6}
_NOUNS = {"problems": "problem", "solvers": "solver", "seeds": "seed"}


class RunKey(NamedTuple):
    """What tells one run of a study from the rest."""

    problem: str
    solver: str
    seed: int


class Journal:
    """The runs of one study so far. Without a file, they are kept only in memory."""

    def __init__(self, file: IO[bytes] | None = None) -> None:
        self._file = file
        self.runs: dict[RunKey, RunRecord] = {}

    def add(self, run: RunRecord) -> None:
        """Keep a run just as the file will hold it, so that a study that was resumed is like any other."""
        run = strict(run)
        self._keep(run)
        self._write({"run": run})

    def resume(self, study: Mapping[str, Any]) -> None:
        """Take in the file's runs. The study may have grown since, but may not have changed."""
        assert self._file
        self._file.seek(0)
        content = self._file.read()
        *lines, torn_line = content.split(b"\n")
        if torn_line and not lines and not torn_line.startswith(_FIRST_BYTES):
            raise self._damaged(1)

        earlier = None
        differences: list[str] = []
        for number, line in enumerate(lines, start=1):
            try:
                entry = json.loads(line)
                if "study" in entry or earlier is None:
                    earlier = entry["study"]
                    differences = list(_differences(earlier, study))
                else:
                    self._keep(entry["run"])
            except (ValueError, LookupError, TypeError, AttributeError, RecursionError):
                raise self._damaged(number) from None
        if differences and self.runs:
            cause = f"holds a different study ({listing(differences, most=5)}); choose another folder"
            raise InputError(Fault(cause, file=self._file.name))

        if torn_line:  # the study was stopped in the middle of a line
            self._file.truncate(len(content) - len(torn_line))
        if earlier != study:
            self._write({"format": _FORMAT, "study": study})

    def _damaged(self, line: int) -> InputError:
        assert self._file
        cause = f"is damaged near line {line}, or is not a study's; move it, or choose another folder"
        return InputError(Fault(cause, file=self._file.name))

    def _keep(self, run: RunRecord) -> None:
        self.runs[RunKey(run["problem"], run["solver"], run["seed"])] = run

    def _write(self, entry: Mapping[str, Any]) -> None:
        if self._file is None:
            return
        text = json.dumps(entry, allow_nan=False)
        with blaming(Path(self._file.name)):
            self._file.write(text.encode() + b"\n")
            self._file.flush()
            os.fsync(self._file.fileno())


@contextmanager
def journal_in(folder: Path | None, study: Mapping[str, Any]) -> Iterator[Journal]:
    """Open and lock a folder's journal, with the runs that it has. `study` is all that the runs depend on."""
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
        journal.resume(strict(study))
        yield journal


def _differences(earlier: Mapping[str, Any], study: Mapping[str, Any]) -> Iterator[str]:
    """Word each way in which a study has changed, other than by growing."""
    for section, noun in _NOUNS.items():
        for name, fingerprint in earlier[section].items():
            if name not in study[section]:
                yield f"{noun} {name} is left out"
            elif study[section][name] != fingerprint:
                yield f"{noun} {name} has changed"
    for name, value in (_UNSTATED_CONDITIONS | earlier["conditions"]).items():
        if (_UNSTATED_CONDITIONS | study["conditions"]).get(name) != value:
            yield f"{name} was {value}"
