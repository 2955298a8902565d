"""Uno is in CasADi from version 3.8 on, and SCIP is an extra. fishopt runs without either."""

import pytest

from fishopt.solvers.registry import find_solver


def skip_if_missing(solver):
    if solver.startswith(("uno", "scip")) and (why := find_solver(solver).missing()):
        pytest.skip(why)
