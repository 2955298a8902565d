"""The files that ship with the package."""

from __future__ import annotations

from pathlib import Path

from fishopt.errors import Fault, InputError, suggestion
from fishopt.tables.text import no_such_file

PROBLEM_FILE = "problem.toml"


def shipped(folder: str) -> Path:
    """`problems` or `solvers`: inside the installed package, or beside it in a checkout."""
    package = Path(__file__).resolve().parents[1]
    installed = package / "shipped" / folder
    return installed if installed.is_dir() else package.parent / folder


def library() -> dict[str, Path]:
    return {file.parent.name: file for file in sorted(shipped("problems").glob(f"*/{PROBLEM_FILE}"))}


def locate(source: str | Path) -> Path:
    """The problem file that a path, a folder or a library name stands for. The user's own comes first."""
    path = Path(source)
    try:
        for candidate in (path, path / PROBLEM_FILE):
            if candidate.is_file():
                return candidate
        is_folder = path.is_dir()
    except (OSError, ValueError) as error:
        raise InputError(
            Fault(f"cannot be read: {getattr(error, 'strerror', error)}", file=str(source))
        ) from None
    if str(source) in (ready := library()):
        return ready[str(source)]
    if is_folder:
        raise InputError(Fault(f"is a folder without a {PROBLEM_FILE}", file=str(source)))
    if path.suffix or len(path.parts) > 1:
        raise InputError(Fault(no_such_file(path), file=str(source)))
    cause = f"no such file, or problem in the library{suggestion(source, ready)}"
    raise InputError(Fault(cause, file=str(source)))
