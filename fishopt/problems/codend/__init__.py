"""Trawl selectivity from a codend experiment. Its model is written with public names alone.

Start at `problem`, which has the keys, the likelihood and the bootstrap's draws. `tables` makes the answer.
"""

from fishopt.problems.codend.problem import Codend

__all__ = ["Codend"]
