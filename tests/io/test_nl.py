"""Reading .nl files, and the commands that take them."""

import json
import struct

import numpy as np
import pyomo.environ as pyo
import pytest

import fishopt as fo
from fishopt.cli.main import main
from fishopt.cli.parser import parser
from fishopt.engine.tapes.export import write_nl
from fishopt.errors import InputError
from fishopt.io.nl import read_nl
from fishopt.modelling import own_model
from fishopt.modelling.compiled.model import built_of
from fishopt.studies import collection


def header(form="g", objectives=1, arithmetic=0):
    sizes = f"{form}3 1 1 0\n1 0 {objectives} 0 0\n0 1\n0 0\n0 1 0\n"
    return sizes + f"0 0 {arithmetic} 1\n0 0 0 0 0\n0 1\n0 0\n0 0 0 0 0\n"


def text(body="o5 o0 v0 n-2 n2"):
    return header() + "O0 0\n" + "\n".join(body.split()) + "\nb\n0 -5 5\nG0 1\n0 0\n"


def saved(folder, content, name="a.nl"):
    (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return folder / name


def by_pyomo(model, file):
    model.write(str(file), io_options={"symbolic_solver_labels": True})


def mixed():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(["a b", 2, 3], bounds=(0.1, 0.9), initialize=0.4)
    m.k = pyo.Var(range(4), domain=pyo.Integers, bounds=(0, 7), initialize=2)
    m.on = pyo.Var(domain=pyo.Binary, initialize=1)
    a, b, c = m.x.values()
    m.shared = pyo.Expression(expr=a * b + 3 * a + m.k[0] ** 2)
    names = [
        "exp",
        "log",
        "log10",
        "sqrt",
        "sin",
        "cos",
        "tan",
        "asin",
        "acos",
        "atan",
        "sinh",
        "cosh",
        "tanh",
        "asinh",
        "atanh",
    ]
    m.smooth = pyo.Constraint(names, rule=lambda m, name: getattr(pyo, name)(a) + b <= 9)
    m.ranged = pyo.Constraint(expr=(-1, m.shared / b + pyo.acosh(1 + b) + b ** m.k[1], 50))
    m.rough = pyo.Constraint(expr=abs(a - b) + pyo.Expr_if(a <= b, a**2, pyo.log(b)) >= -9)
    m.linear = pyo.Constraint(expr=a + m.k[3] + 2 * m.on == 4.5)
    m.gain = pyo.Objective(expr=m.shared**2 + c * m.k[2] - m.on + 3, sense=pyo.maximize)
    return m


@pytest.mark.parametrize("write", [by_pyomo, write_nl])
def test_a_written_model_comes_back(tmp_path, write):
    write(mixed(), tmp_path / "a.nl")
    ours, read = (own_model.compile(m).functions() for m in (mixed(), read_nl(tmp_path / "a.nl")))
    columns = [read.variable_names.index(name) for name in ours.variable_names]
    rows = [read.constraint_names.index(name) for name in ours.constraint_names]
    assert read.sense == "maximize"
    for field in ("start", "lower", "upper", "integer"):
        assert list(getattr(read, field)[columns]) == list(getattr(ours, field))
    for x in np.random.default_rng(0).uniform(0.1, 0.9, (6, len(columns))):
        assert read.objective(x) == pytest.approx(ours.objective(x[columns]), rel=1e-12)
        for bound in ("constraint_lower", "constraint_upper"):
            slack = (getattr(read, bound) - read.constraints(x))[rows]
            assert slack == pytest.approx(getattr(ours, bound) - ours.constraints(x[columns]), rel=1e-12)


@pytest.mark.parametrize("write", [by_pyomo, write_nl])
def test_a_sum_of_squares_stays_one(tmp_path, write):
    m = pyo.ConcreteModel()
    m.x = pyo.Var([0, 1], initialize=1)
    m.shared = pyo.Expression(expr=pyo.exp(m.x[0]) * m.x[1])
    m.fit = pyo.Objective(expr=sum(k * (m.shared * k - m.x[0] - 1) ** 2 for k in (1, 2, 3)))
    write(m, tmp_path / "a.nl")
    assert built_of(own_model.compile(read_nl(tmp_path / "a.nl"))).program.graph.residuals.numel() == 3


@pytest.mark.parametrize(
    ("body", "value"),
    [
        ("o11 3 v0 n4 n5", 3),
        ("o12 2 v0 s4", 4),
        ("o6 v0 l1", 2),
        ("o76 v0 n3", 27),
        ("o77 o16 v0", 9),
        ("o78 n2 v0", 8),
        ("o0 v0 o77 n4", 19),
        ("o35 o21 o29 v0 n1 o34 o24 v0 n2 v0 n9", 3),
        ("o35 o20 o22 v0 n1 o28 v0 n4 v0 n9", 9),
        ("o16 " * 5001 + "v0", -3),
    ],
    ids=range(10),
)
def test_operators(tmp_path, body, value):
    assert own_model.compile(read_nl(saved(tmp_path, text(body)))).functions().objective([3]) == value


@pytest.mark.parametrize(("order", "arithmetic"), [("<", 1), (">", 2)])
def test_binary_and_every_truncation(tmp_path, order, arithmetic):
    fields = [b"S", 4, 1, 2, b"ab", 0, 1.5, b"O", 0, 0, b"o", 54, 3, b"v", 0, b"n", 0.5, b"s", 2]
    fields += [b"b", b"0", -5.0, 5.0, b"G", 0, 1, 0, 2.0]
    data = header("b", 1, arithmetic).encode() + struct.pack(order + "ciii2sidciiciicicdchccddciiid", *fields)
    assert own_model.compile(read_nl(saved(tmp_path, data))).functions().objective([3]) == 11.5
    for whole in (data, text().encode()):
        for size in range(len(whole)):
            with pytest.raises(InputError, match=r"(line|byte) \d+"):
                read_nl(saved(tmp_path, whole[:size]))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("1 0 1 0 0", "99999999999 0 1 0 0", "line 2: .*more than"),
        ("1 0 1 0 0", "1 0 1 0 0 1", "line 2: logical"),
        ("0 0\n0 1\n0 0\n0 1 0", "0 0\n0 1 1 0\n0 0\n0 1 0", "line 3: complementarity"),
        ("0 0 0 1", "0 1 0 1", "line 6: imported"),
        ("O0 0", "S0 1 sosno\n0 1\nO0 0", "line 11: special ordered"),
        ("o5", "o48", "line 12: .*atan2"),
        ("o5", "o54\n99999999999", "line 13: the count"),
        ("v0", "v-1", "line 14: v-1"),
        ("v0", "o13\nv0", "line 15: floor"),
        ("n-2", "nnan", "line 15: .*nan"),
        ("n-2", "n-2 3", "line 15: unexpected"),
        ("b\n", "O0 0\nn1\nb\n", "line 17: .*twice"),
    ],
)
def test_refusals(tmp_path, old, new, message):
    with pytest.raises(InputError, match=message):
        read_nl(saved(tmp_path, text().replace(old, new, 1)))


def test_names_must_fit(tmp_path):
    saved(tmp_path, "x\ny\n", "a.col")
    with pytest.raises(InputError, match="has 2 names"):
        read_nl(saved(tmp_path, text()))


def test_free_constant_and_crossed_rows_with_no_objective(tmp_path):
    head = "g3 1 1 0\n1 2 0 0 0\n0 0\n0 0\n0 0 0\n0 0 0 1\n0 0 0 0 0\n1 0\n0 0\n0 0 0 0 0\n"
    file = saved(tmp_path, head + "C0\nn0\nC1\nn1\nr\n3\n4 1\nb\n3\nJ0 1\n0 2\n")
    read = own_model.compile(read_nl(file)).functions()
    assert (read.sense, list(read.constraints([3]))) == (None, [6, 1])
    crossed = saved(tmp_path, file.read_text().replace("r\n3", "r\n0 2 1"))
    assert own_model.solve(read_nl(crossed), strict=False).status == "infeasible"


def test_solve_shows_names_and_warnings(tmp_path, capsys):
    file = saved(tmp_path, text().replace(header(), header(objectives=2)) + "O1 1\nv0\n")
    saved(tmp_path, "catch['cod, 4T']\n", "a.col")
    assert main(["solve", str(file), "--json"]) == 0
    result = json.loads(capsys.readouterr().out)
    assert result["tables"]["variables"] == [{"variable": "catch['cod, 4T']", "value": pytest.approx(2)}]
    assert "only the first" in result["warnings"][-1]


def test_a_folder_goes_on_past_a_bad_file(tmp_path, capsys):
    saved(tmp_path, "nonsense\n")
    saved(tmp_path, text(), "b.nl")
    assert main(["check", str(tmp_path)]) == 2
    printed = capsys.readouterr()
    assert "a.nl: line 1" in printed.err
    assert "b.nl: no faults" in printed.out
    assert main(["solve", str(tmp_path), "--json", "--out", str(tmp_path / "out")]) == 2
    rows = json.loads(capsys.readouterr().out)["tables"]["files"]
    assert [row["status"] for row in rows] == ["bad input", "solved"]
    assert (tmp_path / "out" / "b" / "variables.csv").is_file()
    (tmp_path / "a.nl").unlink()
    assert main(["solve", str(tmp_path)]) == 0
    assert "b.nl: solved by" in capsys.readouterr().out


@pytest.mark.slow
def test_capitals_are_read_and_hidden_files_are_not(tmp_path, capsys):
    file = saved(tmp_path, text(), "A.NL")
    saved(tmp_path, "effort\n", "A.COL")
    saved(tmp_path, "nonsense\n", "._A.NL")
    assert main(["solve", str(file), "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["tables"]["variables"][0]["variable"] == "effort"
    assert main(["solve", str(tmp_path)]) == 0
    runs = fo.compare([str(tmp_path)], solvers=["ipopt"]).tables["runs"]
    assert set(runs["problem"]) == {"A"}


def test_flags():
    parse = parser().parse_args
    assert (parse(["compare"]).scaling, parse(["compare", "--no-scaling"]).scaling) == (None, False)
    assert parse(["export", "a", "--set", "b=1", "c.nl"]).file.name == "c.nl"


def test_export_hands_a_collection_on(tmp_path, monkeypatch):
    calls = []
    monkeypatch.setattr(collection, "members", lambda name: ["one"], raising=False)
    monkeypatch.setattr(collection, "write_all", lambda *given: calls.append(given), raising=False)
    assert main(["export", "some", "--out", str(tmp_path)]) == 0
    assert calls == [("some", tmp_path)]


def disc(body="o0 o77 v0 o77 v1", jacobian=("k1", "1", "J0 2", "0 0", "1 0")):
    """Maximise x + y on [0, 10]^2, subject to body <= 2."""
    head = "g3 1 1 0\n2 1 1 0 0\n1 0\n0 0\n2 2 0\n0 0 0 1\n0 0 0 0 0\n2 2\n0 0\n0 0 0 0 0"
    lines = [head, "b", "0 0 10", "0 0 10", "r", "1 2", "C0", *body.split(), "O0 1", "n0", *jacobian]
    return "\n".join([*lines, "G0 2", "0 1", "1 1", ""])


@pytest.mark.parametrize(
    "jacobian", [("k1", "1", "J0 2", "0 0", "1 0"), ("K1", "1", "J0 2", "0 0", "1 0"), ("K1", "1"), ()]
)
def test_column_sizes_of_either_kind_and_rows_without_a_linear_part(tmp_path, jacobian):
    assert fo.solve(read_nl(saved(tmp_path, disc(jacobian=jacobian)))).objective == pytest.approx(2)


def test_a_lost_linear_part_is_still_refused(tmp_path):
    with pytest.raises(InputError, match="J segments have 0 entries"):
        read_nl(saved(tmp_path, disc("o77 v0", ())))


def test_a_system_cut_before_its_linear_parts_is_refused(tmp_path):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(2))
    m.c = pyo.Constraint(range(2), rule=lambda m, i: m.x[i] ** 2 + m.x[i] == 2)
    m.write(str(tmp_path / "whole.nl"))
    lines = (tmp_path / "whole.nl").read_text().splitlines(keepends=True)
    for count in range(len(lines)):
        with pytest.raises(InputError):
            read_nl(saved(tmp_path, "".join(lines[:count])))


@pytest.mark.parametrize("seed", range(8))
def test_a_model_that_scip_wrote_comes_back(tmp_path, seed):
    scip = pytest.importorskip("pyscipopt")
    random = np.random.default_rng(seed)
    model = scip.Model()
    model.hideOutput()
    kinds = random.choice(["C", "I", "B"], 6).tolist()
    x = [model.addVar(f"x{j}", vtype=kind, ub=1 if kind == "B" else 5) for j, kind in enumerate(kinds)]
    shapes = [
        lambda a, b, c, _: a * a + b * c + a,
        lambda a, b, c, _: a**2.5 + 3 * b,
        lambda a, b, c, _: 2 * a - b + c,
        lambda a, b, c, library: library.exp(a) / (1 + b) - library.log(1 + c) ** 2 + a,
    ]
    rows = [(shapes[random.integers(4)], random.choice(6, 3, replace=False)) for _ in range(4)]
    for i, (shape, columns) in enumerate(rows):
        model.addCons(shape(*(x[j] for j in columns), scip) <= 7, name=f"row{i}")
    gains = random.integers(0, 3, 6) * (seed > 0)
    model.setObjective(scip.quicksum(int(gain) * v for gain, v in zip(gains, x, strict=True)), "maximize")
    model.writeProblem(str(tmp_path / "a.nl"), verbose=False)

    read = own_model.compile(read_nl(tmp_path / "a.nl")).functions()
    order = [int(name[1:]) for name in read.variable_names]
    point = random.random(6)
    slacks = dict(
        zip(read.constraint_names, read.constraint_upper - read.constraints(point[order]), strict=True)
    )
    assert slacks == pytest.approx(
        {f"row{i}": 7 - shape(*point[columns], np) for i, (shape, columns) in enumerate(rows)}
    )
    assert list(read.integer) == [kinds[j] != "C" for j in order]
    if gains.any():
        assert read.objective(point[order]) == pytest.approx(gains @ point)
