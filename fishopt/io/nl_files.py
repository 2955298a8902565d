"""Which files are .nl models. It stands apart from their reader, which is slow to import."""

from __future__ import annotations

import os
from pathlib import Path


def is_nl(path: str | os.PathLike[str]) -> bool:
    return Path(path).suffix.lower() == ".nl" and not os.path.isdir(path)


def nl_files(folder: Path) -> list[Path]:
    """Hidden ones are not models, such as the ._ files that macOS leaves in an archive."""
    return sorted(filter(is_nl, folder.glob("[!.]*")))
