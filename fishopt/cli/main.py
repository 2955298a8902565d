"""The entry point `main`, which runs one command and turns whatever it raises into an exit code."""

from __future__ import annotations

import errno
import gc
import io
import os
import stat
import sys
from argparse import Namespace
from collections.abc import Sequence
from importlib import import_module

from fishopt.cli.output import Exit, json_without_result, report_faults
from fishopt.cli.parser import parser
from fishopt.errors import InputError

# New objects between collections, and then collections of each generation between those of the next.
_COLLECTOR_THRESHOLDS = (1_000_000, 2, 2)


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command in `arguments`, or else the one on the command line, and give its exit code."""
    if arguments is not None:
        return int(_run(arguments))
    # The process is ours. A model is a great many small objects, which the collector would scan again and
    # again, and once more at the exit.
    gc.set_threshold(*_COLLECTOR_THRESHOLDS)
    code = int(_run(None))
    gc.freeze()
    return code


def _run(arguments: Sequence[str] | None) -> int:
    options = parser().parse_args(arguments)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        module = import_module(f"fishopt.cli.{options.module}")
        run = getattr(module, f"run_{options.command}")
        code = run(options)
        sys.stdout.flush()
        return code
    except InputError as error:
        return report_faults(error)
    except KeyboardInterrupt:
        print("stopped", file=sys.stderr)
        return Exit.INTERRUPTED
    except Exception as error:
        if _is_closed_pipe(error):
            # Python flushes again as it exits, and would then complain of the same pipe.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            return Exit.CLOSED_PIPE
        if arguments is not None or sys.flags.dev_mode:  # a caller in Python gets the error itself
            raise
        return _failed(error, options)


def _is_closed_pipe(error: Exception) -> bool:
    """Windows calls a write to a pipe whose reader has gone an invalid argument."""
    if os.name == "nt" and isinstance(error, OSError) and error.errno == errno.EINVAL:
        return error.filename is None and stat.S_ISFIFO(os.fstat(1).st_mode)
    return isinstance(error, BrokenPipeError)


def _failed(error: Exception, options: Namespace) -> int:
    """Report a lack of memory, a full disk or a fault of ours. A script still gets its JSON object."""
    message = f"{type(error).__name__}: {error}".removesuffix(": ")
    print(f"error: {message}\nFor the traceback, run again with PYTHONDEVMODE=1.", file=sys.stderr)
    if getattr(options, "json", False) and not getattr(options, "printed", False):
        print(json_without_result(None, "failed", message))
    return Exit.NOT_SOLVED
