"""One small study, scored step by step.

    seconds     A     B     C          work to a thousandth    A    B    C     n + 1
    p1          1     2     -                                  4    8    -       2
    p2          6     3    12                                 30   15   60       3
    p3          -     5     5                                  -   40   20       4
    p4          -     -     -                                  -    -    -       5

A dash is a failure: A's on p3 is a false claim, and C cannot take p1.
"""

import math

import numpy as np
import pytest

from fishopt.studies.comparison.cases import Case
from fishopt.studies.comparison.entrants import Entrant
from fishopt.studies.comparison.measure import improvements
from fishopt.studies.comparison.scores import Standard
from fishopt.studies.comparison.study import Study
from fishopt.studies.comparison.tables import result_of

RUNS = {
    "p1": [(1, 4), (2, 8), "unsupported"],
    "p2": [(6, 30), (3, 15), (12, 60)],
    "p3": ["false claim", (5, 40), (5, 20)],
    "p4": ["timed out", "crashed", "timed out"],
}


def case(name, variables, sense="minimise", best=math.nan, start=1010.0):
    return Case(name, {"variables": variables, "sense": sense}, b"", 0.0, {}, start, best, "")


def record(problem, solver, run):
    """A success falls from 1010 to 10.5, which is within a thousandth, and takes as long again to 10."""
    head = {"problem": problem, "solver": solver, "seed": 0, "message": "", "workers": 1}
    head |= {"start": {"objective": 1010.0, "violation": 0.0}}
    if run == "false claim":
        return head | {"status": "failed", "claim": "solved", "objective": 0.0, "feasible": False}
    if isinstance(run, str):
        return head | {"status": "failed", "ending": run}
    seconds, work = run
    answer = {"status": "solved", "claim": "solved", "objective": 10.0, "feasible": True}
    return (
        head | answer | {"solve_seconds": seconds, "evaluations": 2 * work, "trace": [[1, 500], [work, 10.5]]}
    )


@pytest.fixture(scope="module")
def tables():
    cases = [case(name, n) for n, name in enumerate(RUNS, 1)]
    runs = [record(p, solver, run) for p, row in RUNS.items() for solver, run in zip("ABC", row, strict=True)]
    return result_of(Study(time_limit=20), cases, [Entrant(s, s, {}) for s in "ABC"], runs, 0).tables


def steps(table, column):
    return {s: list(zip(rows[column], rows.share, strict=True)) for s, rows in table.groupby("solver")}


def test_performance_profile(tables):
    # The fastest take 1, 3 and 5 s, so the ratios are A: 1, 2, -; B: 2, 1, 1; C: -, 4, 1. All four count.
    assert steps(tables["performance_profiles"].query("measure == 'seconds'"), "ratio") == {
        "A": [(1, 1 / 4), (2, 2 / 4)],
        "B": [(1, 2 / 4), (2, 3 / 4)],
        "C": [(1, 1 / 4), (4, 2 / 4)],
    }
    # By work, B needs twice as much as C on p3.
    by_work = steps(tables["performance_profiles"].query("measure == 'work'"), "ratio")
    assert by_work["B"] == [(1, 1 / 4), (2, 3 / 4)]


def test_data_profile(tables):
    # The budgets are A: 4/2, 30/3; B: 8/2, 15/3, 40/4; C: 60/3, 20/4.
    assert steps(tables["data_profiles"].query("accuracy == 1e-3"), "budget") == {
        "A": [(0, 0), (2, 1 / 4), (10, 2 / 4)],
        "B": [(0, 0), (4, 1 / 4), (5, 2 / 4), (10, 3 / 4)],
        "C": [(0, 0), (5, 1 / 4), (20, 2 / 4)],
    }
    # Only the last point is within a millionth, at twice the work.
    assert steps(tables["data_profiles"].query("accuracy == 1e-6"), "budget")["A"] == [
        (0, 0),
        (4, 1 / 4),
        (20, 2 / 4),
    ]


def test_means_and_false_claims(tables):
    solvers = tables["solvers"].set_index("solver")
    assert list(solvers.index) == ["B", "A", "C"]
    # A failure is charged the limit of 20 s, and the shift is 0.01 s.
    assert solvers.sgm_seconds["A"] == pytest.approx((1.01 * 6.01 * 20.01 * 20.01) ** (1 / 4) - 0.01)
    assert solvers.sgm_seconds_taken["C"] == pytest.approx((12.01 * 5.01 * 20.01) ** (1 / 3) - 0.01)
    assert solvers.sgm_work_best["A"] == pytest.approx((108 * 160) ** (1 / 2) - 100)
    assert solvers.false_claim_rate.to_dict() == {"A": 1 / 3, "B": 0, "C": 0}


def test_an_infeasible_point_does_not_set_the_best(tables):
    assert tables["problems"].best_found.tolist()[:3] == [10, 10, 10]


@pytest.mark.parametrize(
    ("problem", "objective", "gap"),
    [
        (case("p", 1, "maximise", best=200, start=0), 150, 0.25),
        (case("p", 1, "minimise", best=-200, start=0), -150, 0.25),
        (case("p", 1, best=0, start=0.1), 1e-12, 1e-8),  # a thousandth of the fall stands in for 0
        (case("p", 1, best=0, start=1e12), 4, 4),  # but a far start forgives nothing
    ],
)
def test_gap(problem, objective, gap):
    assert Standard(problem, [], 1e-4).gap(objective) == pytest.approx(gap)


def test_a_trace_keeps_the_feasible_improvements():
    points = [(1, 5, 0), (2, 9, 1.0), (3, 4, 0), (4, np.nan, 0), (100, 6, 0), (101, 7, 0), (200, 8, 0)]
    history = [dict(zip(("evaluations", "objective", "violation"), p, strict=True)) for p in points]
    assert improvements(history, -1, 200) == [[1, 5], [101, 7], [200, 8]]
