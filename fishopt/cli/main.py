"""Running a command, and the exit codes: 0 solved, 1 not solved, 2 bad input."""

from __future__ import annotations

import errno
import io
import json
import os
import stat
import sys
from argparse import Namespace
from collections.abc import Sequence
from importlib import import_module

from fishopt.cli.output import report_faults
from fishopt.cli.parser import parser
from fishopt.errors import InputError


def main(arguments: Sequence[str] | None = None) -> int:
    options = parser().parse_args(arguments)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        code = getattr(import_module(f"fishopt.cli.{options.module}"), f"run_{options.command}")(options)
        sys.stdout.flush()
        return code
    except InputError as error:
        return report_faults(error)
    except KeyboardInterrupt:
        print("stopped", file=sys.stderr)
        return 130
    except Exception as error:
        if _is_closed_pipe(error):
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            return 141
        if arguments is not None or sys.flags.dev_mode:  # a caller in Python gets the error itself
            raise
        return _failed(error, options)


def _is_closed_pipe(error: Exception) -> bool:
    """Windows calls a write to a pipe whose reader has gone an invalid argument."""
    if os.name == "nt" and isinstance(error, OSError) and error.errno == errno.EINVAL:
        return error.filename is None and stat.S_ISFIFO(os.fstat(1).st_mode)
    return isinstance(error, BrokenPipeError)


def _failed(error: Exception, options: Namespace) -> int:
    """Out of memory, a full disk or a fault of ours: a script that reads the JSON still gets its object."""
    message = f"{type(error).__name__}: {error}".removesuffix(": ")
    print(f"error: {message}\nFor the traceback, run again with PYTHONDEVMODE=1.", file=sys.stderr)
    if getattr(options, "json", False) and not getattr(options, "printed", False):
        head = {"kind": None, "status": "failed", "message": message, "solver": None, "objective": None}
        print(json.dumps(head | {"summary": {}, "warnings": [], "tables": {}}))
    return 1
