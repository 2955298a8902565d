"""Replacing a set of files in a folder, so that a kill never leaves some of the old with some of the new.

`replace_files` writes the new files into a hidden folder, and then renames them into place one by one, in an
order that can be undone. On Linux the renames happen out of sight: a folder of hard links to the finished
state is swapped in first, in one atomic step, and the real folder is swapped back when it is ready.
"""

from __future__ import annotations

import ctypes
import os
import secrets
import shutil
import sys
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path

from fishopt.errors import Fault, InputError
from fishopt.writing import blaming, discard, move, writable, write_synced

_STAGE = ".fishopt-part"
# These are Linux's own constants, for `renameat2`.
_AT_FDCWD = -100
_RENAME_EXCHANGE = 2


def replace_files(folder: Path, contents: Mapping[str, bytes], index: str, stale: Collection[str]) -> None:
    """Put all of `contents` in the folder, or leave it as it was. The caller holds the folder's lock.

    `index` is the one of `contents` that lists the others. `stale` files go, and nothing replaces them.
    A read-only file is replaced by a read-only file.
    """
    real = folder.resolve()
    stand_in = real.parent / f".{real.name[:100]}{_STAGE}"
    change = _Change([name for name in contents if name != index], index, stale)
    try:
        with blaming(folder):
            _clear(real / _STAGE)
            _clear(stand_in)
            (real / change.new).mkdir(parents=True)
            (real / change.old).mkdir()
            for name, content in contents.items():
                write_synced(real / change.new / name, content, like=real / name)
            staged = {name: real / change.new / name for name in contents}
            with _out_of_sight(real, stand_in, staged, stale) as place:
                change.make(place, shown_as=folder)
    finally:
        if not change.is_stranded:
            _clear(real / _STAGE)


def _clear(folder: Path) -> None:
    """Delete as much of a folder of ours as can be deleted."""

    def discard_read_only(_: object, path: str, __: object) -> None:
        if os.path.isfile(path):
            discard(Path(path))

    shutil.rmtree(folder, onerror=discard_read_only)


class _Change:
    """The renames that take a folder from its old files to its new, and back if one is refused.

    `new` and `old` are where the files wait, relative to the folder.
    """

    def __init__(self, names: list[str], index: str, stale: Collection[str]) -> None:
        self._names = names
        self._index = index
        self._leaving = list(dict.fromkeys([*stale, *names]))
        # The names are new each time, so that what an earlier run could not delete is never in the way.
        token = secrets.token_hex(3)
        self.new = Path(_STAGE, f"new-{token}")
        self.old = Path(_STAGE, f"old-{token}")
        self.is_stranded = False  # whether `old` has the only copy of a file that should be in the folder

    def make(self, folder: Path, shown_as: Path) -> None:
        """Make the renames in the folder, and undo them on any failure. Errors name it as `shown_as`.

        The old files leave before the index changes, and the new come after, so it lists all that there are.
        """
        try:
            with blaming(shown_as / self._index):
                if (folder / self._index).exists():
                    shutil.copy2(folder / self._index, folder / self.old / self._index)
            for name in self._leaving:
                if os.path.lexists(folder / name):
                    with blaming(shown_as / name):
                        move(folder / name, folder / self.old / name)
            for name in (self._index, *self._names):
                with blaming(shown_as / name):
                    _move_over(folder / self.new / name, folder / name)
        except BaseException:
            self.is_stranded = True
            if not self._undo(folder):
                cause = f"cannot be written, and some of its earlier files are left in {shown_as / self.old}"
                raise InputError(Fault(cause, file=str(shown_as))) from None
            self.is_stranded = False
            raise

    def _undo(self, folder: Path) -> bool:
        """Reverse the renames that were made, and no others. The answer is whether all went back."""
        arrived = [name for name in (*self._names, self._index) if not (folder / self.new / name).exists()]
        returning = [self._index] if self._index in arrived else []
        returning += self._leaving
        returning = [name for name in returning if os.path.lexists(folder / self.old / name)]
        for name in arrived:
            if name != self._index or name not in returning:
                discard(folder / name)
        for name in returning:
            with suppress(OSError):
                _move_over(folder / self.old / name, folder / name)
        return not any(os.path.lexists(folder / self.old / name) for name in returning)


def _move_over(source: Path, target: Path) -> None:
    """Rename a file over the target, even a read-only one."""
    try:
        os.replace(source, target)
    except PermissionError:
        with writable(target):
            move(source, target)


@contextmanager
def _out_of_sight(
    folder: Path, stand_in: Path, staged: Mapping[str, Path], stale: Collection[str]
) -> Iterator[Path]:
    """Swap in a folder of links to the finished state, if the system can, and yield where the real one is.

    The folder itself comes back, since a shell or a viewer may have it open.
    """
    if sys.platform != "linux":
        yield folder
        return
    links = {path.name: path for path in folder.iterdir() if path.name not in (_STAGE, *stale)}
    links |= staged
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
    """Swap the names of two folders in one step, by Linux's `renameat2`."""
    library = ctypes.CDLL(None, use_errno=True)
    if not hasattr(library, "renameat2"):
        raise NotImplementedError
    if library.renameat2(_AT_FDCWD, bytes(first), _AT_FDCWD, bytes(second), _RENAME_EXCHANGE):
        number = ctypes.get_errno()
        raise OSError(number, os.strerror(number))
