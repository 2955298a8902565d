"""An .nl file, read back by CasADi, is the same model."""

import casadi as ca
import numpy as np
import pyomo.environ as pyo
import pytest

import fishopt as fo
from fishopt.engine.tapes.export import write_nl
from tests.oracles.hock_schittkowski import PROBLEMS
from tests.support.toy_models import EXPRESSIONS, POINTS, reference, toy

QUIET = {"print_time": False, "ipopt": {"print_level": 0, "sb": "yes", "tol": 1e-10, "bound_relax_factor": 0}}


class ReadBack:
    def __init__(self, model, folder):
        nl, rows, columns = write_nl(model, folder / "model.nl")
        self.rows, self.columns = rows.read_text().splitlines(), columns.read_text().splitlines()
        self.nl = ca.NlpBuilder()
        self.nl.import_nl(str(nl))
        self.sign = -1 if "\nO0 1\n" in nl.read_text() else 1
        x, g = ca.vcat(self.nl.x), ca.vcat([ca.MX(0, 1), *self.nl.g])
        self.problem = {"x": x, "f": self.nl.f, "g": g}
        self.at = ca.Function("at", [x], [self.sign * self.nl.f, g, ca.gradient(self.nl.f, x)])

    def solve(self):
        nl, solver = self.nl, ca.nlpsol("ipopt", "ipopt", self.problem, QUIET | {"expand": True})
        found = solver(x0=nl.x_init, lbx=nl.x_lb, ubx=nl.x_ub, lbg=nl.g_lb, ubg=nl.g_ub)
        assert solver.stats()["success"]
        return self.sign * float(found["f"]), dict(zip(self.columns, found["x"].nonzeros(), strict=True))


@pytest.mark.parametrize("name", EXPRESSIONS)
def test_each_kind_of_node_keeps_its_value_and_slope(name, tmp_path):
    model = toy(EXPRESSIONS[name], [0.5, 0.5])
    back, functions = ReadBack(model, tmp_path), fo.compile(model).functions()
    assert back.columns == ["x[0]", "x[1]"]
    for x in POINTS:
        value, _, gradient = back.at(x)
        assert float(value) == pytest.approx(reference(EXPRESSIONS[name], x), rel=1e-13)
        assert gradient.full().ravel() == pytest.approx(functions.gradient(x), rel=1e-11)


def test_a_branch_that_is_taken_and_has_no_value_still_has_none(tmp_path):
    back = ReadBack(toy(lambda x: pyo.Expr_if(x < 5, pyo.log(x), 1 / (x - 1)), [2]), tmp_path)
    assert [float(back.at(x)[0]) for x in (1, 6)] == [0, 0.2]
    assert np.isnan(float(back.at(-1)[0]))


@pytest.mark.parametrize("name", ["hs14", "hs37", "hs71", "hs73", "hs100", "hs110"])
def test_the_same_optimum_is_reached(name, tmp_path):
    build, optimum = PROBLEMS[name]
    assert ReadBack(build(), tmp_path).solve()[0] == pytest.approx(optimum, rel=1e-7)


def test_rows_and_columns_are_in_the_formats_order(tmp_path):
    def statement(count, flag, plain, in_objective, in_constraint, whole_in_both, in_both):
        objective = in_objective**2 + in_both * whole_in_both
        return objective, count + flag + 2 * plain + 1 <= 7, in_constraint * in_both * whole_in_both >= 1

    model = toy(statement, range(7), 0, [9, 1, 9, 9, 9, 9, 9], pyo.maximize, integer=[0, 1, 5])
    back = ReadBack(model, tmp_path)
    assert back.columns == [f"x[{j}]" for j in (6, 5, 4, 3, 2, 1, 0)]
    assert back.rows == ["limit[1]", "limit[0]", "objective"]
    assert back.nl.discrete == [False, True, False, False, False, True, True]
    value, rows, _ = back.at(back.nl.x_init)
    assert (float(value), rows.nonzeros(), back.nl.g_ub[1]) == (39, [120, 5], 6)


def test_shared_expressions_stay_shared(tmp_path):
    def statement(x):
        for _ in range(300):
            x = x + 0.01 * pyo.sin(x)
        return None, x == 2

    model = toy(statement, [0.3])
    assert ReadBack(model, tmp_path).solve()[1]["x[0]"] == pytest.approx(fo.solve(model).values["x"][0])
    assert (tmp_path / "model.nl").stat().st_size < 20_000


def test_the_cod_quota(tmp_path):
    efforts = ReadBack(fo.load("cod-4tvn").model(), tmp_path).solve()[1]
    assert efforts == pytest.approx({"effort[fixed]": 0.98193, "effort[mobile]": 0.26745}, abs=5e-6)


@pytest.mark.parametrize("name", ["three-fleets", "roach", "nephrops"])
def test_a_library_problem_has_the_same_values(name, tmp_path):
    problem = fo.load(name)
    back, functions = ReadBack(problem.model(), tmp_path), problem.compile().functions()
    start = dict(zip(functions.variable_names, functions.start, strict=True))
    assert back.nl.x_init == [start[name] for name in back.columns]
    assert float(back.at(back.nl.x_init)[0]) == pytest.approx(functions.objective(functions.start), rel=1e-11)


def test_a_failure_leaves_the_old_files(tmp_path):
    (tmp_path / "model.nl").write_text("old")
    (tmp_path / "model.col").mkdir()
    with pytest.raises(fo.InputError, match=r"model\.col: cannot be written"):
        write_nl(PROBLEMS["hs1"][0](), tmp_path / "model.nl")
    assert sorted(file.name for file in tmp_path.iterdir()) == ["model.col", "model.nl"]
    assert (tmp_path / "model.nl").read_text() == "old"
    with pytest.raises(fo.InputError, match=r"must end in \.nl"):
        write_nl(PROBLEMS["hs1"][0](), tmp_path / "problem.toml")


@pytest.mark.parametrize("name", ["cod-4tvn", "codend", "walleye-wedged", "nephrops", "schaefer"])
def test_scip_reads_an_export(name, tmp_path):
    scip = pytest.importorskip("pyscipopt").Model()
    scip.hideOutput()
    nl, _, columns = write_nl(fo.load(name).model(), tmp_path / "model.nl")
    scip.readProblem(str(nl))
    assert {variable.name for variable in scip.getVars()} >= set(columns.read_text().splitlines())
