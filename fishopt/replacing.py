"""Replacing a set of files in a folder, so that a kill never leaves some of the old with some of the new."""

from __future__ import annotations

import ctypes
import os
import shutil
import sys
from collections.abc import Collection, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from fishopt.errors import Fault, InputError
from fishopt.writing import write_synced

_STAGE = ".fishopt-part"
_AT_FDCWD, _RENAME_EXCHANGE = -100, 2


@contextmanager
def alone_in(folder: Path) -> Iterator[None]:
    """One writer at a time. The lock is on the parent, which stays put while the folder is exchanged."""
    with ExitStack() as stack:
        with suppress(ImportError, OSError):  # Windows, and some network file systems, have no such lock
            import fcntl

            (parent := folder.resolve().parent).mkdir(parents=True, exist_ok=True)
            stack.callback(os.close, descriptor := os.open(parent, os.O_RDONLY))
            fcntl.flock(descriptor, fcntl.LOCK_EX)
        yield


def replace_files(folder: Path, contents: Mapping[str, bytes], index: str, stale: Collection[str]) -> None:
    """`index` is the one of `contents` that lists the others. `stale` files go, and nothing replaces them."""
    real = folder.resolve()
    stand_in = real.parent / f".{real.name[:100]}{_STAGE}"
    try:
        _clear(real / _STAGE, stand_in)
        for part in ("new", "old"):
            (real / _STAGE / part).mkdir(parents=True)
        for name, content in contents.items():
            write_synced(real / _STAGE / "new" / name, content, like=real / name)
        with _out_of_sight(real, stand_in, contents, stale) as place:
            _move_in(place, [name for name in contents if name != index], index, stale)
    except OSError as error:
        raise InputError(Fault(f"cannot be written: {error.strerror}", file=str(folder))) from None
    finally:
        _clear(real / _STAGE)


def _clear(*folders: Path) -> None:
    for folder in folders:
        shutil.rmtree(folder, ignore_errors=True)


def _move_in(folder: Path, names: list[str], index: str, stale: Collection[str]) -> None:
    """The old files leave before the index changes and the new come after, so it lists all that are there."""
    new, old = folder / _STAGE / "new", folder / _STAGE / "old"
    leaving = [name for name in dict.fromkeys((*stale, *names)) if os.path.lexists(folder / name)]
    if (folder / index).exists():
        shutil.copy2(folder / index, old / index)
    try:
        for name in leaving:
            os.replace(folder / name, old / name)
        for name in (index, *names):
            os.replace(new / name, folder / name)
    except BaseException:
        for name in (*names, *[index] * (not (old / index).exists())):
            if not (new / name).exists():
                (folder / name).unlink()
        for name in (index, *leaving):
            if os.path.lexists(old / name):
                os.replace(old / name, folder / name)
        raise


@contextmanager
def _out_of_sight(
    folder: Path, stand_in: Path, new: Collection[str], stale: Collection[str]
) -> Iterator[Path]:
    """Where the folder is while links to its finished state stand in for it, if the system allows that.

    The folder itself comes back, since a shell or a viewer may have it open.
    """
    links = {path.name: path for path in folder.iterdir() if path.name not in (_STAGE, *stale)}
    links |= {name: folder / _STAGE / "new" / name for name in new}
    itself = folder.stat()
    try:
        with suppress(OSError, NotImplementedError):  # as with a folder inside it, which cannot be linked
            stand_in.mkdir()
            shutil.copymode(folder, stand_in)
            for name, path in links.items():
                os.link(path, stand_in / name, follow_symlinks=False)
            _exchange(folder, stand_in)
        yield folder if os.path.samestat(itself, folder.stat()) else stand_in
    finally:
        if not os.path.samestat(itself, folder.stat()):
            _exchange(folder, stand_in)
            for name in set(os.listdir(stand_in)) - links.keys():  # what another program wrote meanwhile
                os.replace(stand_in / name, folder / name)
        _clear(stand_in)


def _exchange(first: Path, second: Path) -> None:
    if sys.platform != "linux" or not hasattr(library := ctypes.CDLL(None, use_errno=True), "renameat2"):
        raise NotImplementedError
    if library.renameat2(_AT_FDCWD, bytes(first), _AT_FDCWD, bytes(second), _RENAME_EXCHANGE):
        raise OSError(number := ctypes.get_errno(), os.strerror(number))
