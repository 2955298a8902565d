"""Nash bargaining between the sectors of a fishery, after Ruttan, Gayanilo, Sumaila and Pauly (2000)."""

from fishopt.problems.bargaining.problem import Bargaining

__all__ = ["Bargaining"]
