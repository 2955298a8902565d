"""The arguments, and the exit codes: 0 solved, 1 not solved, 2 bad input."""

from __future__ import annotations

import argparse
import io
import os
import sys
from collections.abc import Sequence
from pathlib import Path

from fishopt.errors import InputError
from fishopt.version import __version__


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="fishopt",
        description="Optimisation for fisheries, with checked answers.",
        epilog="Exit codes: 0 solved, 1 not solved, 2 bad input.",
    )
    parser.add_argument("--version", action="version", version=f"fishopt {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, purpose: str, *parents: argparse.ArgumentParser) -> argparse.ArgumentParser:
        return commands.add_parser(
            name, help=purpose, description=purpose, parents=parents, allow_abbrev=False
        )

    problem, solving, output = (argparse.ArgumentParser(add_help=False) for _ in range(3))
    problem.add_argument("problem", metavar="FILE|NAME", help="a problem file, or a name from the library")
    problem.add_argument(
        "--set",
        action="append",
        default=[],
        metavar="PATH=VALUE",
        help="change an input, as in problem.tac.cod=12000",
    )
    solving.add_argument(
        "--solver", default="auto", metavar="S", help="a name from `fishopt solvers` (default: auto)"
    )
    solving.add_argument(
        "--seed", type=int, default=0, metavar="N", help="for random starts and searches (default: 0)"
    )
    solving.add_argument("--time-limit", type=float, metavar="SECONDS", help="for each solve")
    solving.add_argument(
        "--option", action="append", default=[], metavar="NAME=VALUE", help="passed to the solver"
    )
    workers = solving.add_mutually_exclusive_group()
    workers.add_argument("--workers", type=int, metavar="N", help="share the work among local processes")
    workers.add_argument("--scheduler", metavar="ADDRESS", help="share the work on a Dask cluster")
    output.add_argument("--json", action="store_true", help="print one JSON object and nothing else")
    output.add_argument(
        "--out", type=Path, metavar="DIR", help="write result.json, a CSV a table, and report.html"
    )

    command("list", "List the library of ready problems")
    new = command("new", "Copy a library problem to start from")
    new.add_argument("name", metavar="NAME")
    new.add_argument("folder", type=Path, metavar="DIR")
    command("check", "Read a problem and report its faults, without solving it", problem)
    solve = command("solve", "Solve a problem", problem, solving, output)
    solve.add_argument("--verbose", action="store_true", help="let the solver print its progress")
    sweep = command("sweep", "Solve a problem over a range of one or two inputs", problem, solving, output)
    sweep.add_argument(
        "--vary",
        action="append",
        required=True,
        metavar="PATH=START:STOP:COUNT",
        help="or PATH=[V1, V2, ...]; give it twice for a grid",
    )
    command("solvers", "List the solvers and what each can take")
    return parser


def main(arguments: Sequence[str] | None = None) -> int:
    options = _parser().parse_args(arguments)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        from fishopt.cli import commands

        code = getattr(commands, f"run_{options.command}")(options)
        sys.stdout.flush()
        return code
    except InputError as error:
        for fault in error.faults:
            print(f"error: {fault}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print("stopped", file=sys.stderr)
        return 130
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
