"""The commands and their arguments. Flags that several commands share are declared once, as a parent parser.

This module imports next to nothing, so that `fishopt --help` is instant.
"""

from __future__ import annotations

from argparse import ArgumentParser, ArgumentTypeError
from pathlib import Path
from typing import Any

from fishopt.version import __version__


def _path(text: str) -> Path:
    """An unset shell variable must not stand for the working folder."""
    if not text.strip() or "\0" in text:
        raise ArgumentTypeError(f"{text!r} is not a path")
    return Path(text)


def _seeds(text: str) -> int | list[int]:
    """Read a count of seeds, or a list of them. A comma after a single seed makes it a list."""
    try:
        if "," in text:
            return [int(part) for part in text.rstrip(",").split(",")]
        return int(text)
    except ValueError:
        raise ArgumentTypeError(f"expected a count, or a list such as 0,5,7, not {text!r}") from None


def _problem_flags() -> ArgumentParser:
    flags = ArgumentParser(add_help=False)
    flags.add_argument(
        "problem",
        metavar="FILE|NAME",
        help="a problem file, or a name from the library; for check and solve, also an .nl file or a folder",
    )
    flags.add_argument(
        "--set",
        action="append",
        default=[],
        metavar="PATH=VALUE",
        help="change an input, as in problem.tac.cod=12000",
    )
    return flags


def _solver_flags() -> ArgumentParser:
    flags = ArgumentParser(add_help=False)
    add = flags.add_argument
    add("--solver", default="auto", metavar="S", help="a name from `fishopt solvers` (default: auto)")
    add("--seed", type=int, default=0, metavar="N", help="for random starts and searches (default: 0)")
    add("--time-limit", type=float, metavar="SECONDS", help="for each solve")
    add("--option", action="append", default=[], metavar="NAME=VALUE", help="passed to the solver")
    return flags


def _study_flags() -> ArgumentParser:
    flags = ArgumentParser(add_help=False)
    add = flags.add_argument
    add(
        "problems",
        nargs="*",
        metavar="FILE|NAME",
        help="problems, .nl files and folders of them, or one study file (default: the library)",
    )
    add("--solvers", metavar="A,B", help="names from `fishopt solvers` (default: auto and the built-in ones)")
    add("--seeds", type=_seeds, metavar="N", help="how many starts, or a list such as 0,5,7 (default: 1)")
    add("--time-limit", type=float, metavar="SECONDS", help="for each run (default: 10)")
    add("--best-known", metavar="FILE", help="a .solu file or a table, with each problem's best objective")
    add("--assisted", action="store_true", default=None, help="give solvers each problem's own strategy")
    add(
        "--no-scaling",
        dest="scaling",
        action="store_false",
        default=None,
        help="give solvers each model as it is written",
    )
    return flags


def _evaluation_flags() -> ArgumentParser:
    flags = ArgumentParser(add_help=False)
    add = flags.add_argument
    add("file", type=_path, metavar="FILE", help="a file with an [evaluation] table")
    add("--replicates", type=int, metavar="N", help="in place of the file's")
    add("--seed", type=int, metavar="N", help="in place of the file's")
    add(
        "--set",
        action="append",
        default=[],
        metavar="PATH=VALUE",
        help="change a key, as in evaluation.weights.base=2; or an input of every model",
    )
    return flags


def _run_flags() -> ArgumentParser:
    flags = ArgumentParser(add_help=False)
    workers = flags.add_mutually_exclusive_group()
    workers.add_argument("--workers", type=int, metavar="N", help="share the work among local processes")
    workers.add_argument("--scheduler", metavar="ADDRESS", help="share the work on a Dask cluster")
    flags.add_argument("--json", action="store_true", help="print one JSON object and nothing else")
    flags.add_argument(
        "--out", type=_path, metavar="DIR", help="write result.json, a CSV a table, and report.html"
    )
    flags.add_argument(
        "--force", action="store_true", help="let --out replace edited files, and others' files"
    )
    return flags


def parser() -> ArgumentParser:
    """Make the parser of the whole command line."""
    whole = ArgumentParser(
        prog="fishopt",
        description="Optimisation for fisheries, with checked answers.",
        epilog="Exit codes: 0 solved, 1 not solved, 2 bad input.",
        allow_abbrev=False,
    )
    whole.add_argument("--version", action="version", version=f"fishopt {__version__}")
    commands = whole.add_subparsers(dest="command", required=True, metavar="COMMAND")
    _add_library_commands(commands)
    _add_solving_commands(commands)
    _add_export_command(commands)
    _add_command(commands, "solvers", "catalogue", "List the solvers and what each can take")
    return whole


def _add_command(
    commands: Any, name: str, module: str, purpose: str, *parents: ArgumentParser
) -> ArgumentParser:
    """Add a command, which `main` runs by calling `run_NAME` in that module of this package."""
    command = commands.add_parser(
        name, help=purpose, description=purpose, parents=parents, allow_abbrev=False
    )
    command.set_defaults(module=module)
    return command


def _add_library_commands(commands: Any) -> None:
    _add_command(commands, "list", "catalogue", "List the library of ready problems")
    new = _add_command(commands, "new", "catalogue", "Start a problem from the library or an assessment")
    new.add_argument(
        "name",
        metavar="NAME|PATH",
        help="a name from `fishopt list`; or an assessment's output: Stock Synthesis, FLR or Lowestoft",
    )
    new.add_argument("--stock", metavar="NAME", help="which of the assessment's stocks, if it has several")
    new.add_argument(
        "--average-years", type=int, metavar="N", help="of its last years, to average (default: 3)"
    )
    new.add_argument("folder", type=_path, metavar="DIR", help="where to put it; nothing is overwritten")


def _add_solving_commands(commands: Any) -> None:
    purpose = "Read a problem and report its faults, without solving it"
    _add_command(commands, "check", "commands", purpose, _problem_flags())

    shared = (_problem_flags(), _solver_flags(), _run_flags())
    solve = _add_command(commands, "solve", "commands", "Solve a problem", *shared)
    solve.add_argument("--max-iterations", type=int, metavar="N", help="for each run of the solver")
    solve.add_argument("--verbose", action="store_true", help="let the solver print its progress")
    solve.add_argument("--sensitivity", action="store_true", help="add the table and plot of elasticities")

    sweep = _add_command(commands, "sweep", "commands", "Solve a problem over a range of its inputs", *shared)
    sweep.add_argument(
        "--vary",
        action="append",
        required=True,
        metavar="PATH=START:STOP:COUNT",
        help="or PATH=[V1, V2, ...]; give it twice for a grid",
    )

    purpose = "Compare solvers on the same problems"
    _add_command(commands, "compare", "commands", purpose, _study_flags(), _run_flags())

    purpose = "Run management procedures against operating models"
    _add_command(commands, "evaluate", "commands", purpose, _evaluation_flags(), _run_flags())


def _add_export_command(commands: Any) -> None:
    purpose = "Write a problem's model for any solver that reads .nl"
    export = _add_command(commands, "export", "commands", purpose, _problem_flags())
    file = export.add_argument("file", type=_path, metavar="OUT.nl", help="OUT.row and OUT.col get the names")
    file.required = False  # With nargs="?", older Pythons would not find it after a flag.
    export.add_argument("--out", type=_path, metavar="DIR", help="where to write a named collection's models")
