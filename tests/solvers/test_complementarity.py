"""Complementarity pairs in plain Pyomo models: their answers, their verdicts, batches and derivatives."""

import pickle

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.mpec import Complementarity, complements

import fishopt as fo
from fishopt.engine.tapes.export import write_nl
from fishopt.io.nl import read_nl
from fishopt.solvers.complementarity.branching import Tree
from fishopt.solvers.interface import Settings
from tests.oracles.complementarity import OPTIMA, SYSTEMS, blank, random_linear, state


@pytest.mark.slow
@pytest.mark.parametrize("name", OPTIMA)
def test_known_optima(name):
    model, best = OPTIMA[name]
    assert fo.solve(model()).objective == pytest.approx(best, rel=1e-7, abs=1e-8)


@pytest.mark.parametrize("name, solver", [*((name, "auto") for name in SYSTEMS), ("cournot", "ipopt")])
def test_known_equilibria(name, solver):
    model, answers = SYSTEMS[name]
    x = fo.solve(model(), solver).values["x"]
    assert any(np.allclose(x, answer, rtol=1e-5, atol=1e-7) for answer in answers)


@pytest.mark.slow
@pytest.mark.parametrize("has_objective", [True, False])
@pytest.mark.parametrize("seed", range(15))
def test_linear_models_agree_with_every_piece_by_scipy(seed, has_objective):
    model, status, best = random_linear(seed, has_objective)
    result = fo.solve(model, strict=False)
    assert result.status == status
    if status == "solved" and has_objective:
        assert result.objective == pytest.approx(best, abs=1e-7)


def projection(form):
    """x is p, held within what the pair allows."""
    m = pyo.ConcreteModel()
    m.p = pyo.Param(initialize=1.5, mutable=True)
    m.cap = pyo.Param(initialize=2.0, mutable=True)
    m.x = pyo.Var()
    m.pair = Complementarity(expr=complements(*form(m)))
    return m


FORMS = {
    "floor": (lambda m: (m.x >= 1, m.x >= m.p), 1, np.inf),
    "floor second": (lambda m: (m.p - m.x <= 0, m.x >= 1), 1, np.inf),
    "cap": (lambda m: (m.x <= m.cap, m.x <= m.p), -np.inf, 2),
    "of expressions": (lambda m: (3 * m.x >= m.x + 2, pyo.exp(m.x) >= pyo.exp(m.p)), 1, np.inf),
    "range": (lambda m: (pyo.inequality(1, m.x, m.cap), m.x - m.p), 1, 2),
    "range second": (lambda m: (m.x - m.p, pyo.inequality(2, 2 * m.x, 4)), 1, 2),
    "equation": (lambda m: (m.x == m.p, m.x), -np.inf, np.inf),
}


@pytest.mark.parametrize("form", FORMS)
def test_each_form_alone_in_a_batch_and_by_its_derivative(form):
    write, least, most = FORMS[form]
    compiled = pickle.loads(pickle.dumps(fo.compile(projection(write))))
    for p in (-1.0, 1.5, 3.0):
        result = compiled.solve({"p": p})
        assert result.values["x"] == pytest.approx(np.clip(p, least, most))
        assert result.sensitivity("p")["x"] == pytest.approx(float(least < p < most))
    ps = np.linspace(-1, 3, 41)
    assert compiled.solve_batch({"p": ps}).values["x"] == pytest.approx(np.clip(ps, least, most))


def test_a_bound_may_move_or_vanish():
    compiled = fo.compile(projection(FORMS["range"][0]))
    assert compiled.solve({"p": 5}).sensitivity("cap")["x"] == pytest.approx(1)
    assert compiled.solve({"p": 5, "cap": np.inf}).values["x"] == pytest.approx(5)
    assert compiled.solve({"p": 5, "cap": 1}).values["x"] == pytest.approx(1)


def test_a_derivative_at_a_corner_is_not_called_two_sided():
    with pytest.warns(UserWarning, match="not two-sided, and are those for an increase"):
        slopes = fo.compile(projection(FORMS["floor"][0])).solve({"p": 1}).sensitivity("p")
    assert slopes["x"] == pytest.approx(1)


@pytest.mark.parametrize("p, x, slope", [(3, [3, 0], [1, 0]), (-3, [0, 0], [0, 0])])
def test_derivatives_of_an_optimum_on_a_side_and_pressed_into_a_corner(p, x, slope):
    m = blank(2, lower=0)
    m.p = pyo.Param(initialize=p, mutable=True)
    result = fo.solve(state(m, (m.x[0] - m.p) ** 2 + (m.x[1] + 1) ** 2, [(m.x[0], m.x[1])]))
    assert result.values["x"] == pytest.approx(x, abs=1e-8)
    slopes = result.sensitivity("p")
    assert slopes["x"] == pytest.approx(slope, abs=1e-7)
    assert slopes["objective"] == pytest.approx(2 * (p - x[0]), abs=1e-6)


@pytest.mark.slow
def test_a_derivative_stands_only_where_the_pieces_at_a_corner_agree():
    """At p = 0 the best x stays at 0, while y can rise only on the piece in which x is 0."""
    m = blank(3, lower=0)
    m.p = pyo.Param(initialize=0.0, mutable=True)
    x, y, z = m.x.values()
    state(m, (x - 2) ** 2 + (y - m.p) ** 2 + (z - 1 - m.p) ** 2, [(x, x + y)])
    with pytest.warns(UserWarning, match="at its bound and its margin is 0 too"):
        slopes = fo.solve(m).sensitivity("p")["x"]
    assert slopes == pytest.approx([0, np.nan, 1], nan_ok=True, abs=1e-7)


@pytest.mark.parametrize("size", [1e-6, 1.0, 1e7])
def test_pairs_that_cannot_hold_are_never_solved_in_any_units(size):
    """The products can be tiny, and so meet any relaxation."""
    m = blank(2, start=size)
    x, y = m.x.values()
    state(m, x + y, [(x, y)], [x >= size, y >= size])
    assert fo.solve(m, strict=False).status == "infeasible"


@pytest.mark.slow
@pytest.mark.parametrize("margin", [lambda x: -pyo.exp(-x), lambda x: -1 / (1 + x), lambda x: -1 - x * x])
def test_a_margin_that_never_reaches_zero_is_not_solved(margin):
    m = blank(1)
    assert fo.solve(state(m, None, [(m.x[0], margin(m.x[0]))]), strict=False).status in (
        "failed",
        "infeasible",
    )


def test_an_inequality_chooses_among_equilibria():
    m = blank(1)
    x = m.x[0]
    state(m, None, [(x, (x - 1) * (x - 3))], [x >= 2])
    assert fo.solve(m).values["x"] == pytest.approx([3])


def test_a_piece_with_no_optimum_makes_the_whole_unbounded():
    m = blank(2)
    x, y = m.x.values()
    assert fo.solve(state(m, (x - 1) ** 2 - y, [(x, y)]), strict=False).status == "unbounded"


@pytest.mark.slow
def test_many_corners_at_once():
    m = blank(120, start=1.0)
    x = list(m.x.values())
    wanted = [1.0 if j % 10 == 0 else -1.0 for j in range(120)]
    state(
        m,
        sum((each - aim) ** 2 for each, aim in zip(x, wanted, strict=True)),
        zip(x[::2], x[1::2], strict=True),
        [sum(x) <= 100],  # which makes it one part
    )
    assert fo.solve(m).values["x"] == pytest.approx(np.maximum(wanted, 0), abs=1e-7)


@pytest.mark.parametrize("level, margin, status", [(0, 2, "solved"), (3, 0, "solved"), (3, 2, "infeasible")])
def test_a_pair_of_fixed_variables(level, margin, status):
    m = blank(2)
    m.x[0].fix(level)
    m.x[1].fix(margin)
    assert fo.solve(state(m, None, [(m.x[0], m.x[1])]), strict=False).status == status


@pytest.mark.parametrize(
    ("bounds", "wanted", "is_hinted"), [((0, 1), 2, True), ((3, None), 2, True), ((0, None), None, False)]
)
def test_a_bound_that_is_left_out_of_its_pair_is_pointed_to(bounds, wanted, is_hinted):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=bounds)
    m.pair = Complementarity(expr=complements(m.x >= 0, m.x >= wanted if wanted else -m.x >= 1))
    result = fo.solve(m, strict=False)
    assert result.status == "infeasible"
    assert ("if x may stop at them" in result.message) is is_hinted


def test_a_search_that_time_cut_short_says_so(monkeypatch):
    def search_until_too_late(tree, most_nodes):
        monkeypatch.setattr(Settings, "seconds_left", 0.0)

    model = OPTIMA["bard1"][0]()
    assert "time ran out" not in fo.solve(model, load=False).message
    monkeypatch.setattr(Tree, "search", search_until_too_late)
    assert fo.solve(model).message.endswith("time ran out in the search for a better one")


def test_integers_with_pairs():
    m = blank(2)
    m.n = pyo.Var(within=pyo.Integers, bounds=(0, 5))
    x, y = m.x.values()
    state(m, (x - 2.4) ** 2 + (y - 1) ** 2, [(x, y)], [x == m.n])
    assert fo.solve(m).objective == pytest.approx(1.16)


@pytest.mark.slow
@pytest.mark.parametrize("solver", ["ipopt", "slsqp"])
def test_a_named_solver_gets_the_pieces(solver):
    result = fo.solve(OPTIMA["bard1"][0](), solver)
    assert result.objective == pytest.approx(17) and result.solver.startswith(solver)


def test_solvers_that_need_more_say_so():
    assert fo.solve(OPTIMA["scholtes4"][0](), "highs").objective == pytest.approx(0)
    assert fo.solve(SYSTEMS["cournot"][0](), "newton").solver == "newton"
    with pytest.raises(fo.InputError, match="newton needs as many pairs"):
        fo.solve(OPTIMA["jr1"][0](), "newton")
    with pytest.raises(fo.InputError, match="highs needs a linear"):
        fo.solve(OPTIMA["jr1"][0](), "highs")


def test_limits_are_heeded():
    for model in (SYSTEMS["cournot"][0], OPTIMA["outrata31"][0]):
        assert fo.solve(model(), strict=False, max_iterations=1).status == "limit"
        assert fo.solve(model(), strict=False, time_limit=1e-9).status == "limit"


def test_the_model_is_loaded_and_not_changed_and_a_deactivated_pair_is_left_out():
    m = OPTIMA["kth3"][0]()
    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    names = [each.name for each in m.component_objects()]
    fo.solve(m)
    assert [m.x[0].value, m.x[1].value] == pytest.approx([0, 1])
    assert names == [each.name for each in m.component_objects()]
    assert fo.compile(m).functions().pairs.tolist() == [[0, 1]]
    m.pairs[1].deactivate()
    assert fo.solve(m).objective == pytest.approx(0, abs=1e-12)


@pytest.mark.parametrize(
    "form, message",
    [
        (lambda m: (m.x, m.x - 1), "pair: needs two bounds in all, and has 0"),
        (lambda m: (pyo.inequality(0, m.x, 1), m.x >= 1), "pair: needs two bounds in all, and has 3"),
        (lambda m: (m.x > 0, m.x >= 1), "pair: .*strict"),
        (lambda m: ((0, m.x, 1), m.x - 1), "pair: takes no tuple; write a range as inequality"),
        (lambda m: (True, m.x >= 1), "pair: takes two inequalities"),
    ],
)
def test_a_bad_pair_is_refused_by_name(form, message):
    with pytest.raises(fo.InputError, match=message):
        fo.solve(projection(form))


@pytest.mark.parametrize("transformation", ["mpec.nl", "mpec.standard_form"])
def test_a_pair_that_pyomo_has_taken_apart_is_refused(transformation):
    m = pyo.TransformationFactory(transformation).create_using(OPTIMA["jr1"][0]())
    with pytest.raises(fo.InputError, match="half of a pair"):
        fo.solve(m)


def test_pairs_are_not_exported_as_plain_rows(tmp_path):
    with pytest.raises(fo.InputError, match="can't be exported"):
        write_nl(OPTIMA["jr1"][0](), tmp_path / "a.nl")


@pytest.mark.slow
@pytest.mark.parametrize("name", ["bard1", "gauvin", "outrata31", "scholtes1"])
def test_nl_files_from_pyomos_own_writer(tmp_path, name):
    model, best = OPTIMA[name]
    m = model()
    pyo.TransformationFactory("mpec.nl").apply_to(m)
    m.write(str(tmp_path / "a.nl"), io_options={"symbolic_solver_labels": True})
    assert fo.solve(read_nl(tmp_path / "a.nl")).objective == pytest.approx(best, rel=1e-7)


def nl_text(record, bounds):
    """x - 3 complements x."""
    head = "g3 1 1 0\n1 1 0 0 0\n0 0 1 0\n0 0\n0 0 0\n0 0 0 1\n0 0 0 0 0\n1 0\n0 0\n0 0 0 0 0\n"
    return head + f"C0\nn-3\nr\n{record}\nb\n{bounds}\nJ0 1\n0 1\n"


@pytest.mark.parametrize(
    "record, bounds, x", [("5 1 1", "2 4", 4), ("5 2 1", "1 2", 2), ("5 3 1", "0 0 1", 1), ("5 0 1", "3", 3)]
)
def test_each_kind_of_record_in_an_nl_file(tmp_path, record, bounds, x):
    (tmp_path / "a.nl").write_text(nl_text(record, bounds), "utf-8")
    assert fo.solve(read_nl(tmp_path / "a.nl")).values["v0"] == pytest.approx(x)


@pytest.mark.parametrize("record", ["5 4 1", "5 1 0", "5 1 2", "5 1"])
def test_a_bad_record_is_refused_with_its_line(tmp_path, record):
    (tmp_path / "a.nl").write_text(nl_text(record, "2 0"), "utf-8")
    with pytest.raises(fo.InputError, match="line 14"):
        read_nl(tmp_path / "a.nl")
