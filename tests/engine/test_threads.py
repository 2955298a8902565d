"""Threads that build, solve and drop models at once. A test that may crash has a process of its own."""

import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pyomo.core as pyo
import pytest

from fishopt.engine.translation.leaves import parameters_in, variables_in

SIDE_BY_SIDE = """
import gc, sys, threading
from concurrent.futures import ThreadPoolExecutor

{work}

def collect():
    while not finished.wait(0.002):
        gc.collect()

work(0)
gc.freeze()
sys.setswitchinterval(1e-5)
finished = threading.Event()
threading.Thread(target=collect).start()
try:
    with ThreadPoolExecutor(4) as threads:
        print(sum(threads.map(work, range({rounds}))))
finally:
    finished.set()
"""

SHARED_CONSTANTS = """
import casadi as ca
from fishopt.engine.building import building
from fishopt.engine.evaluator import Evaluator

numbers = ca.DM([k + 0.5 for k in range(3000)])

def work(_):
    with building():
        x = ca.SX.sym("x")
        terms = ca.SX(numbers) * x
        evaluate = Evaluator([x], terms)
    return evaluate(2.0)[-1] == 5999
"""

PROBLEMS = """
import numpy as np, pyomo.core as pyo
import fishopt as fo

def work(k):
    model = pyo.ConcreteModel()
    model.x, model.p = pyo.Var(initialize=1), pyo.Param(mutable=True, initialize=2)
    total = sum((i + 0.5) * pyo.exp(model.x / (i + 3.5)) for i in range(60))
    model.row = pyo.Constraint(expr=total == 1e3 * model.p)
    compiled = fo.compile(model)
    cycle = [compiled]
    cycle.append(cycle)
    batch = compiled.solve_batch({"p": np.linspace(2, 2.1, 20)})
    result = fo.load("cod-4tvn").solve() if k % 2 else compiled.solve()
    return result.status == "solved" and bool((np.asarray(batch.status) == "solved").all())
"""


def passes(work, rounds):
    script = SIDE_BY_SIDE.format(work=work, rounds=rounds)
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, timeout=300)
    assert (done.returncode, done.stderr) == (0, ""), done.stderr
    return int(done.stdout)


@pytest.mark.slow
def test_a_graph_can_be_dropped_while_another_thread_takes_up_its_constants():
    assert passes(SHARED_CONSTANTS, 300) == 300


@pytest.mark.slow
def test_threads_build_solve_batch_and_drop_problems_while_the_collector_runs():
    assert passes(PROBLEMS, 16) == 16


def printed_at_exit(program):
    return subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, check=True).stderr


def test_nothing_is_printed_at_exit_where_an_expression_outlives_threading():
    """Python empties `sys` last, so what it holds is freed after `threading` has been emptied."""
    program = """
import sys, threading, casadi, fishopt.engine.building
sys.held = (threading, fishopt.engine.building, casadi.SX.sym("x"))
threading.held = casadi.SX.sym("y")
"""
    assert printed_at_exit(program) == ""


@pytest.mark.slow
def test_nothing_is_printed_at_exit_beside_numba():
    """Numba keeps CasADi's objects alive until `threading` has been emptied."""
    pytest.importorskip("numba")
    program = """
import numba, numpy as np, fishopt as fo
compiled = fo.load("cod-4tvn").compile()
@numba.njit
def same(x):
    return x
same(1)
compiled.solve_batch({"problem.tac.cod": np.full(100_000, 9e3)})
"""
    assert printed_at_exit(program) == ""


def test_threads_each_get_the_leaves_of_their_own_expression():
    def finds_its_own(_):
        model = pyo.ConcreteModel()
        model.x = pyo.Var(range(100))
        model.p = pyo.Param(range(100), initialize=1, mutable=True)
        total = sum(model.p[i] * pyo.exp(model.x[i]) for i in range(100))
        expected = [id(leaf) for leaf in (*model.x.values(), *model.p.values())]
        return all(list(map(id, variables_in(total) + parameters_in(total))) == expected for _ in range(10))

    interval = sys.getswitchinterval()
    sys.setswitchinterval(1e-5)
    try:
        with ThreadPoolExecutor(4) as threads:
            assert all(threads.map(finds_its_own, range(8)))
    finally:
        sys.setswitchinterval(interval)
