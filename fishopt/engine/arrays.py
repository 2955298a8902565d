"""Names for the array types that the engine passes around, and memory that is aligned for kernels."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[Any]  # of float64, which NumPy's own stubs lose track of
Indices: TypeAlias = NDArray[np.intp]
Mask: TypeAlias = NDArray[np.bool_]

# Neither library has types that mypy can use.
Symbolic: TypeAlias = Any  # a CasADi SX
Expression: TypeAlias = Any  # a Pyomo expression, component or plain number

DOUBLES_A_CACHE_LINE = 8


def aligned(rows: int, columns: int) -> Floats:
    """Return a matrix of zeros that starts on a cache line."""
    size = rows * columns
    memory = np.zeros(size + DOUBLES_A_CACHE_LINE)
    doubles_before = memory.ctypes.data // memory.itemsize
    first = -doubles_before % DOUBLES_A_CACHE_LINE
    return memory[first : first + size].reshape(rows, columns)
