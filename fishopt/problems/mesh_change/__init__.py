"""The effects of a change of gear: the second step of Hoydal, Rørvik and Sparre (1982)."""

from fishopt.problems.mesh_change.problem import MeshChange

__all__ = ["MeshChange"]
