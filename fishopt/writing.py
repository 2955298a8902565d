"""Writing files so that a failure leaves what was there before.

A new file is written under another name, and then renamed over the old. Windows refuses to rename or replace
a file that a program has open, and to replace or delete one that is read-only, so any such step may fail.

Most callers need only `write_atomically` or `write_together`. replacing.py builds on the steps beneath them.
"""

from __future__ import annotations

import os
import secrets
import shutil
import stat
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path

from fishopt.errors import Fault, InputError

# Virus scanners, indexers and OneDrive open a new file for a moment. These are the seconds between tries.
_PAUSES = (0.01, 0.03, 0.1, 0.3, 0.6) if os.name == "nt" else ()


def write_atomically(path: Path, content: str | bytes) -> None:
    """Write one file, whole or not at all."""
    write_together({path: content})


def write_together(contents: Mapping[Path, str | bytes]) -> None:
    """Write all of the files, or leave all of them as they were."""
    staged: dict[Path, Path] = {}
    try:
        for path, content in contents.items():
            with blaming(path):
                refuse_unless_file(path)
                path.parent.mkdir(parents=True, exist_ok=True)
                staged[path] = _hidden_beside(path)
                write_synced(staged[path], content, like=path)
        _put_in_place(staged)
    finally:
        for temporary in staged.values():
            discard(temporary)


def _put_in_place(staged: Mapping[Path, Path]) -> None:
    """Rename each staged file over its path. If one is refused, those before it are put back."""
    # The last file needs no backup, since nothing can fail after it.
    backups = {path: _hidden_beside(path) for path in list(staged)[:-1] if os.path.lexists(path)}
    try:
        for path, temporary in staged.items():
            with blaming(path):
                if path in backups:
                    shutil.copy2(path, backups[path], follow_symlinks=False)
                move(temporary, path)
    except BaseException:
        replaced = [path for path, temporary in staged.items() if not temporary.exists()]
        if len(replaced) < len(staged):
            # Taken off the list, so that a backup which cannot be put back is not deleted below.
            _put_back({path: backups.pop(path, None) for path in replaced})
        raise
    finally:
        for backup in backups.values():
            discard(backup)


def _put_back(backups: Mapping[Path, Path | None]) -> None:
    """Return each path to its backup, or to nothing if it had none."""
    stranded = []
    for path, backup in backups.items():
        if backup is None:
            discard(path)
            continue
        try:
            move(backup, path)
        except OSError:
            stranded.append(Fault(f"could not be put back; what it held is in {backup}", file=str(path)))
    if stranded:
        raise InputError(*stranded)


def _hidden_beside(path: Path) -> Path:
    return path.parent / f".{secrets.token_hex(6)}.part"


@contextmanager
def blaming(path: Path) -> Iterator[None]:
    """Turn the system's refusal within the block into an InputError that names the path and the cause."""
    try:
        yield
    except InputError:
        raise
    except (OSError, ValueError) as error:
        raise InputError(Fault(f"cannot be written: {_cause(error, path)}", file=str(path))) from None


def _cause(error: Exception, path: Path) -> str:
    """Say why a write failed. Windows says only that access is denied, for an open or a read-only file."""
    said = str(getattr(error, "strerror", None) or error)
    if os.name != "nt" or not isinstance(error, PermissionError) or not os.path.isfile(path):
        return said
    if not os.access(path, os.W_OK):
        return f"{said}; it is read-only"
    return f"{said}; if a program has it open, close it and try again"


def move(source: Path, target: Path) -> None:
    """Rename a file over the target, and wait a moment for any program that has either one open."""
    for pause in _PAUSES:
        with suppress(PermissionError):
            os.replace(source, target)
            return
        time.sleep(pause)
    os.replace(source, target)


def discard(path: Path) -> None:
    """Delete a file of ours, even a read-only one. One that cannot be deleted is left."""
    with suppress(OSError, ValueError):
        try:
            os.unlink(path)
        except PermissionError:
            with writable(path):
                os.unlink(path)


@contextmanager
def writable(path: Path) -> Iterator[None]:
    """Lift a file's read-only mark for a block that replaces or deletes it. A failure puts the mark back."""
    if not os.path.lexists(path) or path.lstat().st_mode & stat.S_IWUSR:
        yield
        return
    mode = path.stat().st_mode
    path.chmod(mode | stat.S_IWUSR)
    try:
        yield
    except OSError:
        path.chmod(mode)
        raise


def write_synced(path: Path, content: str | bytes, like: Path) -> None:
    """Write a new file through to the disk, with the permissions of the one that it is to replace."""
    with path.open("xb") as file:
        if isinstance(content, str):
            content = content.encode(errors="replace")
        file.write(content)
        file.flush()
        os.fsync(file.fileno())
    if like.exists():
        shutil.copymode(like, path)


def refuse_unless_file(path: Path) -> None:
    """Refuse a path that a folder, a pipe or a device has taken."""
    if os.path.exists(path) and not path.is_file():
        what = "a folder, not a regular file" if path.is_dir() else "not a regular file"
        raise InputError(Fault(f"cannot be written: it is {what}", file=str(path)))


def refuse_unless_folder(path: Path) -> None:
    """Refuse a folder that cannot be made or written to. This is for before a long solve, not after it."""
    nearest = next(folder for folder in (path, *path.absolute().parents) if os.path.exists(folder))
    if not nearest.is_dir() or not os.access(nearest, os.W_OK):
        raise InputError(Fault("is not a folder that can be written to", file=str(nearest)))
