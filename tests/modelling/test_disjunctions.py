"""Disjunctions and matrix constraints in a user's own model, against enumeration and closed forms."""

import itertools
import pickle

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.core.base.matrix_constraint import MatrixConstraint
from pyomo.gdp import Disjunct, Disjunction
from pyomo.mpec import Complementarity, complements
from pyomo.repn.beta.matrix import compile_block_linear_constraints

import fishopt as fo


def tie_up_or_fish(wanted=1.4, most=10.0):
    """The effort is 0 or at least 2, and as near as may be to what is wanted."""
    model = pyo.ConcreteModel()
    model.wanted = pyo.Param(initialize=wanted, mutable=True)
    model.effort = pyo.Var(bounds=(0, most), initialize=0.1)
    model.idle = Disjunct()
    model.idle.none = pyo.Constraint(expr=model.effort == 0)
    model.fishing = Disjunct()
    model.fishing.enough = pyo.Constraint(expr=model.effort >= 2)
    model.choice = Disjunction(expr=[model.idle, model.fishing])
    model.miss = pyo.Objective(expr=(model.effort - model.wanted) ** 2)
    return model


@pytest.mark.parametrize("most", [10.0, 1e4, 1e8])
@pytest.mark.parametrize(("wanted", "effort"), [(0.7, 0.0), (1.4, 2.0), (5.0, 5.0)])
def test_the_better_disjunct_is_chosen_and_loaded(wanted, effort, most):
    model = tie_up_or_fish(wanted, most)
    result = fo.solve(model)
    assert model.effort.value == pytest.approx(effort, abs=1e-6)
    assert model.fishing.indicator_var.value is (effort > 0)
    assert model.idle.indicator_var.value is (effort == 0)
    assert model.fishing.binary_indicator_var.value == result.values["fishing.binary_indicator_var"]


@pytest.mark.slow
def test_the_users_model_keeps_its_form_and_the_result_names_the_transformation(tmp_path):
    model = tie_up_or_fish()
    before = [(each.name, each.active) for each in model.component_objects()]
    result = fo.solve(model, load=False)
    assert [(each.name, each.active) for each in model.component_objects()] == before
    assert (model.effort.value, model.idle.indicator_var.value) == (0.1, None)
    assert "gdp.bigm" in result.message
    result.save(tmp_path)
    assert fo.load_result(tmp_path).summary["transformation"] == "gdp.bigm"


def test_a_model_is_solved_again_with_another_value_or_a_fixed_indicator():
    model = tie_up_or_fish()
    fo.solve(model)
    model.wanted = 0.5
    assert fo.solve(model).objective == pytest.approx(0.25)
    model.fishing.indicator_var.fix(True)
    assert fo.solve(model).objective == pytest.approx(2.25)


def test_a_disjuncts_constraint_has_its_shadow_price():
    model = tie_up_or_fish()
    model.cap = pyo.Constraint(expr=model.effort <= 9)
    model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    fo.solve(model)
    prices = [model.dual[each] for each in (model.fishing.enough, model.idle.none, model.cap)]
    assert prices == pytest.approx([1.2, 0, 0], abs=1e-6)


@pytest.mark.parametrize("seed", range(3))
def test_jobs_on_one_quay_are_ordered_as_by_enumeration(seed):
    hours, weights = np.random.default_rng(seed).uniform(1, 5, (2, 4))
    model = pyo.ConcreteModel()
    model.start = pyo.Var(range(4), bounds=(0, 20))
    model.apart = Disjunction(
        list(itertools.combinations(range(4), 2)),
        rule=lambda m, i, j: [[m.start[i] + hours[i] <= m.start[j]], [m.start[j] + hours[j] <= m.start[i]]],
    )
    model.waiting = pyo.Objective(expr=sum(weights[i] * (model.start[i] + hours[i]) for i in range(4)))
    orders = map(list, itertools.permutations(range(4)))
    best = min(weights[order] @ np.cumsum(hours[order]) for order in orders)
    result = fo.solve(model)
    assert (result.objective, result.solver) == (pytest.approx(best), "highs")
    assert pyo.value(model.waiting) == pytest.approx(best)


def test_nested_disjunctions_local_variables_and_logic_are_loaded():
    model = tie_up_or_fish(wanted=4.4)
    fishing = model.fishing
    fishing.crew = pyo.Var(bounds=(0, 50))
    fishing.manning = pyo.Constraint(expr=fishing.crew == 3 * model.effort)
    fishing.ground = Disjunction(expr=[[model.effort <= 3], [model.effort**2 >= 25]])
    model.licensed = pyo.BooleanVar()
    model.law = pyo.LogicalConstraint(expr=fishing.indicator_var.implies(model.licensed))
    fo.solve(model)
    assert (model.effort.value, fishing.crew.value) == pytest.approx((5, 15))
    assert [each.indicator_var.value for each in fishing.ground.disjuncts] == [False, True]
    assert model.licensed.value is True


def test_a_block_is_solved_with_variables_from_outside_it():
    model = pyo.ConcreteModel()
    model.x = pyo.Var(bounds=(0, 10))
    model.part = pyo.Block()
    model.part.choice = Disjunction(expr=[[model.x <= 1], [model.x >= 4]])
    model.part.miss = pyo.Objective(expr=(model.x - 3) ** 2)
    fo.solve(model.part)
    assert model.x.value == pytest.approx(4)


def test_without_bounds_it_is_refused_unless_m_is_stated():
    model = tie_up_or_fish(most=None)
    with pytest.raises(fo.InputError, match=r"choice: .*idle\.none.*give bounds to effort"):
        fo.solve(model)
    model.BigM = pyo.Suffix(direction=pyo.Suffix.LOCAL)
    model.BigM[None] = 100
    assert fo.solve(model).objective == pytest.approx(0.36)


def test_a_large_m_excuses_no_point_between_the_disjuncts():
    def between(instance, _):
        point = {"effort": 1.4, "idle.binary_indicator_var": 1, "fishing.binary_indicator_var": 0}
        return fo.Attempt([point[name] for name in instance.program.variable_names] / instance.unit, "solved")

    solver = fo.Solver("between", between, inequalities=True, equalities=True, integers=True)
    with pytest.raises(fo.SolveError, match=r"idle\.none is broken, as its M is too large"):
        fo.solve(tie_up_or_fish(most=1e10), solver)
    compiled = fo.compile(tie_up_or_fish(most=1e10))
    assert compiled.solve(solver=solver, strict=False).status == "failed"


@pytest.mark.slow
@pytest.mark.parametrize("most", [1e3, 1e10, 1e14])
def test_a_compiled_model_with_a_huge_m_is_right_or_has_failed(most):
    model = tie_up_or_fish(most=most)
    model.gap = pyo.Var(bounds=(0, None))
    model.over = pyo.Constraint(expr=model.gap >= model.effort - model.wanted)
    model.under = pyo.Constraint(expr=model.gap >= model.wanted - model.effort)
    model.miss.expr = model.gap
    compiled = fo.compile(model)
    batch = compiled.solve_batch({"wanted": [0.7, 1.4, 5]})
    for place, (wanted, effort) in enumerate([(0.7, 0), (1.4, 2), (5, 5)]):
        result = compiled.solve({"wanted": wanted}, strict=False)
        assert "gdp.bigm" in result.message
        if result.status == "solved" or most < 1e4:
            assert result.values["effort"] == pytest.approx(effort, abs=1e-5)
        if batch.solved[place] or most < 1e4:
            assert batch.values["effort"][place] == pytest.approx(effort, abs=1e-5)


def add_imports(model, block):
    """Imports make up any shortfall of the effort from 3, at a cost."""
    model.imports = pyo.Var(bounds=(0, 10))
    block.clears = Complementarity(expr=complements(model.imports >= 0, model.imports + model.effort >= 3))
    model.miss.expr += 0.2 * model.imports


@pytest.mark.parametrize(("wanted", "effort"), [(0.2, 0), (0.95, 2), (2.4, 2.5), (5, 5)])
def test_a_pair_stands_beside_a_disjunction(wanted, effort):
    model = tie_up_or_fish(wanted)
    add_imports(model, model)
    fo.solve(model)
    assert (model.effort.value, model.imports.value) == pytest.approx((effort, max(3 - effort, 0)), abs=1e-6)


def test_a_pair_inside_a_disjunct_is_refused_by_name():
    model = tie_up_or_fish()
    add_imports(model, model.fishing)
    with pytest.raises(fo.InputError, match=r"fishing\.clears: .* not inside a disjunct"):
        fo.solve(model)


def test_where_no_disjunct_can_hold_nothing_is_loaded():
    model = tie_up_or_fish()
    model.between = pyo.Constraint(expr=(0.5, model.effort, 1.5))
    assert fo.solve(model, strict=False).status == "infeasible"
    assert model.idle.indicator_var.value is None


def test_it_compiles_unless_a_change_could_leave_m_too_small():
    model = tie_up_or_fish()
    compiled = pickle.loads(pickle.dumps(fo.compile(model)))
    assert compiled.solve_batch({"wanted": [0.7, 1.4, 5]}).values["effort"] == pytest.approx(
        [0, 2, 5], abs=1e-6
    )
    model.least = pyo.Param(initialize=3, mutable=True)
    model.fishing.more = pyo.Constraint(expr=model.effort >= model.least)
    with pytest.raises(fo.InputError, match="least: is a mutable Param on which a disjunction's M depends"):
        fo.compile(model)


def test_a_constraint_that_is_switched_off_takes_no_part_in_a_sensitivity():
    model = tie_up_or_fish(wanted=12)
    model.most = pyo.Param(initialize=10, mutable=True)
    model.effort.setub(model.most)
    slopes = fo.solve(model).sensitivity("most")
    assert (slopes["objective"], slopes["effort"]) == pytest.approx((-4, 1))


def three_unknowns():
    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(3), bounds=(-9, 9))
    model.size = pyo.Objective(expr=(model.x[0] - 4) ** 2 + model.x[1] ** 2 + model.x[2] ** 2)
    return model


@pytest.mark.parametrize("with_a_disjunction", [False, True])
def test_a_matrix_constraint_is_refused_by_name(with_a_disjunction):
    model = three_unknowns()
    model.rows = MatrixConstraint([1.0, 1.0], [0, 1], [0, 2], [2], [2], list(model.x.values()))
    if with_a_disjunction:
        model.choice = Disjunction(expr=[[model.x[0] <= -5], [model.x[0] >= 0]])
    with pytest.raises(fo.InputError, match="rows: a MatrixConstraint is not supported"):
        fo.solve(model)


def test_constraints_that_pyomo_has_compiled_to_a_matrix_are_taken():
    model = three_unknowns()
    model.total = pyo.Constraint(expr=model.x[0] + model.x[1] == 2)
    model.order = pyo.Constraint(expr=model.x[2] - model.x[1] <= -1)
    model.span = pyo.Constraint(expr=(0, model.x[2], 5))
    compile_block_linear_constraints(model, "rows")
    assert fo.solve(model).values["x"] == pytest.approx([1, 1, 0], abs=1e-7)
