"""Copying a library problem, to start from."""

from __future__ import annotations

import os
import re
from pathlib import Path

from fishopt.errors import Fault, InputError, refuse, suggestion
from fishopt.io.library import PROBLEM_FILE, library
from fishopt.writing import refuse_unless_folder, write_together

_IN_ANOTHER_ENTRY = re.compile(r'"\.\./([^"/]+)/([^"/]+)"')


def copy_problem(name: str, folder: Path) -> Path:
    """Copy an entry, with the files that it borrows from others, and overwrite nothing."""
    ready = library()
    if name not in ready:
        raise InputError(f"the library has no problem '{name}'{suggestion(name, ready)}")
    entry = ready[name].parent
    contents = {file.name: file.read_bytes() for file in sorted(entry.iterdir()) if file.is_file()}
    text = contents[PROBLEM_FILE].decode()
    contents |= {
        file: (entry.parent / other / file).read_bytes() for other, file in _IN_ANOTHER_ENTRY.findall(text)
    }
    contents[PROBLEM_FILE] = _IN_ANOTHER_ENTRY.sub(r'"\2"', text).encode()
    refuse_unless_folder(folder)
    refuse(
        Fault("is there already; nothing was copied", file=str(folder / file))
        for file in contents
        if os.path.lexists(folder / file)
    )
    write_together({folder / file: content for file, content in contents.items()})
    return folder / PROBLEM_FILE
