"""The effects of a change of gear: the second step of Hoydal, Rørvik and Sparre (1982).

Start with `problem.py`, which follows the age groups through the change. `keys` makes the fishery before and
after it, `regimes` gives the accounts of each, and `transition` steps from year to year.
The other modules describe the result.
"""

from fishopt.problems.mesh_change.problem import MeshChange

__all__ = ["MeshChange"]
