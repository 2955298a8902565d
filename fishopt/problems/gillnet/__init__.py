"""Gillnet selectivity by maximum likelihood, after Saila and Erzini (1988) and Millar's SELECT."""

from fishopt.problems.gillnet.problem import Gillnet

__all__ = ["Gillnet"]
