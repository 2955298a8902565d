"""The harvest control rule with the most yield, for a risk that is acceptable.

Start reading at `problem`. The model is that of the projection which `keys` stand for, and `criteria` says
what a rule is judged by. The search is `strategies.simulation.rule_search`, and `tables` and `plots` say what
it found.
"""

from fishopt.problems.tuning.problem import Tuning

__all__ = ["Tuning"]
