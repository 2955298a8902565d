"""Finds problems: the user's own problem files and .nl models, and the library that ships with the package.

The command line imports this module to list and to copy, so it imports nothing that is slow.
"""

from __future__ import annotations

import os
import re
from pathlib import Path

from fishopt.errors import Fault, InputError, refuse, suggestion
from fishopt.tables.text import no_such_file
from fishopt.writing import refuse_unless_folder, write_together

PROBLEM_FILE = "problem.toml"
_IN_ANOTHER_ENTRY = re.compile(r'"\.\./(?P<entry>[^"/]+)/(?P<file>[^"/]+)"')


def shipped(folder: str) -> Path:
    """Find the folder `problems` or `solvers`, inside the installed package or beside it in a checkout."""
    package = Path(__file__).resolve().parents[1]
    installed = package / "shipped" / folder
    return installed if installed.is_dir() else package.parent / folder


def library() -> dict[str, Path]:
    """Give each ready problem's file, by name."""
    return {file.parent.name: file for file in sorted(shipped("problems").glob(f"*/{PROBLEM_FILE}"))}


def locate(source: str | Path) -> Path:
    """Find the problem file that a path, a folder or a library name stands for. The user's comes first."""
    path = Path(source)
    try:
        for candidate in (path, path / PROBLEM_FILE):
            if candidate.is_file():
                return candidate
        is_folder = path.is_dir()
    except (OSError, ValueError) as error:
        cause = f"cannot be read: {getattr(error, 'strerror', error)}"
        raise InputError(Fault(cause, file=str(source))) from None
    entries = library()
    if str(source) in entries:
        return entries[str(source)]

    if is_folder:
        cause = f"is a folder without a {PROBLEM_FILE}"
    elif path.suffix or len(path.parts) > 1:
        cause = no_such_file(path)
    else:
        cause = f"no such file, or problem in the library{suggestion(source, entries)}"
    raise InputError(Fault(cause, file=str(source)))


def is_nl(path: str | os.PathLike[str]) -> bool:
    """Say whether a path is meant for an .nl model, even if there is no such file."""
    return Path(path).suffix.lower() == ".nl" and not os.path.isdir(path)


def nl_files(folder: Path) -> list[Path]:
    """List a folder's .nl models, but not hidden ones, such as the ._ files in an archive from macOS."""
    return sorted(filter(is_nl, folder.glob("[!.]*")))


def copy_problem(name: str, folder: Path) -> Path:
    """Copy an entry of the library to start from, and give its new problem file. Nothing is overwritten."""
    entries = library()
    if name not in entries:
        raise InputError(f"the library has no problem '{name}'{suggestion(name, entries)}")
    return write_new(folder, _self_contained(entries[name].parent))


def write_new(folder: Path, contents: dict[str, bytes]) -> Path:
    """Write a problem's files by their names, unless any is there already, and give its problem file."""
    refuse_unless_folder(folder)
    refuse(
        Fault("is there already; nothing was copied", file=str(folder / file))
        for file in contents
        if os.path.lexists(folder / file)
    )
    write_together({folder / file: content for file, content in contents.items()})
    return folder / PROBLEM_FILE


def _self_contained(entry: Path) -> dict[str, bytes]:
    """Give an entry's files by name, with those that it borrows from other entries brought in beside them."""
    contents = {file.name: file.read_bytes() for file in sorted(entry.iterdir()) if file.is_file()}
    text = contents[PROBLEM_FILE].decode()
    for borrowed in _IN_ANOTHER_ENTRY.finditer(text):
        contents[borrowed["file"]] = (entry.parent / borrowed["entry"] / borrowed["file"]).read_bytes()
    contents[PROBLEM_FILE] = _IN_ANOTHER_ENTRY.sub(r'"\g<file>"', text).encode()
    return contents
