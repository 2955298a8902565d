"""The greatest discounted rent, after Gates (1988).

Start here: `problem` has the equations, and `reference` the steady states to compare with.
`tables` makes the answer, and the report takes `plots`.
"""

from fishopt.problems.wealth.problem import Wealth

__all__ = ["Wealth"]
