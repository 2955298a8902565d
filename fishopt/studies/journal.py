"""Keeps a study's runs on disk as they finish, so that a study that was stopped can be taken up again.

The file is runs.jsonl, with a JSON object on each line, and it is only ever added to:

    {"format": 1, "study": ...}     what the runs depend on; it is written again whenever the study grows
    {"run": ...}                    one run, as the study recorded it

Open it with `opened_journal`.
"""

from __future__ import annotations

import json
import os
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO, Any, NamedTuple

from fishopt.errors import Fault, InputError, listing
from fishopt.locking import claim
from fishopt.modelling.results.result import strict
from fishopt.writing import blaming, refuse_unless_folder

FILE = "runs.jsonl"
RunRecord = dict[str, Any]  # what was recorded of one run
# Given the earlier study, a member's noun and name, and its runs, says whether it is the same as today's.
Recogniser = Callable[[Mapping[str, Any], str, str, list[RunRecord]], bool]

_FORMAT = 1
_FIRST_BYTES = b'{"format": 1'


class JournalLayout(NamedTuple):
    """What one kind of study has in its journal.

    A study has a fingerprint of each member of each of its sections, and then its `conditions`. A run is
    known by its member of each section, in order.
    """

    nouns: Mapping[str, str]  # by section: the word for one member, under which a run names its own
    unstated: Mapping[str, Any] = {}  # the conditions that an older journal lacks, with their values then
    only_run_members_count: bool = False  # whether a member without any run may change
    recognises: Recogniser | None = None  # is asked of a member whose fingerprint differs


class Journal:
    """The runs of one study so far. Without a file, they are kept only in memory."""

    def __init__(self, layout: JournalLayout, file: IO[bytes] | None = None) -> None:
        self._layout = layout
        self._file = file
        self.runs: dict[tuple[Any, ...], RunRecord] = {}
        self.recognised: list[str] = []  # the members that were known by their runs alone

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
        differences: list[_Difference] = []
        for number, line in enumerate(lines, start=1):
            try:
                entry = json.loads(line)
                if "study" in entry or earlier is None:
                    earlier = entry["study"]
                    differences = list(_differences(earlier, study, self._layout))
                else:
                    self._keep(entry["run"])
            except (ValueError, LookupError, TypeError, AttributeError, RecursionError):
                raise self._damaged(number) from None
        if self._layout.only_run_members_count:
            differences = [each for each in differences if self._bears_on_a_run(each)]
        recognised = [each for each in differences if self._is_recognised(each, earlier or {})]
        self.recognised = [each.name for each in recognised]
        differences = [each for each in differences if each not in recognised]
        if differences and self.runs:
            said = listing([each.words for each in differences], most=5)
            cause = f"holds a different study ({said}); choose another folder"
            raise InputError(Fault(cause, file=self._file.name))

        if torn_line:  # the study was stopped in the middle of a line
            self._file.truncate(len(content) - len(torn_line))
        if earlier != study:
            self._write({"format": _FORMAT, "study": study})

    def _bears_on_a_run(self, difference: _Difference) -> bool:
        return not difference.noun or any(
            run[difference.noun] == difference.name for run in self.runs.values()
        )

    def _is_recognised(self, difference: _Difference, earlier: Mapping[str, Any]) -> bool:
        if self._layout.recognises is None or not difference.noun:
            return False
        runs = [run for run in self.runs.values() if run[difference.noun] == difference.name]
        return self._layout.recognises(earlier, difference.noun, difference.name, runs)

    def _damaged(self, line: int) -> InputError:
        assert self._file
        cause = f"is damaged near line {line}, or is not a study's; move it, or choose another folder"
        return InputError(Fault(cause, file=self._file.name))

    def _keep(self, run: RunRecord) -> None:
        self.runs[tuple(run[noun] for noun in self._layout.nouns.values())] = run

    def _write(self, entry: Mapping[str, Any]) -> None:
        if self._file is None:
            return
        text = json.dumps(entry, allow_nan=False)
        with blaming(Path(self._file.name)):
            self._file.write(text.encode() + b"\n")
            self._file.flush()
            os.fsync(self._file.fileno())


@contextmanager
def opened_journal(folder: Path | None, study: Mapping[str, Any], layout: JournalLayout) -> Iterator[Journal]:
    """Open and lock a folder's journal, with the runs that it has. `study` is all that the runs depend on."""
    if folder is None:
        yield Journal(layout)
        return
    refuse_unless_folder(folder)
    with ExitStack() as stack:
        with blaming(folder / FILE):
            folder.mkdir(parents=True, exist_ok=True)
            file = stack.enter_context(open(os.fspath(folder / FILE), "a+b"))
        if not claim(file):
            raise InputError(Fault("is in use by a study that is still running", file=file.name))
        journal = Journal(layout, file)
        journal.resume(strict(study))
        yield journal


class _Difference(NamedTuple):
    """One way in which a study has changed: in one of its members, or else in a condition."""

    words: str
    noun: str = ""
    name: str = ""


def _differences(
    earlier: Mapping[str, Any], study: Mapping[str, Any], layout: JournalLayout
) -> Iterator[_Difference]:
    """Find each way in which a study has changed, other than by growing."""
    for section, noun in layout.nouns.items():
        for name, fingerprint in earlier[section].items():
            if name not in study[section]:
                yield _Difference(f"{noun} {name} is left out", noun, name)
            elif study[section][name] != fingerprint:
                yield _Difference(f"{noun} {name} has changed", noun, name)
    for name, value in {**layout.unstated, **earlier["conditions"]}.items():
        if {**layout.unstated, **study["conditions"]}.get(name) != value:
            yield _Difference(f"{name} was {value}")
