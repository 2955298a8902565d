"""Nash bargaining between the sectors of a fishery, after Ruttan, Gayanilo, Sumaila and Pauly (2000).

Start here: `problem` has the equations, and `scale` the small and large fleets.
`tables` makes the answer, and the report takes `plots`.
"""

from fishopt.problems.bargaining.problem import Bargaining

__all__ = ["Bargaining"]
