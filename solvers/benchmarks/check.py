"""The check's time beside the solver's, on large sparse models with and without dense rows."""

import math
import sys
import time
from unittest import mock

import pyomo.environ as pyo

import fishopt as fo
from fishopt.solvers import run


def poisson_control(side, dense_rows=0, coupled=False):
    """Steer the solution of Poisson's equation on a square towards a target, at a cost."""
    model, h, inside = pyo.ConcreteModel(), 1 / (side + 1), range(1, side + 1)
    model.y = pyo.Var(inside, inside, initialize=0)
    model.u = pyo.Var(inside, inside, initialize=0, bounds=(-10, 10))

    def state(i, j):
        return model.y[i, j] if i in inside and j in inside else 0

    @model.Constraint(inside, inside)
    def poisson(_, i, j):
        around = state(i - 1, j) + state(i + 1, j) + state(i, j - 1) + state(i, j + 1)
        return 4 * model.y[i, j] - around == h**2 * model.u[i, j]

    @model.Constraint(range(dense_rows))
    def budget(_, k):
        return sum((i * h) ** k * u for (i, _), u in model.u.items()) * h**2 == 1 / (k + 1)

    model.cost = pyo.Objective(
        expr=sum(
            (y - math.sin(math.pi * i * h) * math.sin(math.pi * j * h)) ** 2
            + 1e-3 * model.u[i, j] ** 2
            + (0.01 * y * model.u[i, j] if coupled else 0)
            for (i, j), y in model.y.items()
        )
    )
    return model


def timed_solve(compiled):
    """The result, the seconds that it took, and those of them that went on the check."""
    check, spent = run.check, []

    def timed_check(*arguments, **keywords):
        began = time.perf_counter()
        verdict = check(*arguments, **keywords)
        spent.append(time.perf_counter() - began)
        return verdict

    with mock.patch.object(run, "check", timed_check):
        began = time.perf_counter()
        result = compiled.solve(strict=False, trace=True)
        return result, time.perf_counter() - began, sum(spent)


if __name__ == "__main__":
    print("variables  dense rows  coupled  solver, s  check, s  the rest, s  status")
    for side in map(int, sys.argv[1:] or (71, 224)):
        for dense_rows, coupled in ((0, False), (3, False), (3, True)):
            compiled = fo.compile(poisson_control(side, dense_rows, coupled))
            compiled.functions().hessian([0] * 2 * side**2)
            result, whole, check = timed_solve(compiled)
            solver = result.tables["steps"]["seconds"].sum()
            print(
                f"{2 * side**2:9,}  {dense_rows:10}  {coupled!s:>7}  {solver:9.2f}  {check:8.2f}  "
                f"{whole - solver - check:11.2f}  {result.status}",
                flush=True,
            )
