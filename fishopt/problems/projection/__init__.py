"""The quota system year after year, with targets, limits and recruitment."""

from fishopt.problems.projection.problem import Projection

__all__ = ["Projection"]
