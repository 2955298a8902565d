"""Names for the array types that the engine passes around."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[Any]  # of float64, which NumPy's own stubs lose track of
Indices: TypeAlias = NDArray[np.intp]
Mask: TypeAlias = NDArray[np.bool_]

# Neither library has types that mypy can use.
Symbolic: TypeAlias = Any  # a CasADi SX
Expression: TypeAlias = Any  # a Pyomo expression, component or plain number
