"""Effective mesh size: the first step of Hoydal, Rørvik and Sparre (1982)."""

from fishopt.problems.effective_mesh.problem import EffectiveMesh

__all__ = ["EffectiveMesh"]
