"""One adapter a solver, the fallback chain, and the independent check. Knows nothing of fish."""

from fishopt.solvers.backends.openmp import allow_several_runtimes

allow_several_runtimes()
