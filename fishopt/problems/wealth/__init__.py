"""The greatest discounted rent, after Gates (1988)."""

from fishopt.problems.wealth.problem import Wealth

__all__ = ["Wealth"]
