"""What the compiler reads from a Pyomo model, and what it refuses."""

import math
import pickle

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.dae import ContinuousSet, DerivativeVar
from pyomo.gdp import Disjunction

import fishopt as fo
from fishopt.engine.translation import translate
from fishopt.engine.translation.compiler import compile_model
from fishopt.engine.translation.nodes import Scattered
from fishopt.equations.algebra import mean_survival
from tests.oracles.hock_schittkowski import PROBLEMS
from tests.support.toy_models import toy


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


@pytest.mark.slow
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


def test_a_deferred_formula_is_the_same_to_the_engine_to_pyomo_and_in_a_copy():
    z = np.array([1e-9, 0.004, 0.3, 7.0])
    model = pyo.ConcreteModel()
    model.z = pyo.Var(range(4), initialize=dict(enumerate(z)))
    model.total = pyo.Objective(expr=sum(mean_survival(each, 0.0) for each in model.z.values()))
    expected = (-np.expm1(-z) / z).sum()
    slopes = np.where(z < 1e-6, -0.5, (np.exp(-z) + np.expm1(-z) / z) / z)

    program, _ = compile_model(model)
    assert program.has_kinks
    assert program.evaluator("objective")(z, program.parameters) == pytest.approx(expected, rel=1e-14)
    assert program.evaluator("gradient")(z, program.parameters) == pytest.approx(slopes, rel=1e-8)
    assert str(mean_survival(model.z[2], 0.0)) == "(1 - exp(-z[2]))/z[2]"
    for copy in (model.clone(), pickle.loads(pickle.dumps(model))):
        assert pyo.value(copy.total) == pytest.approx(expected, rel=1e-14)
        copy.z[3].value = 0.0
        assert pyo.value(copy.total) == pytest.approx(expected + 1 + np.expm1(-7) / 7, rel=1e-14)
    assert pyo.value(model.total) == pytest.approx(expected, rel=1e-14)


def test_a_scattered_output_is_its_filler_but_for_its_members():
    model = toy(lambda x: x**2, [3.0])
    (x,) = model.component_data_objects(pyo.Var)
    table = Scattered((2, 3), [5, 1], [2 * x, x], -1.0)
    program, _ = compile_model(model, {"table": table, "twice": [table, table]})
    expected = [[-1, 3, -1], [-1, -1, 6]]
    assert program.output("table", np.array([3.0]), program.parameters).tolist() == expected
    assert program.output("twice", np.array([3.0]), program.parameters).tolist() == [expected, expected]
