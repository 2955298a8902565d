"""The solvers, the ways of combining them, and the independent check. Nothing here knows of fish.

A solve starts at `registry.solve_instance`, which finds a named solver or calls `auto`. Each run of a solver
goes through `run`, which checks its last point and gives a `Solution`.

- `interface` says what a solver is, and `backends/` has one adapter for each library.
- `check/` judges a point from the model alone, and `status` turns its verdict into a status.
- `local/` goes from a start to a local optimum, and `search/` looks for the best of many.
- `roots/` solves square systems, and `batch/` optimises many small instances side by side.
- `ranking` orders results, and `tolerances` names the numbers that decide.
- `sensitivity/` gives the derivatives of an answer.
"""

from fishopt.solvers.backends.openmp import allow_several_runtimes

allow_several_runtimes()
