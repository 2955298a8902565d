"""Searches for the best of many local optima.

`multistart` runs Ipopt from many starts. `montecarlo` and `evolution` score many points on a `landscape`, and
then polish the best; `stages` is the Monte Carlo search itself. `fallback` is the mix that `auto` uses.
`tasks` runs the local solves, here or on an executor.
"""

from fishopt.solvers.search.evolution import DIFFERENTIAL_EVOLUTION
from fishopt.solvers.search.fallback import solve_globally
from fishopt.solvers.search.montecarlo import MONTECARLO
from fishopt.solvers.search.multistart import MULTISTART

SOLVERS = (MONTECARLO, MULTISTART, DIFFERENTIAL_EVOLUTION)

__all__ = ["SOLVERS", "solve_globally"]
