"""What a comparison keeps in its journal: a record of each solver's run on each problem, from each seed.

A problem is known by a fingerprint of its model. Earlier releases built some of the same problems with other
parameters, so in their journals a problem may instead be recognised by what its runs found at their starts.
"""

from __future__ import annotations

import pickle
from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from fishopt.engine.instance import Instance
from fishopt.modelling.compiled.model import built_of
from fishopt.modelling.own_model import OwnModel
from fishopt.studies.comparison.cases import Case
from fishopt.studies.comparison.measure import at_the_start
from fishopt.studies.journal import Journal, JournalLayout, opened_journal
from fishopt.studies.journal import RunRecord as RunRecord

_MODELS = 1  # to be raised when the same problem comes to have another fingerprint; the releases have none
_SAME_START = 1e-10  # the relative difference that rounding may make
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


def journal_in(
    folder: Path | None, study: Mapping[str, Any], cases: Sequence[Case] = ()
) -> AbstractContextManager[Journal]:
    """Open and lock a folder's journal of a comparison."""
    layout = _LAYOUT._replace(recognises=partial(_starts_alike, {case.name: case for case in cases}))
    return opened_journal(folder, {**study, "models": _MODELS}, layout)


def _starts_alike(
    cases: Mapping[str, Case], earlier: Mapping[str, Any], noun: str, name: str, runs: list[RunRecord]
) -> bool:
    """Say whether a problem has the objective and the violation that an earlier release found at its starts.

    A user's own model is built by the user, so its fingerprint holds from one release to the next.
    """
    if earlier.get("models") == _MODELS or noun != "problem" or name not in cases:
        return False
    case = cases[name]
    if case.facts["kind"] == OwnModel.kind:
        return False
    program = built_of(pickle.loads(case.compiled)).program
    for run in runs:
        if "start" not in run or run["seed"] not in case.starts:
            return False
        today = at_the_start(Instance(program, start=case.starts[run["seed"]]))
        recorded = np.array([run["start"].get(figure) for figure in today], dtype=float)
        if not np.allclose(list(today.values()), recorded, rtol=_SAME_START, atol=0.0, equal_nan=True):
            return False
    return True
