"""Writing files so that a failure leaves what was there before."""

from __future__ import annotations

import os
import secrets
import shutil
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

from fishopt.errors import Fault, InputError


def write_atomically(path: Path, content: str | bytes) -> None:
    write_together({path: content})


def write_together(contents: Mapping[Path, str | bytes]) -> None:
    """Every file is on the disk, under another name, before any takes its place."""
    staged: dict[Path, Path] = {}
    try:
        for path, content in contents.items():
            refuse_unless_file(path)
            path.parent.mkdir(parents=True, exist_ok=True)
            staged[path] = path.parent / f".{secrets.token_hex(6)}.part"
            write_synced(staged[path], content, like=path)
        for path, temporary in staged.items():
            temporary.replace(path)
    except InputError:
        raise
    except (OSError, ValueError) as error:
        cause = f"cannot be written: {getattr(error, 'strerror', error)}"
        raise InputError(Fault(cause, file=str(path))) from None
    finally:
        for temporary in staged.values():
            with suppress(OSError, ValueError):
                temporary.unlink()


def write_synced(path: Path, content: str | bytes, like: Path) -> None:
    """A new file, with the permissions of the one that it is to replace."""
    with path.open("xb") as file:
        file.write(content.encode(errors="replace") if isinstance(content, str) else content)
        file.flush()
        os.fsync(file.fileno())
    if like.exists():
        shutil.copymode(like, path)


def refuse_unless_file(path: Path) -> None:
    if os.path.exists(path) and not path.is_file():
        what = "a folder, not a regular file" if path.is_dir() else "not a regular file"
        raise InputError(Fault(f"cannot be written: it is {what}", file=str(path)))


def refuse_unless_folder(path: Path) -> None:
    """Find out before a long solve, not after it, that its results have nowhere to go."""
    nearest = next(folder for folder in (path, *path.absolute().parents) if os.path.exists(folder))
    if not nearest.is_dir() or not os.access(nearest, os.W_OK):
        raise InputError(Fault("is not a folder that can be written to", file=str(nearest)))
