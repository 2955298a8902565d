"""Uno is in CasADi from version 3.8 on, and fishopt runs without it."""

import pytest

from fishopt.solvers.uno import UNO


def skip_if_missing(solver):
    if solver.startswith("uno") and (why := UNO.missing()):
        pytest.skip(why)
