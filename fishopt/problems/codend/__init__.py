"""Trawl selectivity from a codend experiment. It is written with fishopt's public names alone."""

from fishopt.problems.codend.problem import Codend

__all__ = ["Codend"]
