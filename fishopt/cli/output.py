"""Getting a result out: as text or as one JSON object, and into a folder."""

from __future__ import annotations

import ctypes
import json
import os
import sys
from argparse import Namespace
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext, redirect_stdout, suppress
from enum import IntEnum
from typing import TYPE_CHECKING, Any

from fishopt.errors import InputError
from fishopt.writing import refuse_unless_folder

if TYPE_CHECKING:
    from fishopt.modelling.results.result import Result


class Exit(IntEnum):
    """The exit codes. The last two are those that a shell gives for SIGINT and SIGPIPE."""

    SUCCESS = 0
    NOT_SOLVED = 1
    BAD_INPUT = 2
    INTERRUPTED = 130
    CLOSED_PIPE = 141


# On Windows, CasADi's solvers print through an older C runtime than Python's, with a buffer of its own.
_C_RUNTIMES = ("ucrtbase", "msvcrt") if os.name == "nt" else (None,)


def deliver(make: Callable[[], Result], options: Namespace) -> int:
    """Make the result and hand it over, with the exit code. If saving or printing fails, the other stands."""
    from fishopt.report.text import result_text

    refuse_destination(options)
    text = ""
    try:
        # A result's tables are made on first use, which may run a solver again.
        with quiet_for_json(options):
            result = make()
            text = json.dumps(result.to_dict(), allow_nan=False) if options.json else result_text(result)
            if options.out:
                result.save(options.out, force=options.force)
    finally:
        if text:
            print_result(text, options)
    return Exit.SUCCESS if result.status == "solved" else Exit.NOT_SOLVED


def print_result(text: str, options: Namespace) -> None:
    """Print the result, and note it, so that a later failure does not print a second JSON object."""
    options.printed = True
    print(text)


def json_without_result(kind: str | None, status: str, message: str, **keys: Any) -> str:
    """The JSON of an outcome that is no single result. It has the keys that a script would look for."""
    head = {"kind": kind, "status": status, "message": message, "solver": None, "objective": None}
    return json.dumps(head | {"summary": {}, "warnings": [], "tables": {}} | keys)


def refuse_destination(options: Namespace) -> None:
    """Refuse an `--out` that could not take the result, before any work is done."""
    if not options.out:
        return
    refuse_unless_folder(options.out)
    if not options.force:
        from fishopt.io.result_file import refuse_to_lose

        with quiet_for_json(options):
            refuse_to_lose(options.out)


def report_faults(error: InputError) -> int:
    """Print each fault of the input, and give the exit code."""
    for fault in error.faults:
        print(f"error: {fault}", file=sys.stderr)
    return Exit.BAD_INPUT


def quiet_for_json(options: Namespace) -> AbstractContextManager[None]:
    """With `--json`, send whatever is printed meanwhile to standard error."""
    return _to_standard_error() if options.json else nullcontext()


@contextmanager
def _to_standard_error() -> Iterator[None]:
    """Solvers write from C, so it is the descriptor that must be turned."""
    _flush()
    saved = os.dup(1)
    os.dup2(2, 1)
    try:
        with redirect_stdout(sys.stderr):
            yield
    finally:
        _flush()
        os.dup2(saved, 1)
        os.close(saved)


def _flush() -> None:
    """Flush Python's buffer and C's, which would otherwise be written out after the JSON."""
    sys.stdout.flush()
    for runtime in _C_RUNTIMES:
        with suppress(OSError, AttributeError):
            ctypes.CDLL(runtime).fflush(None)
