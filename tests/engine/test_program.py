"""A compiled program: its values, derivatives, structure, parameters and outputs."""

import math
import pickle
from concurrent.futures import ThreadPoolExecutor, wait

import numpy as np
import pyomo.environ as pyo
import pytest

import fishopt as fo
from fishopt.engine.building import building
from fishopt.engine.translation.compiler import compile_model
from fishopt.modelling.compiled.model import built_of
from tests.support.toy_models import EXPRESSIONS, POINTS, reference, toy


def differences(function, x, step=1e-6):
    return np.array(
        [(function(x + move) - function(x - move)) / (2 * step) for move in step * np.eye(len(x))]
    ).T


@pytest.mark.parametrize("name", EXPRESSIONS)
def test_each_kind_of_node_has_pyomos_value_and_true_derivatives(name):
    compiled = fo.compile(toy(lambda x, y: (EXPRESSIONS[name](x, y), x * y <= 1), [0.5, 0.5]))
    functions, program = compiled.functions(), built_of(compiled).program
    for x in np.array(POINTS):
        assert functions.objective(x) == pytest.approx(reference(EXPRESSIONS[name], x), rel=1e-13)
        assert functions.gradient(x) == pytest.approx(differences(functions.objective, x), abs=1e-7)
        assert functions.hessian(x).toarray() == pytest.approx(differences(functions.gradient, x), abs=1e-5)
    for column in ("objective", "gradient"):
        together = program.kernel(column)(np.array(POINTS).T, np.zeros((0, len(POINTS))))
        singly = [program.evaluator(column)(np.array(x), np.zeros(0)) for x in POINTS]
        assert pytest.approx(np.array(singly), rel=1e-13) == together.T


def test_functions_are_in_the_models_own_units_and_sense():
    model = toy(
        lambda x, y: (x**2 * y, pyo.inequality(1, x * y, 9), x == 2 * y), [2, 3], 0, sense=pyo.maximize
    )
    model.scaling_factor = pyo.Suffix()
    model.scaling_factor[model.x[0]] = 1e-3
    f = fo.compile(model).functions()
    assert (f.sense, f.variable_names, f.constraint_names) == (
        "maximize",
        ("x[0]", "x[1]"),
        ("limit[0]", "limit[1]"),
    )
    assert (f.objective(f.start), *f.gradient(f.start), *f.constraints(f.start)) == (12, 12, 4, 6, -4)
    assert f.jacobian(f.start).toarray().tolist() == [[3, 2], [1, -2]]
    assert f.hessian(f.start, [10, 7], 2).toarray().tolist() == [[12, 18], [18, 0]]
    assert [*f.constraint_lower, *f.constraint_upper, *f.lower, *f.upper] == [
        1,
        0,
        9,
        0,
        0,
        0,
        np.inf,
        np.inf,
    ]
    with pytest.raises(fo.InputError, match="one number for each variable, 2 in all"):
        f.objective([1.0])


def tunable():
    model = pyo.ConcreteModel()
    model.target = pyo.Param(["a", "b"], initialize={"a": 1, "b": 2}, mutable=True)
    model.cap = pyo.Param(initialize=10, mutable=True)
    model.x = pyo.Var(["a", "b"], bounds=(None, model.cap))
    model.total = pyo.Constraint(expr=model.x["a"] + model.x["b"] <= 1.5 * model.cap)
    model.cost = pyo.Objective(expr=sum((model.x[k] - model.target[k]) ** 2 for k in "ab"))
    return model


def test_parameters_change_without_a_rebuild_and_survive_pickling():
    model = tunable()
    compiled = pickle.loads(pickle.dumps(fo.compile(model)))
    assert compiled.paths == ["target", "cap"]
    assert compiled.solve({"target": [3, -4]}).values["x"] == pytest.approx([3, -4])
    assert compiled.solve({"cap": 1}).values["x"] == pytest.approx([0.5, 1])
    assert compiled.solve().values["x"] == pytest.approx([1, 2])
    assert compiled.solve_batch({"cap": [1.0, 10.0]}).values["x"] == pytest.approx(
        np.array([[0.5, 1], [1, 2]])
    )
    assert pickle.loads(pickle.dumps(compiled)).solve().values["x"] == pytest.approx([1, 2])
    assert model.x["a"].value is None


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"capp": 1}, "did you mean 'cap'"),
        ({"target": [1, 2, 3]}, "a list of 2 numbers"),
        ({"cap": "a lot"}, "must be a number"),
        ({"cap": math.nan}, "must be a number"),
        ({"cap": [1]}, "must be a number"),
    ],
)
def test_a_bad_change_is_refused(changes, cause):
    with pytest.raises(fo.InputError, match=cause):
        fo.compile(tunable()).solve(changes)


@pytest.mark.parametrize(
    "value", [[np.int64(3), np.int64(4)], range(3, 5), np.array([3, 4], dtype=np.float32)]
)
def test_a_change_may_be_any_sequence_of_numbers(value):
    assert fo.compile(tunable()).solve({"target": value}).values["x"] == pytest.approx([3, 4])


def test_threads_share_a_compiled_model():
    compiled = fo.compile(tunable())
    with ThreadPoolExecutor(4) as pool:
        found = list(pool.map(lambda k: compiled.solve({"target": [k, -k]}).values["x"][0], range(8)))
    assert found == pytest.approx(range(8), abs=1e-7)


def test_a_step_is_not_taken_for_linear():
    assert not compile_model(toy(EXPRESSIONS["step"], [0, 0]))[0].is_linear
    assert compile_model(toy(EXPRESSIONS["linear"], [0, 0]))[0].is_linear


def test_threads_take_turns_at_building_but_not_at_evaluating():
    fresh, warm = (fo.load("cod-4tvn").compile() for _ in range(2))
    warm.solve()
    with ThreadPoolExecutor(2) as threads:
        with building():
            first = threads.submit(fresh.solve)
            assert threads.submit(warm.solve).result(timeout=30).status == "solved"
            assert not wait([first], timeout=0.3).done
        assert first.result(timeout=30).status == "solved"


def test_equal_outputs_share_a_row_and_keep_their_places():
    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(30), initialize=1.0)
    model.least = pyo.Objective(expr=sum(x**2 for x in model.x.values()))
    diagonal = [[2 * model.x[i] if i == j else 0.0 for j in range(30)] for i in range(30)]
    program, _ = compile_model(model, {"diagonal": diagonal, "twice": [model.x[3], model.x[3]]})
    x = np.arange(1.0, 31.0)
    assert program.graph.outputs.numel() == 32
    assert (program.output("diagonal", x, program.parameters) == np.diag(2 * x)).all()
    assert program.output("twice", x, program.parameters).tolist() == [4, 4]
