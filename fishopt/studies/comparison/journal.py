"""What a comparison keeps in its journal: a record of each solver's run on each problem, from each seed."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any, NamedTuple

from fishopt.studies.journal import Journal, JournalLayout, opened_journal
from fishopt.studies.journal import RunRecord as RunRecord

_LAYOUT = JournalLayout(
    nouns={"problems": "problem", "solvers": "solver", "seeds": "seed"},
    # The first release had no such keys, and ran under these values.
    unstated={"scaling": True, "feasibility_tolerance": 1e-8, "optimality_tolerance": 1e-6},
)


class RunKey(NamedTuple):
    """What tells one run of a study from the rest."""

    problem: str
    solver: str
    seed: int


def journal_in(folder: Path | None, study: Mapping[str, Any]) -> AbstractContextManager[Journal]:
    """Open and lock a folder's journal of a comparison."""
    return opened_journal(folder, study, _LAYOUT)
