"""Refusing a run before it starts, where its results would not fit in memory.

`refuse_if_too_large` compares their size with the least of the machine's memory, the limits on this process,
and the limit on its container.
"""

from __future__ import annotations

import ctypes
import math
import os
import sys
from contextlib import suppress
from pathlib import Path

from fishopt.errors import Fault, InputError

_LIMITS_OF_A_CONTAINER = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")
_ALWAYS_FITS = 2**27  # bytes, for which the system need not be asked
_GIB = 2**30


def memory() -> float:
    """Return the bytes that this process may take: the least that the machine and any limit on it allow."""
    sizes = [math.inf, *_allowed_by_the_system()]
    for file in _LIMITS_OF_A_CONTAINER:
        with suppress(ValueError, OSError):
            sizes.append(int(Path(file).read_text()))
    return min(size for size in sizes if size > 0)


if sys.platform == "win32":

    def _allowed_by_the_system() -> list[int]:
        """Return the machine's memory, and what the process can still commit and address."""
        # MEMORYSTATUSEX is two 32-bit words, of which the first is its size, and then seven 64-bit ones.
        status = (ctypes.c_uint64 * 8)(64)
        if not ctypes.windll.kernel32.GlobalMemoryStatusEx(status):
            return []
        _, physical, _, _, to_commit, _, to_address, _ = status
        return [physical, to_commit, to_address]

else:
    import resource

    def _allowed_by_the_system() -> list[int]:
        """Return the machine's memory, and what is left under `ulimit -v` and `ulimit -d`."""
        page = resource.getpagesize()
        sizes = []
        with suppress(ValueError, OSError):
            sizes.append(page * os.sysconf("SC_PHYS_PAGES"))
        mapped = data = 0
        with suppress(ValueError, OSError):  # only Linux says how many pages are in use
            mapped, _, _, _, _, data, _ = map(int, Path("/proc/self/statm").read_text().split())
        for kind, used in ((resource.RLIMIT_AS, mapped), (resource.RLIMIT_DATA, data)):
            limit, _ = resource.getrlimit(kind)
            if limit != resource.RLIM_INFINITY:
                sizes.append(max(limit - page * used, 1))
        return sizes


def refuse_if_too_large(replicates: int, numbers_each: int, key: str = "problem.replicates") -> None:
    """Raise InputError, under the key, if so many replicates would not fit."""
    size = ctypes.sizeof(ctypes.c_double) * replicates * numbers_each
    if size <= _ALWAYS_FITS:
        return
    limit = memory()
    if size > limit:
        cause = (
            f"the results of {replicates:,} would take {size / _GIB:,.1f} GiB, and this process may have "
            f"{limit / _GIB:,.1f} GiB of memory; ask for fewer replicates or years"
        )
        raise InputError(Fault(cause, key))
