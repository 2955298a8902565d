"""Statistical inference: how well the data determine a fit. Every fit uses this, and a user's own may too.

    uncertainty   standard errors from the curvature of the objective, and the reasons why there may be none
    refits        the bootstrap

Both start from the outcome that a problem's `answer` is given, and know quantities by the names that `build`
reported them under. docs/extending.md has a whole example.
"""

from fishopt.modelling.inference.refits import REPLICATES, Refits, Resamples
from fishopt.modelling.inference.uncertainty import Uncertainty

__all__ = ["REPLICATES", "Refits", "Resamples", "Uncertainty"]
