"""From Pyomo to numbers: values, derivatives, structure, and what is refused."""

import math
import pickle
from concurrent.futures import ThreadPoolExecutor, wait

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.dae import ContinuousSet, DerivativeVar
from pyomo.gdp import Disjunction

import fishopt as fo
from fishopt.engine.building import building
from fishopt.engine.translation import translate
from fishopt.engine.translation.compiler import compile_model
from fishopt.modelling.compiled.model import built_of
from tests.oracles.hock_schittkowski import PROBLEMS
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


def test_blocks_fixed_variables_and_inactive_parts():
    model = pyo.ConcreteModel()
    model.part = pyo.Block([1, 2, 3])
    for k, block in model.part.items():
        block.x = pyo.Var(initialize=0)
        block.floor = pyo.Constraint(expr=block.x >= 10 * k)
    model.held, model.unused = pyo.Var(), pyo.Var(initialize=7)
    model.held.fix(4)
    model.part[2].floor.deactivate()
    model.part[3].deactivate()
    model.other = pyo.Objective(expr=-model.part[1].x)
    model.other.deactivate()
    model.cost = pyo.Objective(expr=sum((block.x - model.held) ** 2 for block in model.part.values()))
    model.view = pyo.Reference(model.part[:].x)
    result = fo.solve(model)
    assert result.objective == pytest.approx(36)
    assert [block.x.value for block in model.part.values()] == pytest.approx([10, 4, 4])
    assert (model.held.value, model.unused.value) == (4, 7)


def test_a_variable_in_an_inactive_block_is_loaded():
    model = pyo.ConcreteModel()
    model.aside = pyo.Block()
    model.aside.x = pyo.Var()
    model.aside.deactivate()
    model.cost = pyo.Objective(expr=(model.aside.x - 3) ** 2)
    fo.solve(model)
    assert model.aside.x.value == pytest.approx(3)


def test_one_block_of_a_model_is_solved_and_all_its_unknowns_are_loaded():
    model = pyo.ConcreteModel()
    model.x, model.inner = pyo.Var(), pyo.Block()
    model.inner.cost = pyo.Objective(expr=(model.x - 3) ** 2)
    fo.solve(model.inner)
    assert model.x.value == pytest.approx(3)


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


def test_duals_are_loaded_and_a_failure_loads_nothing():
    model = toy(lambda x: (x**2, x >= 2), [5])
    model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    fo.solve(model, load=False)
    assert model.x[0].value == 5
    fo.solve(model)
    assert (model.x[0].value, model.dual[model.limit[0]]) == pytest.approx((2, 4))
    model.x[0].setub(1)
    with pytest.raises(fo.SolveError, match="infeasible"):
        fo.solve(model)
    assert model.x[0].value == pytest.approx(2)


@pytest.mark.parametrize("named", [False, True])
def test_deep_and_heavily_shared_expressions(named):
    model = pyo.ConcreteModel()
    model.x, model.step = pyo.Var(initialize=0.3), pyo.Expression(pyo.Any)
    value = model.x
    for k in range(2000):  # as a tree it would have 2^2000 leaves
        model.step[k] = value = value + 1e-3 * pyo.sin(value)
        value = model.step[k] if named else value
    model.reach = pyo.Constraint(expr=value == 2)
    fo.solve(model)
    x = model.x.value
    for _ in range(2000):
        x += 1e-3 * math.sin(x)
    assert x == pytest.approx(2, rel=1e-10)


def test_a_discretised_differential_equation():
    model = pyo.ConcreteModel()
    model.t = ContinuousSet(bounds=(0, 1))
    model.n = pyo.Var(model.t, initialize=1)
    model.rate = DerivativeVar(model.n)
    model.decay = pyo.Constraint(model.t, rule=lambda m, t: m.rate[t] == -m.n[t])
    model.n[0].fix(1)
    with pytest.raises(fo.InputError, match="ContinuousSet is not supported"):
        fo.solve(model)
    pyo.TransformationFactory("dae.collocation").apply_to(model, nfe=10, ncp=3)
    fo.solve(model)
    assert model.n[1].value == pytest.approx(math.exp(-1), rel=1e-8)


def test_parameters_in_conditions_and_rounding():
    model = pyo.ConcreteModel()
    model.p, model.x = pyo.Param(initialize=2.5, mutable=True), pyo.Var()
    target = pyo.Expr_if(model.p >= 0, pyo.floor(model.p), pyo.ceil(model.p)) + abs(model.p)
    model.cost = pyo.Objective(expr=(model.x - target) ** 2)
    compiled = fo.compile(model)
    assert [compiled.solve({"p": p}).values["x"] for p in (2.5, -1.5)] == pytest.approx([4.5, 0.5])


def test_a_step_is_not_taken_for_linear():
    assert not compile_model(toy(EXPRESSIONS["step"], [0, 0]))[0].is_linear
    assert compile_model(toy(EXPRESSIONS["linear"], [0, 0]))[0].is_linear


def with_component(make):
    model = toy(lambda x, y: x**2 + y**2, [1, 1])
    make(model)
    return model


def external(model):
    model.f = pyo.ExternalFunction(lambda x: x)
    model.odd = pyo.Constraint(expr=model.f(model.x[0]) <= 1)


def without_value(model):
    model.p = pyo.Param(mutable=True)
    model.odd = pyo.Constraint(expr=model.x[0] <= model.p)


def not_a_number(model):
    model.p = pyo.Param(mutable=True, initialize=math.nan)
    model.odd = pyo.Constraint(expr=model.x[0] <= model.p)


def empty_expression(model):
    model.e = pyo.Expression()
    model.odd = pyo.Constraint(expr=model.e + model.x[0] <= 1)


def logical(model):
    model.flag = pyo.BooleanVar()
    model.odd = pyo.LogicalConstraint(expr=~model.flag)


def adding(make):
    return lambda model: model.add_component("odd", make(model.x))


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (external, "odd: ExternalFunctionExpression is not supported"),
        (without_value, "p: has no value"),
        (not_a_number, "p: is not a number"),
        (empty_expression, "odd: .*'e' is empty"),
        (logical, "odd: a LogicalConstraint is not supported"),
        (adding(lambda x: pyo.Constraint(expr=pyo.floor(x[0]) <= 1)), r"odd: floor\(\) of a variable"),
        (adding(lambda x: pyo.Constraint(expr=x[0] * math.nan <= 1)), "odd: .*NaN"),
        (adding(lambda x: pyo.Constraint(expr=pyo.inequality(x[0], x[1], 3))), "odd: .*variable"),
        (adding(lambda x: pyo.SOSConstraint(var=x, sos=1)), "odd: a SOSConstraint"),
        (adding(lambda x: Disjunction(expr=[[x[0] <= 1], [x[0] >= 2]])), "odd: a Disjunction"),
        (
            adding(lambda x: pyo.Objective(expr=x[0])),
            "only one objective may be active, not objective and odd",
        ),
        (lambda m: m.x[0].set_value(None) or m.x[0].fix(), r"x\[0\]: has no value"),
        (lambda m: setattr(m.x[0], "domain", pyo.Set(initialize=[1, 5, 6])), r"x\[0\]: the domain"),
    ],
)
def test_what_cannot_be_compiled_is_refused_by_name(make, cause):
    with pytest.raises(fo.InputError, match=cause):
        fo.solve(with_component(make))


@pytest.mark.parametrize(
    ("model", "cause"), [(pyo.AbstractModel(), "abstract"), ("cod", "expected a Pyomo ConcreteModel")]
)
def test_what_is_no_model_is_refused(model, cause):
    with pytest.raises(fo.InputError, match=cause):
        fo.solve(model)


def test_a_model_without_unknowns_is_only_checked():
    model = toy(lambda x: (x**2, x <= 4), [3])
    model.x.fix()
    assert fo.solve(model).objective == 9
    model.x.fix(5)
    assert "limit[0] is not met" in fo.solve(model, strict=False).message
    assert fo.solve(pyo.ConcreteModel()).status == "solved"


def test_a_model_past_the_size_limit_is_refused(monkeypatch):
    monkeypatch.setattr(translate, "MOST_NODES", 30)
    with pytest.raises(fo.InputError, match=r"too large: .* more than 30"):
        fo.compile(PROBLEMS["hs100"][0]())


def test_threads_take_turns_at_building_but_not_at_evaluating():
    fresh, warm = (fo.load("cod-4tvn").compile() for _ in range(2))
    warm.solve()
    with ThreadPoolExecutor(2) as threads:
        with building():
            first = threads.submit(fresh.solve)
            assert threads.submit(warm.solve).result(timeout=30).status == "solved"
            assert not wait([first], timeout=0.3).done
        assert first.result(timeout=30).status == "solved"


def test_scaling_factors_are_found_by_pyomos_rules():
    model = pyo.ConcreteModel()
    model.part, model.off = pyo.Block(), pyo.Block()
    model.part.x, model.part.y, model.off.z = pyo.Var(range(3)), pyo.Var(), pyo.Var()
    model.objective = pyo.Objective(expr=sum(v**2 for v in model.component_data_objects(pyo.Var)))
    for block in (model, model.part, model.off):
        block.scaling_factor = pyo.Suffix()
    x = model.part.x
    model.scaling_factor.update([(x[0], 1 / 2), (None, 1 / 3)])
    model.part.scaling_factor.update([(x[0], 1 / 4), (x[1], 1 / 5), (None, 1 / 6)])
    model.part.scaling_factor.set_value(x, 1 / 7, expand=False)
    model.off.scaling_factor[model.off.z] = 1 / 8
    model.off.scaling_factor.deactivate()

    def sizes():
        program, _ = compile_model(model)
        return program.evaluator("typical")(np.zeros(5), program.parameters)

    assert sizes() == pytest.approx([2, 5, 7, 6, 3])
    model.scaling_factor.deactivate()
    assert sizes()[:4] == pytest.approx([4, 5, 7, 6])


def test_a_variable_fixed_outside_its_bounds_is_named_in_a_warning():
    model = toy(lambda x, y, z: (x - y - z) ** 2, [0, 0, 0], 0, 9)
    model.most = pyo.Param(initialize=5, mutable=True)
    model.open = pyo.Var(domain=pyo.Binary)
    model.x[1].fix(0)
    model.x[2].fix(4)
    model.x[2].setub(model.most)
    compiled = fo.compile(model)
    assert compiled.solve().warnings == []
    assert compiled.solve({"most": 3}).warnings == ["x[2] is fixed at 4, above its upper bound of 3"]
    model.x[1].fix(-1, skip_validation=True)
    model.open.fix(2, skip_validation=True)
    result = fo.solve(model)
    assert result.values["x"] == pytest.approx([3, -1, 4])
    assert result.warnings == [
        "x[1] is fixed at -1, below its lower bound of 0",
        "open is fixed at 2, above its upper bound of 1",
    ]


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
