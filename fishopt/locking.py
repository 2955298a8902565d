"""Locks between processes, which the system releases when their holder ends, however it ends.

`alone_in` locks a folder, and `claim` a file. They are `flock` on POSIX, and a named mutex or a locked byte
on Windows. Where a file system has no locks, as some on networks have not, the work goes ahead without one.
"""

from __future__ import annotations

import ctypes
import hashlib
import os
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import IO

if sys.platform == "win32":
    import msvcrt
    from ctypes import wintypes

    _WAIT_TIMEOUT = 0x102
    _MILLISECONDS_A_WAIT = 100  # Python hears Ctrl-C only between waits
    # Windows lets nobody else read a locked byte, so the one that we lock is far beyond the file's end.
    _LOCKED_BYTE = 2**40

    _kernel = ctypes.WinDLL("kernel32")
    _kernel.CreateMutexW.restype = wintypes.HANDLE

    @contextmanager
    def alone_in(folder: Path) -> Iterator[None]:
        """Wait until no other writer is in the folder, and keep others out during the block."""
        place = os.fsencode(os.path.normcase(folder.resolve()))
        name = f"fishopt-{hashlib.sha256(place).hexdigest()}"
        mutex = wintypes.HANDLE(_kernel.CreateMutexW(None, False, name))
        with ExitStack() as stack:
            if mutex:
                stack.callback(_kernel.CloseHandle, mutex)
                stack.callback(_kernel.ReleaseMutex, mutex)
                while _kernel.WaitForSingleObject(mutex, _MILLISECONDS_A_WAIT) == _WAIT_TIMEOUT:
                    pass
            yield

    def claim(file: IO[bytes]) -> bool:
        """Lock an open file until it is closed. The answer is False if someone else has locked it."""
        position = file.tell()
        try:
            file.seek(_LOCKED_BYTE)
            msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
        except OSError as error:
            return not isinstance(error, PermissionError)
        finally:
            file.seek(position)
        return True

else:
    import fcntl

    @contextmanager
    def alone_in(folder: Path) -> Iterator[None]:
        """Wait until no other writer is in the folder, and keep others out during the block."""
        parent = folder.resolve().parent  # which stays put while the folder is exchanged
        with ExitStack() as stack:
            with suppress(OSError):
                parent.mkdir(parents=True, exist_ok=True)
                descriptor = os.open(parent, os.O_RDONLY)
                stack.callback(os.close, descriptor)
                fcntl.flock(descriptor, fcntl.LOCK_EX)
            yield

    def claim(file: IO[bytes]) -> bool:
        """Lock an open file until it is closed. The answer is False if someone else has locked it."""
        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            return not isinstance(error, BlockingIOError)
        return True
