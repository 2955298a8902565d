"""Writing files so that a failure leaves what was there before."""

from __future__ import annotations

import os
import secrets
from contextlib import suppress
from pathlib import Path

from fishopt.errors import Fault, InputError


def write_atomically(path: Path, content: str | bytes) -> None:
    temporary = path.parent / f".{secrets.token_hex(6)}.part"
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with temporary.open("xb") as file:
            file.write(content.encode() if isinstance(content, str) else content)
            file.flush()
            os.fsync(file.fileno())
        temporary.replace(path)
    except OSError as error:
        raise InputError(Fault(f"cannot be written: {error.strerror}", file=str(path))) from None
    finally:
        with suppress(OSError):
            temporary.unlink()


def refuse_unless_folder(path: Path) -> None:
    """Find out before a long solve, not after it, that its results have nowhere to go."""
    nearest = next(folder for folder in (path, *path.absolute().parents) if os.path.exists(folder))
    if not nearest.is_dir() or not os.access(nearest, os.W_OK):
        raise InputError(Fault("is not a folder that can be written to", file=str(nearest)))
