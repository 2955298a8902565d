"""Searches for the best of many local optima."""

from fishopt.solvers.search.evolution import DIFFERENTIAL_EVOLUTION
from fishopt.solvers.search.fallback import solve_globally
from fishopt.solvers.search.montecarlo import MONTECARLO
from fishopt.solvers.search.multistart import MULTISTART

SOLVERS = (MONTECARLO, MULTISTART, DIFFERENTIAL_EVOLUTION)

__all__ = ["SOLVERS", "solve_globally"]
