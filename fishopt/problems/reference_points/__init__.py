"""F0.1, Fmax, Fmsy and the other reference points of a steady state.

Start here: `problem` has the equations, and `points` what each point needs.
`tables` makes the answer, and the report takes `plots` and `commentary`.
"""

from fishopt.problems.reference_points.problem import ReferencePoints

__all__ = ["ReferencePoints"]
