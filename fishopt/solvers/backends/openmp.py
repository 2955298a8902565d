"""Letting solvers that each bring a copy of Intel's OpenMP runtime share a process on Windows.

The Windows wheels of PySCIPOpt and of cyipopt each hold a renamed `libiomp5md.dll`, and Anaconda's NumPy has
a third. The second copy to start aborts the process with "OMP: Error #15", unless `KMP_DUPLICATE_LIB_OK` is
set. Intel's check guards against one parallel computation being split between two runtimes. That does not
happen here: Windows binds each library to its own copy by name, fishopt runs one solver at a time, and no
solver calls another from inside a parallel region.
"""

from __future__ import annotations

import os
import sys


def allow_several_runtimes() -> None:
    """Call this before a solver runs. A value that the user has given to the variable is kept.

    The variable stays set, because the second copy may be started later by the user's own code.
    """
    if sys.platform == "win32":
        os.environ.setdefault("KMP_DUPLICATE_LIB_OK", "TRUE")
