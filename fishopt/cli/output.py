"""Getting a result out: as text or as one JSON object, and into a folder."""

from __future__ import annotations

import ctypes
import json
import os
import sys
from argparse import Namespace
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext, redirect_stdout, suppress
from typing import TYPE_CHECKING

from fishopt.errors import InputError
from fishopt.writing import refuse_unless_folder

if TYPE_CHECKING:
    from fishopt.modelling.results.result import Result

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
            options.printed = True
            print(text)
    return 0 if result.status == "solved" else 1


def refuse_destination(options: Namespace) -> None:
    """Before the work, if `--out` could not take its result."""
    if options.out:
        refuse_unless_folder(options.out)
    if options.out and not options.force:
        from fishopt.io.result_file import refuse_to_lose

        with quiet_for_json(options):
            refuse_to_lose(options.out)


def report_faults(error: InputError) -> int:
    for fault in error.faults:
        print(f"error: {fault}", file=sys.stderr)
    return 2


def quiet_for_json(options: Namespace) -> AbstractContextManager[None]:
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
    """Python's buffer, and C's, which would otherwise be written out after the JSON."""
    sys.stdout.flush()
    for runtime in _C_RUNTIMES:
        with suppress(OSError, AttributeError):
            ctypes.CDLL(runtime).fflush(None)
