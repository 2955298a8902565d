"""What Windows and the oldest libraries that we admit do otherwise."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pyomo.environ as pyo
import pytest

import fishopt as fo

ROOT = Path(__file__).parents[1]

SOLVERS_IN_TURN = """
import sys
import pyomo.environ as pyo
import fishopt as fo

for solver in sys.argv[1:]:
    model = pyo.ConcreteModel()
    model.x = pyo.Var(bounds=(-2, 2), initialize=-1.2)
    model.y = pyo.Var(bounds=(-2, 2), initialize=1)
    model.valley = pyo.Objective(expr=100 * (model.y - model.x**2) ** 2 + (1 - model.x) ** 2)
    assert abs(fo.solve(model, solver=solver).values["x"] - 1) < 1e-3
"""


@pytest.mark.slow
@pytest.mark.parametrize("solvers", ["ipopt scip ipopt_lbfgs", "scip ipopt_lbfgs scip"])
def test_scip_and_ipopt_share_a_process(solvers):
    """On Windows, PySCIPOpt and cyipopt each bring their own copy of Intel's OpenMP."""
    pytest.importorskip("pyscipopt")
    environment = {name: value for name, value in os.environ.items() if name != "KMP_DUPLICATE_LIB_OK"}
    ended = subprocess.run(
        [sys.executable, "-c", SOLVERS_IN_TURN, *solvers.split()],
        env=environment,
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
    )
    assert ended.returncode == 0, ended.stderr


def test_a_system_whose_equations_are_out_of_order():
    """Equations are matched to variables by SciPy, whose releases differ in the arrays that they take."""
    model = pyo.ConcreteModel()
    model.x = pyo.Var(initialize=1)
    model.y = pyo.Var(initialize=1)
    model.first = pyo.Constraint(expr=model.y**3 == 8)
    model.second = pyo.Constraint(expr=model.x * model.y == 6)
    assert fo.solve(model).values["x"] == pytest.approx(3)


def test_no_command_in_the_manual_needs_a_unix_shell():
    """PowerShell 5 has none of these."""
    chained = " && "
    in_the_background = " &$"
    after_a_variable = r"[A-Z_]+=\w+ (?:fishopt|pytest|python)"
    with_inner_double_quotes = r"""--\w+ '[^'\n]*\""""
    unix_only = re.compile(
        "|".join([chained, in_the_background, after_a_variable, with_inner_double_quotes]), re.MULTILINE
    )
    pages = [ROOT / "README.md", *(ROOT / "docs").rglob("*.md")]
    found = {page.name: unix_only.findall(page.read_text(encoding="utf-8")) for page in pages}
    assert {name: commands for name, commands in found.items() if commands} == {}
