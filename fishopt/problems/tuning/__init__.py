"""The harvest control rule with the most yield, for a risk that is acceptable."""

from fishopt.problems.tuning.problem import Tuning

__all__ = ["Tuning"]
