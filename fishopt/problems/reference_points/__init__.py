"""F0.1, Fmax, Fmsy and the other reference points of a steady state."""

from fishopt.problems.reference_points.problem import ReferencePoints

__all__ = ["ReferencePoints"]
