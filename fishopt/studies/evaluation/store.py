"""An evaluation's runs on disk, so that one that was stopped can be taken up again.

The journal, runs.jsonl, names each finished run, and a NumPy file in the folder `runs` holds its arrays. The
weights and the requirements may change between calls, since the models are always pooled afresh.
"""

from __future__ import annotations

import hashlib
import io
import json
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from types import CodeType
from typing import Any

import numpy as np

from fishopt.fishery.schema import plain
from fishopt.io.problem_writer import fishery_document
from fishopt.modelling.results.result import versions
from fishopt.strategies.simulation.estimates import Sample
from fishopt.studies.evaluation.keys import Evaluation
from fishopt.studies.evaluation.pairings import PairingKey, shown_species
from fishopt.studies.evaluation.runs import RunOutcome
from fishopt.studies.journal import Journal, JournalLayout, opened_journal
from fishopt.writing import blaming, write_atomically

_LAYOUT = JournalLayout({"models": "model", "procedures": "procedure"}, only_run_members_count=True)
_FOLDER = "runs"
_DIGITS = 16  # of a fingerprint


class Store:
    """The runs that a folder has. Without a folder, nothing is kept."""

    def __init__(self, folder: Path | None, journal: Journal) -> None:
        self._folder = folder
        self._journal = journal

    def _file(self, key: PairingKey) -> Path:
        assert self._folder
        return self._folder / _FOLDER / f"{fingerprint(key)}.npz"

    def load(self, key: PairingKey) -> RunOutcome | None:
        """Give a run that was kept. One whose file is missing or damaged is to be made again."""
        record = self._journal.runs.get(key)
        if record is None:
            return None
        with suppress(OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile):
            with np.load(io.BytesIO(self._file(key).read_bytes()), allow_pickle=False) as file:
                arrays = iter([file[f"arr_{place}"] for place in range(len(file.files))])
            # They are in the order that `add` wrote: two for each measure, and then the report's.
            samples = {}
            for name, over in record["measures"].items():
                values, overall = next(arrays), next(arrays)
                samples[name] = Sample(values, over, overall.item() if overall.size else None)
            trajectories = {(s, quantity): next(arrays) for s, quantity in record["trajectories"]}
            kobe = {(s, quantity): next(arrays) for s, quantity in record["kobe"]}
            return RunOutcome(samples, trajectories, kobe, record["stopped"])
        return None

    def add(self, key: PairingKey, outcome: RunOutcome) -> None:
        """Keep a run. Its arrays are written first, so the journal never names a file that is not whole."""
        if self._folder is None:
            return
        arrays: list[Any] = []  # of each measure: its values, and its one number overall if it has that
        for sample in outcome.samples.values():
            arrays += [sample.values, [] if sample.overall is None else [sample.overall]]
        content = io.BytesIO()
        np.savez_compressed(content, *arrays, *outcome.trajectories.values(), *outcome.kobe.values())
        with blaming(self._folder / _FOLDER):
            (self._folder / _FOLDER).mkdir(exist_ok=True)
        write_atomically(self._file(key), content.getvalue())
        measures = {name: sample.over for name, sample in outcome.samples.items()}
        shown = {"trajectories": list(outcome.trajectories), "kobe": list(outcome.kobe)}
        self._journal.add({**key._asdict(), "measures": measures, **shown, "stopped": outcome.stopped})


@contextmanager
def store_in(folder: Path | None, study: Evaluation) -> Iterator[Store]:
    """Open and lock a folder's runs. It is refused if they are of other models, procedures or conditions."""
    with opened_journal(folder, _definition(study) if folder else {}, _LAYOUT) as journal:
        yield Store(folder, journal)


def _definition(study: Evaluation) -> dict[str, Any]:
    """Gather all that a run depends on."""
    models = {}
    for name, model in study.models.items():
        keys = model.stated() | {"fishery": fishery_document(model.fishery), "title": None, "source": None}
        models[name] = fingerprint(keys)
    conditions = {"replicates": study.replicates_to_run, "seed": study.seed}
    conditions_by_name = {
        "the fingerprint of the measures": fingerprint(study.measures_to_take),
        "the list of species shown": sorted(shown_species(study)),
    }
    return {
        "models": models,
        "procedures": {name: fingerprint(procedure) for name, procedure in study.procedures.items()},
        "conditions": {**conditions, **conditions_by_name, **versions()},
    }


def fingerprint(value: Any) -> str:
    """Give a short digest of a value, which is the same in any process."""
    text = json.dumps(plain(value), sort_keys=True, default=_described)
    return hashlib.sha256(text.encode()).hexdigest()[:_DIGITS]


def _described(thing: Any) -> Any:
    """Describe what JSON can't hold. Of a function, only its own code and constants can be told."""
    if isinstance(thing, np.ndarray | np.generic):
        return thing.tolist()
    if isinstance(thing, partial):
        return [thing.func, thing.args, thing.keywords]
    if isinstance(thing, CodeType):
        return [thing.co_code.hex(), thing.co_names, thing.co_consts]
    if isinstance(thing, frozenset):
        return sorted(map(repr, thing))
    if not hasattr(thing, "__code__"):
        return getattr(thing, "__qualname__", type(thing).__qualname__)
    # What it closes over may be its working state, so only what looks like a parameter counts.
    closed_over = [each for each in _contents(thing.__closure__ or ()) if isinstance(each, float | str)]
    defaults = [*(thing.__defaults__ or ()), *(thing.__kwdefaults__ or {}).values()]
    return [thing.__code__, [each for each in defaults if not isinstance(each, list | Mapping)], closed_over]


def _contents(cells: Any) -> Iterator[Any]:
    """Give the values in the cells of a closure."""
    for cell in cells:
        with suppress(ValueError):  # it has no value yet
            yield cell.cell_contents
