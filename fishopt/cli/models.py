"""What `check` and `solve` are given: a problem, an .nl file, or a folder of .nl files."""

from __future__ import annotations

import os
import warnings
from argparse import Namespace
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from fishopt.errors import Fault, InputError
from fishopt.io.library import PROBLEM_FILE, nl_files

if TYPE_CHECKING:
    from fishopt.modelling.compiled.model import Compiled


def nl_files_in(options: Namespace) -> list[Path]:
    """Nothing, unless it is a folder with no problem of its own."""
    folder = Path(options.problem)
    if not options.problem or not os.path.isdir(folder) or os.path.exists(folder / PROBLEM_FILE):
        return []
    files = nl_files(folder)
    if files:
        _refuse_changes(options)
    return files


def compiled_nl(options: Namespace) -> tuple[Compiled, list[str]]:
    """The file's model, and the reader's warnings."""
    from fishopt.io.nl import read_nl
    from fishopt.modelling import own_model

    _refuse_changes(options)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        model = read_nl(options.problem)
    try:
        return own_model.compile(model), [str(warning.message) for warning in caught]
    except InputError as error:
        raise InputError(*(replace(fault, file=options.problem) for fault in error.faults)) from None


def _refuse_changes(options: Namespace) -> None:
    if options.set:
        raise InputError(Fault("an .nl file has no inputs to change", "--set", options.problem))
