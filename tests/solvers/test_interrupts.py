"""Ctrl-C. A solver may end the process, so the signal is sent in a process of its own."""

import os
import signal
import subprocess
import sys
import threading
from contextlib import suppress
from itertools import pairwise
from pathlib import Path

import pyomo.environ as pyo
import pytest
from pyomo.opt import SolverResults, TerminationCondition

import fishopt as fo
from fishopt.engine.evaluator import Evaluator
from fishopt.solvers.backends import casadi_nlp, ipopt
from fishopt.solvers.registry import known_solvers
from tests.support.installed import skip_if_missing
from tests.support.toy_models import knapsack, toy


def in_a_process(function, *arguments):
    script = f"import {__name__} as t; t.{function.__name__}(*{arguments!r}); print('finished')"
    paths = os.pathsep.join([str(Path(__file__).parents[2]), str(Path(fo.__file__).parents[1])])
    done = subprocess.run(
        [
            sys.executable,
            "-B",
            "-c",
            f"import signal; signal.signal(2, signal.default_int_handler); {script}",
        ],
        env=os.environ | {"PYTHONPATH": paths},
        capture_output=True,
        text=True,
    )
    assert (done.stdout, done.stderr) == ("finished\n", "")


def ctrl_c():
    signal.raise_signal(signal.SIGINT)


def model_for(solver):
    if solver == "bonmin":
        return knapsack()
    if solver == "newton":
        return toy(lambda x: (None, pyo.exp(x) == 2), [100])
    return toy(
        lambda *x: sum(100 * (b - a**2) ** 2 + (1 - a) ** 2 for a, b in pairwise(x)), [-1.2, 1] * 5, -2, 2
    )


def press_within(patch, solver):
    """Ctrl-C at the fifth evaluation that a solver asks for. The list grows with every evaluation."""
    calls = []

    def counting(evaluate):
        def counted(*arguments):
            calls.append(None)
            if len(calls) == 5:
                ctrl_c()
            return evaluate(*arguments)

        return counted

    if solver in ("casadi's ipopt", "bonmin", "uno", "uno_interior"):
        patch.setattr(ipopt, "_cyipopt", lambda: None)
        patch.setattr(casadi_nlp._Gate, "eval_buffer", counting(casadi_nlp._Gate.eval_buffer))
    else:
        patch.setattr(Evaluator, "__call__", counting(Evaluator.__call__))
    return calls


def during(*solvers):
    for solver in solvers:
        compiled, name = fo.compile(model_for(solver)), solver.removeprefix("casadi's ")
        for _ in range(2):  # Bonmin's own handler would exit at the second
            with pytest.MonkeyPatch.context() as patch, pytest.raises(KeyboardInterrupt):
                calls = press_within(patch, solver)
                compiled.solve(solver=name, strict=False)
            assert len(calls) < 100, (solver, len(calls))
        assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
        if name in ("ipopt", "bonmin", "uno"):
            compiled.solve(solver=name)


@pytest.mark.slow
def test_ctrl_c_stops_every_solver():
    names = [name for name, solver in known_solvers().items() if not name.startswith(("uno", "highs"))]
    in_a_process(during, "auto", "casadi's ipopt", *names)


@pytest.mark.slow
def test_ctrl_c_stops_uno():
    skip_if_missing("uno")
    in_a_process(during, "uno", "uno_interior")


def after():
    def solve():
        fo.solve(knapsack(), "bonmin")

    for in_thread in (False, True):
        if in_thread:
            (thread := threading.Thread(target=solve)).start()
            thread.join()
        else:
            solve()
        with pytest.raises(KeyboardInterrupt):
            ctrl_c()


@pytest.mark.slow
def test_ctrl_c_works_after_bonmin():
    in_a_process(after)


def beside():
    heard, results = [], []
    best = fo.solve(knapsack(), "bonmin").objective
    signal.signal(signal.SIGINT, lambda *_: heard.append(None))
    with pytest.MonkeyPatch.context() as patch:
        press_within(patch, "bonmin")
        (thread := threading.Thread(target=lambda: results.append(fo.solve(knapsack(), "bonmin")))).start()
        thread.join()
    assert (len(heard), results[0].objective) == (1, best)


@pytest.mark.slow
def test_the_main_thread_hears_ctrl_c_while_another_solves():
    in_a_process(beside)


def with_own_handler():
    def leave(*_):
        sys.exit(3)

    for solver in ("ipopt", "casadi's ipopt", "bonmin"):
        heard, name = [], solver.removeprefix("casadi's ")
        best = fo.solve(model_for(solver), name).objective
        signal.signal(signal.SIGINT, note := lambda *_, heard=heard: heard.append(None))
        with pytest.MonkeyPatch.context() as patch:
            press_within(patch, solver)
            assert fo.solve(model_for(solver), name).objective == pytest.approx(best)
        assert (len(heard), signal.getsignal(signal.SIGINT)) == (1, note)
        signal.signal(signal.SIGINT, leave)
        with pytest.MonkeyPatch.context() as patch, pytest.raises(SystemExit):
            press_within(patch, solver)
            fo.solve(model_for(solver), name)


@pytest.mark.slow
def test_a_programs_own_handler_decides_what_ctrl_c_does():
    in_a_process(with_own_handler)


def swallowed():
    def careless(instance, _):
        with suppress(BaseException):
            ctrl_c()
        return fo.Attempt(instance.start, "failed")

    class Catching:
        """As SCIP, whose own handler ends the solve."""

        config = None

        def available(self, exception_flag):
            return True

        def solve(self, model, **_):
            results = SolverResults()
            results.solver.termination_condition = TerminationCondition.resourceInterrupt
            return results

    pyo.SolverFactory.register("catching")(Catching)
    for solver in (fo.Solver("careless", careless), "pyomo:catching"):
        with pytest.raises(KeyboardInterrupt):
            fo.solve(model_for(""), solver, strict=False)


@pytest.mark.slow
def test_ctrl_c_gets_past_other_peoples_solvers():
    in_a_process(swallowed)
