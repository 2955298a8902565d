"""The conformance test that every solver passes, and the ways to name or add one."""

import sys
import threading
from itertools import pairwise
from pathlib import Path

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.opt import SolverResults, TerminationCondition

import fishopt as fo
from fishopt.engine.instance import Instance
from fishopt.engine.translation.compiler import compile_model
from fishopt.modelling.compiled.model import built_of
from fishopt.solvers.backends import ipopt
from fishopt.solvers.backends import pyomo as pyomo_solver
from fishopt.solvers.backends.quiet import muffled
from fishopt.solvers.interface import Settings
from fishopt.solvers.registry import find_solver, known_solvers, solve_instance
from tests.oracles.hock_schittkowski import PROBLEMS
from tests.support.installed import skip_if_missing
from tests.support.toy_models import knapsack, toy

BUILT_IN = known_solvers()
ALL = ["auto", *(name for name in BUILT_IN if name != "highs"), "casadi's ipopt", "pyomo:stand_in"]
OPTIMISERS = [name for name in ALL if name != "newton"]
CONSTRAINED = [name for name in ALL if name not in BUILT_IN or BUILT_IN[name].inequalities]


class StandIn:
    """A solver that Pyomo finds. It knows nothing of the model but what Pyomo hands it."""

    def available(self, exception_flag=True):
        return True

    def solve(self, model, options=None, timelimit=np.inf, **_):
        StandIn.options = options
        status = fo.solve(model, "ipopt", strict=False, time_limit=timelimit).status
        results = SolverResults()
        results.solver.termination_condition = (
            TerminationCondition.optimal if status == "solved" else TerminationCondition.error
        )
        return results


@pytest.fixture
def solver(request, monkeypatch, capfd):
    """A solver's name. Whatever the test does with it must print nothing."""
    skip_if_missing(request.param)
    pyo.SolverFactory.register("stand_in")(StandIn)
    if request.param == "casadi's ipopt":
        monkeypatch.setattr(ipopt, "_cyipopt", lambda: None)
    yield request.param.removeprefix("casadi's ")
    pyo.SolverFactory.unregister("stand_in")
    assert capfd.readouterr() == ("", "")


def over(names):
    return pytest.mark.parametrize("solver", names, indirect=True)


def valley(upper=2):
    return toy(lambda x, y: 100 * (y - x**2) ** 2 + (1 - x) ** 2, [-1.2, 1], -2, upper)


def instance_of(model):
    return Instance(compile_model(model)[0])


@over(OPTIMISERS)
def test_optimum(solver):
    assert fo.solve(valley(), solver).values["x"] == pytest.approx([1, 1], abs=1e-5)


@over(OPTIMISERS)
def test_bounds_bind_and_may_fix_a_variable(solver):
    model = toy(lambda x, y, z: (x - 3) ** 2 + (y - x * z) ** 2, [0, 0, 0.5], [0, -4, 0.5], [2, 4, 0.5])
    result = fo.solve(model, solver)
    assert result.values["x"] == pytest.approx([2, 1, 0.5], abs=1e-6)
    assert result.values["x"][0] == 2


@over(CONSTRAINED)
@pytest.mark.parametrize("sense", [1, -1])
def test_shadow_prices_have_the_sign_and_size_of_the_objectives_change(solver, sense):
    def statement(x, y, z):
        return sense * 5 * (x**2 + y**2 + z**2), 3 * x >= 3, y <= -2, pyo.inequality(1, z, 2), x + y <= 9

    result = fo.solve(toy(statement, [2, -3, 1.5], -4, 4, sense), solver)
    prices = result.tables["constraints"]["shadow_price"]
    assert list(prices) == pytest.approx(sense * np.array([10 / 3, -20, 10, 0]), abs=1e-4)


@over([name for name in ALL if name not in BUILT_IN or BUILT_IN[name].equalities] + ["least_squares"])
def test_square_system(solver):
    model = toy(lambda x, y: (None, x**2 + y**2 == 25, x * y == 12), [1, 5], 0, [3.5, 9])
    assert fo.solve(model, solver).values["x"] == pytest.approx([3, 4], abs=1e-9)


@over(OPTIMISERS)
def test_a_nan_on_the_way_is_stepped_back_from(solver):
    model = toy(lambda x: (pyo.log(x) + 3) ** 2, [2], -5, 5)
    assert fo.solve(model, solver).values["x"] == pytest.approx([np.exp(-3)], rel=1e-5)


@over(ALL)
def test_a_model_that_is_nan_everywhere_fails(solver):
    nowhere = (
        (lambda x: (None, pyo.log(-1 - x**2) == 0))
        if solver == "newton"
        else lambda x: pyo.log(-1 - x**2) ** 2
    )
    result = fo.solve(toy(nowhere, [1], -2, 2), solver, strict=False)
    assert (result.status, result.objective) == ("failed", None)
    assert "no finite value" in result.message


@pytest.fixture(scope="module")
def slow():
    """A sum of squares and a square system, each of which takes many steps."""

    def chain(*x):
        return sum(100 * (b - a**2) ** 2 + (1 - a) ** 2 for a, b in pairwise(x))

    squares = toy(chain, [-1.2, 1] * 5, -2, 2)
    return fo.compile(squares), fo.compile(toy(lambda x: (None, pyo.exp(x) == 2), [500]))


@over([name for name in ALL if name != "pyomo:stand_in"])
def test_time_limit(solver, slow):
    instance, settings = Instance(built_of(slow[solver == "newton"]).program), Settings(time_limit=1e-9)
    assert solve_instance(solver, instance, settings).status == "limit"
    if solver != "auto":  # and the solver stops by itself, once it has begun
        assert find_solver(solver).run(instance, settings).claim == "limit"


@over([name for name in ALL if name != "pyomo:stand_in"])
def test_iteration_limit(solver, slow):
    result = slow[solver == "newton"].solve(solver=solver, strict=False, max_iterations=2)
    assert result.status == "limit"


@over([name for name in ALL if name != "pyomo:stand_in"])
def test_an_unknown_option_is_refused(solver, slow):
    with pytest.raises(fo.InputError, match="option"):
        slow[solver == "newton"].solve(solver=solver, options={"no_such_thing": 1})


@pytest.mark.parametrize(
    ("solver", "options"),
    [
        *((name, {"tol": "tight"}) for name in ("ipopt", "casadi's ipopt", "auto", "bonmin")),
        *(("ipopt", bad) for bad in ({"tol": -1}, {"max_iter": 2.5}, {"mu_strategy": "x"}, {"tol": [1]})),
        *(("uno", bad) for bad in ({"max_iterations": "many"}, {"preset": "x"}, {"hessian_model": "x"})),
        *((name, {"ftol": "tight"}) for name in ("least_squares", "slsqp", "lbfgsb")),
        ("bonmin", {"algorithm": "x"}),
        ("least_squares", {"method": "x"}),
        ("nelder_mead", {"xatol": "tight"}),
        ("trust_constr", {"xtol": "tight"}),
        ("ipopt", ["tol"]),
    ],
    indirect=["solver"],
)
def test_a_bad_value_of_an_option_is_refused(solver, options):
    with pytest.raises(fo.InputError, match=r"option|preset"):
        fo.solve(valley(), solver, options=options)


@pytest.mark.parametrize(
    ("solver", "option"),
    [
        *((name, "max_iter") for name in ("ipopt", "casadi's ipopt", "ipopt_lbfgs")),
        *((name, "maxiter") for name in ("slsqp", "trust_constr", "lbfgsb", "nelder_mead")),
        ("uno", "max_iterations"),
        ("least_squares", "max_nfev"),
    ],
    indirect=["solver"],
)
def test_options_pass_through(solver, option):
    assert fo.solve(valley(), solver, strict=False, options={option: 2}).status == "limit"


@over([name for name in OPTIMISERS if name not in ("montecarlo", "multistart", "differential_evolution")])
def test_a_trace_runs_from_the_start_to_the_optimum(solver):
    model = toy(lambda x, y: -100 * (y - x**2) ** 2 - (1 - x) ** 2 + 7, [-1.2, 1], sense=pyo.maximize)
    history = solve_instance(solver, instance_of(model), Settings(trace=True)).history
    assert list(history[0]) == ["iteration", "evaluations", "seconds", "objective", "violation"]
    assert (history[0]["objective"], history[-1]["objective"]) == pytest.approx((-17.2, 7))
    for column in ("iteration", "evaluations", "seconds"):
        assert (np.diff([row[column] for row in history]) >= 0).all()
    assert history[-1]["evaluations"] > 10 or solver.startswith("pyomo:")
    assert not solve_instance(solver, instance_of(model), Settings()).history


@pytest.mark.parametrize(
    ("name", "model", "cause"),
    [
        ("newton", valley(), "as many equations as unknowns"),
        ("least_squares", PROBLEMS["hs5"][0](), "sum of squares"),
        ("least_squares", PROBLEMS["hs6"][0](), r"cannot take equality constraints: limit\[0\]"),
        ("lbfgsb", PROBLEMS["hs10"][0](), "cannot take inequality constraints"),
        ("montecarlo", PROBLEMS["hs1"][0](), "cannot take variables without both bounds"),
        ("ipopt", toy(lambda n: n**2, [1], integer=[0]), r"cannot take integer variables: x\[0\]"),
        ("ipot", valley(), "did you mean 'ipopt'"),
        (None, valley(), "by its name or as a fishopt.Solver"),
        ("pyomo:no_such_solver", valley(), "pyomo:no_such_solver is not available"),
        ("pyomo:", valley(), "must end in a solver's name"),
        ("pyomo:../solver", valley(), "must end in a solver's name"),
    ],
)
def test_a_solver_that_does_not_suit_is_refused(name, model, cause, capfd):
    with pytest.raises(fo.InputError, match=cause):
        fo.solve(model, name)
    assert capfd.readouterr() == ("", "")


@pytest.mark.slow
@over(["ipopt", "casadi's ipopt"])
def test_hock_schittkowski(solver):
    for name, (build, optimum) in PROBLEMS.items():
        result = fo.solve(build(), solver)
        assert result.objective == pytest.approx(optimum, rel=1e-8, abs=1e-9), name
        assert result.solver == ("ipopt (cyipopt)" if ipopt._cyipopt() else "ipopt (casadi)")


@pytest.mark.parametrize("name", PROBLEMS)
def test_hock_schittkowski_by_default(name):
    build, optimum = PROBLEMS[name]
    assert fo.solve(build()).objective == pytest.approx(optimum, rel=1e-8, abs=1e-9)


@over(["pyomo:stand_in"])
def test_pyomos_solver_is_given_a_fishery_with_its_changes(solver):
    compiled, changes = fo.load("cod-4tvn").compile(), {"problem.tac.cod": 20_000}
    result = compiled.solve(changes, solver=solver, options={"anything": 1})
    assert result.values["effort"] == pytest.approx(compiled.solve(changes).values["effort"], rel=1e-9)
    assert result.values["effort"] != pytest.approx(compiled.solve().values["effort"], rel=1e-3)
    assert (result.solver, StandIn.options) == (solver, {"anything": 1})


def test_another_package_adds_a_solver(tmp_path, monkeypatch):
    (tmp_path / "guessing.py").write_text(
        "import fishopt as fo\nSOLVER = fo.Solver('', lambda *_: fo.Attempt([1, 1], 'solved'))\n"
    )
    (details := tmp_path / "guessing-1.dist-info").mkdir()
    (details / "METADATA").write_text("Name: guessing\nVersion: 1\n")
    (details / "entry_points.txt").write_text(
        "[fishopt.solvers]\nguess = guessing:SOLVER\nbroken = guessing:NOTHING\nipopt = guessing:SOLVER\n"
    )
    monkeypatch.syspath_prepend(tmp_path)
    assert fo.solve(valley(), "guess").solver == "guess"
    assert known_solvers()["ipopt"] is ipopt.IPOPT
    with pytest.raises(fo.InputError, match="broken could not be loaded from guessing:NOTHING"):
        fo.solve(valley(), "broken")


def test_a_solver_speaks_when_asked(capfd):
    fo.solve(valley(), "ipopt", verbose=True)
    assert "Optimal Solution Found" in capfd.readouterr().out


def test_silencing_a_solver_leaves_other_threads_heard(capsys):
    with muffled():
        sys.stdout.write("solver")
        (other := threading.Thread(target=lambda: sys.stdout.write("program"))).start()
        other.join()
    assert capsys.readouterr().out == "program"


@pytest.mark.slow
@over(["auto", "bonmin"])
def test_a_stray_option_file_changes_nothing(solver, tmp_path, monkeypatch):
    best = fo.solve(knapsack(), solver).objective
    (tmp_path / "bonmin.opt").write_text("bonmin.allowable_fraction_gap 0.5\n")
    monkeypatch.chdir(tmp_path)
    assert fo.solve(knapsack(), solver).objective == pytest.approx(best)
    with pytest.raises(fo.InputError):
        fo.solve(knapsack(), "bonmin", options={"algorithm": "x"})
    assert Path.cwd() == tmp_path


@over(["ipopt", "casadi's ipopt", "bonmin", "uno", "uno_interior"])
def test_no_solver_reads_any_option_file(solver, tmp_path, monkeypatch):
    for name in ("ipopt.opt", "bonmin.opt", "couenne.opt"):
        (tmp_path / name).write_text("max_iter 1\nprint_level 5\n")
    for name in ("uno.opt", "uno.options"):
        (tmp_path / name).write_text("max_iterations 1\nlogger INFO\n")
    monkeypatch.chdir(tmp_path)
    assert fo.solve(valley(), solver).values["x"] == pytest.approx([1, 1])
    (tmp_path / "bonmin.opt").unlink()
    assert fo.solve(valley(), solver).values["x"] == pytest.approx([1, 1])


@over(["uno"])
def test_unos_exceptions_keep_their_text(solver):
    with pytest.raises(fo.InputError, match="Hessian model x does not exist"):
        fo.solve(valley(), solver, options={"hessian_model": "x"})
    instance = Instance(compile_model(toy(abs, [1.3]))[0])
    with pytest.raises(RuntimeError, match=r"^Small radius$"):
        find_solver(solver).run(instance, Settings())


def shares():
    return toy(lambda x, y: (3 * x + 2 * y, x + y <= 4, x <= 3), [0, 0], 0, sense=pyo.maximize)


@over(["pyomo:stand_in"])
@pytest.mark.parametrize(
    ("refusal", "runs"), [(NotImplementedError(), 3), (RuntimeError("no valid duals for this model"), 4)]
)
def test_a_pyomo_solver_need_not_give_duals(solver, refusal, runs, monkeypatch):
    solve, models = StandIn.solve, []

    def without_duals(self, model, **settings):
        models.append(model)
        if hasattr(model, "dual"):
            raise refusal
        return solve(self, model, **settings)

    monkeypatch.setattr(StandIn, "solve", without_duals)
    monkeypatch.setattr(pyomo_solver, "_WITHOUT_DUALS", set())
    for _ in range(2):
        assert fo.solve(shares(), solver).tables["constraints"]["shadow_price"].tolist() == pytest.approx(
            [2, 1]
        )
    assert len(models) == runs


@pytest.mark.parametrize("name", ["pyomo:scip_direct", "pyomo:highs", "pyomo:appsi_highs"])
def test_pyomos_real_solvers(name):
    if why := pyomo_solver.pyomo_solver(name.removeprefix("pyomo:")).missing():
        pytest.skip(why)
    assert fo.solve(shares(), name).tables["constraints"]["shadow_price"].tolist() == pytest.approx([2, 1])


def test_at_a_limit_the_last_point_is_kept_and_marked_as_unchecked(tmp_path):
    model = toy(lambda x, y: 100 * (y - x**2) ** 2 + (1 - x) ** 2, [-1.2, 1])
    result = fo.solve(model, "ipopt", max_iterations=3, strict=False)
    assert (result.status, result.objective) == ("limit", None)
    assert np.isnan(result.values["x"]).all()
    x, y = result.tables["unchecked_last_point"]["unchecked_value"]
    assert 100 * (y - x**2) ** 2 + (1 - x) ** 2 == pytest.approx(result.tables["steps"]["objective"].iloc[-1])
    result.save(tmp_path)
    assert fo.load_result(tmp_path).tables["unchecked_last_point"]["unchecked_value"].tolist() == [x, y]
    assert "unchecked_last_point" not in fo.solve(model).tables
