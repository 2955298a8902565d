"""Refusing a run before it starts, where its results would not fit in memory."""

from __future__ import annotations

import math
import os
from contextlib import suppress
from pathlib import Path

from fishopt.errors import Fault, InputError

_LIMITS_OF_A_CONTAINER = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")
_ALWAYS_FITS, _GIB = 2**27, 2**30


def memory() -> float:
    """In bytes; infinite where the system doesn't say."""
    sizes = [math.inf]
    with suppress(AttributeError, ValueError, OSError):
        sizes.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    for file in _LIMITS_OF_A_CONTAINER:
        with suppress(ValueError, OSError):
            sizes.append(int(Path(file).read_text()))
    return min(size for size in sizes if size > 0)


def refuse_if_too_large(replicates: int, numbers_each: int) -> None:
    if (size := 8 * replicates * numbers_each) > _ALWAYS_FITS and size > (limit := memory()):
        cause = (
            f"the results of {replicates:,} would take {size / _GIB:,.1f} GiB, and this machine has "
            f"{limit / _GIB:,.1f} GiB of memory; ask for fewer replicates or years"
        )
        raise InputError(Fault(cause, "problem.replicates"))
