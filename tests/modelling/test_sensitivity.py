"""Derivatives of answers, against central differences and closed forms, and where there are none."""

import json
import pickle
from functools import cache

import numpy as np
import pyomo.environ as pyo
import pytest

import fishopt as fo
from tests.support.one_stock import HOLT, STEEP
from tests.support.one_stock import fishery as one_stock
from tests.support.own_problems import LeastCost

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


@cache
def library(name):
    return fo.load(name).compile()


def numbers_of(result):
    return {**result.values, **({} if result.objective is None else {"objective": result.objective})}


def assert_as_differences(compiled, path, value, step=1e-4, tolerance=1e-4):
    """Along one direction, which weighs each member of the input differently."""
    value = np.array(value, dtype=float)
    result = compiled.solve({path: value.tolist()})
    found, move = result.sensitivity(path), value * np.linspace(1, 0.5, value.size).reshape(value.shape)
    up, down = (numbers_of(compiled.solve({path: (value + h * move).tolist()})) for h in (step, -step))
    assert found.keys() == up.keys()
    assert found.one_sided == []
    assert any(np.nan_to_num(each).any() for each in found.values())
    for name, here in numbers_of(result).items():
        assert found[name].shape == np.shape(here) + value.shape
        np.testing.assert_allclose(
            np.tensordot(found[name], move, value.ndim),
            (up[name] - down[name]) / (2 * step),
            rtol=tolerance,
            atol=tolerance * 0.1 * np.nan_to_num(np.abs(here)).max(),
            err_msg=name,
        )


def warned(result, path, words):
    with pytest.warns(UserWarning, match=words):
        found = result.sensitivity(path)
    assert words in " ".join(found.one_sided)
    return found


def schaefer(**boats):
    cod = fo.Species("cod", production={"r": 1.0, "capacity": 2000}, price=1.0)
    return fo.Fishery(
        [cod], [fo.Fleet("boats", **{"cost": 40} | boats)], [fo.Harvest("boats", "cod", catchability=0.5)]
    )


def sectors(key="f_max", nets=0.3, trawls=0.4):
    cod = {"natural_mortality": 0.2, "growth": {"linf": 120, "k": 0.15}, "length_weight": {"a": 1e-8}}
    return fo.Fishery(
        fo.Species("cod", **cod, recruits=5e6, price=2000, overfished=True),
        fo.Fleet("nets", sector="small", cost="break_even"),
        fo.Fleet("trawls", sector="large", cost="break_even"),
        fo.Harvest("nets", "cod", **{key: nets}, selection={"l50": 50, "l75": 55}),
        fo.Harvest("trawls", "cod", **{key: trawls}, selection={"l50": 35, "l75": 42}),
    )


def model(objective, *rows, bounds=(None, None), p=1.0):
    m = pyo.ConcreteModel()
    m.p = pyo.Param(initialize=p, mutable=True)
    m.x, m.y = (
        pyo.Var(initialize=0.3, bounds=bounds(m) if callable(bounds) else bounds),
        pyo.Var(initialize=0.4),
    )
    m.rows = pyo.Constraint(range(len(rows)), rule=lambda m, i: rows[i](m))
    if objective:
        m.aim = pyo.Objective(expr=objective(m))
    return m


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "path", "value"),
    [
        ("cod-4tvn", "problem.tac.cod", 12000),
        ("cod-4tvn", "species.cod.natural_mortality", 0.25),
        ("cod-4tvn", "species.cod.natural_mortality", np.linspace(0.3, 0.2, 12)),
        ("cod-projection", "species.cod.natural_mortality", 0.21),
        ("cod-projection", "problem.targets.1.value", np.linspace(0.2, 0.15, 9)),
        ("mixed-fishery", "species.cod.weight", np.linspace(0.5, 7, 6)),
        ("nephrops", "species.nephrops.price", [9, 12]),
        ("two-ages", "species.fish.weight", [1, 2.1]),
        ("schaefer", "problem.discount_rate", 0.06),
        ("three-fleets", "species.stock.natural_mortality", 0.21),
        ("three-fleets-change", "species.stock.natural_mortality", 0.21),
    ],
)
def test_library_problems_agree_with_differences(name, path, value):
    assert_as_differences(library(name), path, value)


@pytest.mark.parametrize("side_payments", [True, False])
def test_bargaining_agrees_with_differences(side_payments):
    compiled = fo.Bargaining(sectors(), side_payments=side_payments).compile()
    assert_as_differences(compiled, "species.cod.natural_mortality", 0.22)


def test_a_users_problem_and_a_hooks_param_agree_with_differences():
    assert_as_differences(LeastCost(schaefer(), demand={"cod": 320}).compile(), "problem.demand.cod", 300)

    def cap(m):
        m.most = pyo.Param(initialize=0.5, mutable=True)
        m.cap = pyo.Constraint(expr=m.effort["boats"] <= m.most)

    assert_as_differences(fo.Rent(schaefer()).extended(cap).compile(), "most", 0.6)


def test_bounds_move_with_their_params():
    m = model(
        lambda m: (m.x - 5) ** 2 + (m.y - 9) ** 2, lambda m: m.y <= 3 * m.p, bounds=lambda m: (0, 2 * m.p)
    )
    found = fo.solve(m).sensitivity("p")
    assert found == pytest.approx({"x": 2, "y": 3, "objective": -48})


@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_units_do_not_matter(unit):
    m = model(lambda m: (m.x / unit - m.p**2) ** 2 + (m.y - m.x / unit) ** 2, bounds=(0, 9 * unit), p=2.0)
    found = fo.solve(m).sensitivity("p")
    assert (found["x"] / unit, found["y"]) == pytest.approx((4, 4))


@pytest.mark.parametrize("as_row", [False, True])
def test_a_weakly_active_limit_is_one_sided(as_row):
    def solved(low, high):
        rows = [lambda m: (low, m.x, high)] * as_row
        aim = lambda m: (m.x - m.p) ** 2 + (m.y - 2 * m.p) ** 2  # noqa: E731
        return fo.solve(model(aim, *rows, bounds=(None, None) if as_row else (low, high)))

    assert warned(solved(1, None), "p", "for an increase")["x"] == pytest.approx(1)
    blocked = warned(solved(None, 1), "p", "only just active")
    assert np.isnan(blocked["x"])
    assert blocked["y"] == pytest.approx(2)


def test_an_optimum_on_a_kink_is_said_to_be():
    m = model(lambda m: abs(m.x - m.p) + 0.1 * m.x**2 + (m.y - m.p) ** 2, bounds=(0, 3))
    found = warned(fo.solve(m, "slsqp"), "p", "kink")
    assert np.isnan(found["x"])
    assert found["y"] == pytest.approx(1)
    assert found["objective"] == pytest.approx(0.2)  # x stays at p, so the objective is 0.1 p^2


def test_a_kink_in_a_branch_that_is_not_taken_is_none():
    m = model(None, lambda m: m.x == pyo.Expr_if(m.p > 5, abs(m.p - 1), 3 * m.p), lambda m: m.y == m.x**2)
    assert fo.solve(m).sensitivity("p") == pytest.approx({"x": 3, "y": 18})


def test_a_step_has_no_derivative():
    m = model(None, lambda m: m.x == pyo.Expr_if(m.p > 1, 7, m.p), lambda m: m.y == m.p)
    found = warned(fo.solve(m), "p", "kink")
    assert np.isnan(found["x"])
    assert found["y"] == 1


def test_a_valley_of_optima_leaves_only_the_objective():
    found = warned(fo.solve(model(lambda m: (m.x + m.y - m.p) ** 2 + m.p**2)), "p", "does not determine")
    assert np.isnan([found["x"], found["y"]]).all()
    assert found["objective"] == pytest.approx(2)


def test_dependent_rows_that_part_have_no_derivative():
    m = model(lambda m: m.x**2 + m.y**2, lambda m: m.x + m.y == m.p, lambda m: 2 * m.x + 2 * m.y == 2)
    assert np.isnan(list(warned(fo.solve(m), "p", "depend on one another").values())).all()


def test_limits_that_coincide_are_one_sided():
    m = model(lambda m: -m.x + m.y**2, lambda m: m.x <= m.p, bounds=(0, 1))
    found = warned(fo.solve(m), "p", "not two-sided")
    assert all(np.isnan(found[name]) or found[name] == 0 for name in ("x", "objective"))


@pytest.mark.parametrize("slope", [2.0, 0.5, -1.0])
@pytest.mark.parametrize("swapped", [False, True])
def test_the_objective_at_limits_that_part_is_right_or_unknown(slope, swapped):
    rows = [lambda m: m.x <= m.p, lambda m: m.x <= 1 + slope * (m.p - 1)]
    m = model(lambda m: -m.x + m.y**2, *rows[:: -1 if swapped else 1])
    found = warned(fo.solve(m), "p", "not two-sided")
    assert np.isnan(found["objective"]) or found["objective"] == pytest.approx(-min(1, slope))


@pytest.mark.parametrize("as_row", [False, True])
def test_a_limit_that_would_move_an_integer_has_no_derivative(as_row):
    rows = [lambda m: m.x >= m.p] * as_row
    m = model(lambda m: m.x + (m.y - m.x) ** 2, *rows, bounds=(0, 5) if as_row else lambda m: (m.p, 5))
    m.x.domain = pyo.Integers
    assert np.isnan(list(warned(fo.solve(m), "p", "only just active").values())).all()


def test_a_variable_that_nothing_holds_is_as_its_value():
    result = fo.solve(model(lambda m: (m.x - m.p) ** 2))
    found = result.sensitivity("p")
    np.testing.assert_equal(found["y"], 0 * result.values["y"])
    assert found["x"] == pytest.approx(1)


def test_a_tie_between_choke_species():
    stock = {"ages": [1, 2], "numbers": [100, 50], "weight": [1, 2], "natural_mortality": 0.2}
    fishery = fo.Fishery(
        [fo.Species(s, **stock) for s in "ab"],
        [fo.Fleet("boats")],
        [fo.Harvest("boats", s, f_at_age=[0.2, 0.3]) for s in "ab"],
    )
    compiled = fo.Quota(fishery, tac={"a": 30, "b": 30}, rule="min").compile()
    tied = compiled.solve()
    efforts = [warned(tied, f"problem.tac.{s}", "kink")["effort"][0] for s in "ab"]
    np.testing.assert_equal(np.sort(efforts), [0, np.nan])
    assert tied.elasticities().set_index("input")["one_sided"]["problem.tac.a"]
    assert_as_differences(compiled, "problem.tac.a", 29.9)


def test_a_tie_between_integer_choices():
    m = model(lambda m: (m.x - 2) ** 2 + (m.y - m.p) ** 2, p=0.5)
    m.y.domain = pyo.Binary
    compiled = fo.compile(m)
    found = warned(compiled.solve(), "p", "as good")
    assert np.isnan([found["y"], found["objective"]]).all()
    assert compiled.solve({"p": 0.6}).sensitivity("p") == pytest.approx({"x": 0, "y": 0, "objective": -0.8})


def test_the_switch_of_gear():
    compiled, path = library("nephrops"), "harvest.trawlers.nephrops.selective.f_at_age"
    same = {f"harvest.trawlers.nephrops.{gear}.f_at_age": [0.2, 0.5] for gear in ("current", "selective")}
    same |= {f"harvest.trawlers.nephrops.{gear}.landed": [0.5, 1] for gear in ("current", "selective")}
    assert np.isnan(warned(compiled.solve(same), path, "as good")["objective"]).any()


def test_the_gear_of_a_fleet_that_is_shut_is_no_tie():
    path = "fleet.trawlers.cost.fuel"
    found = library("nephrops").solve({path: 1e12}).sensitivity(path)
    assert (found["objective"], found["effort"][0]) == (0, 0)


def test_an_optimum_at_a_hockey_sticks_corner():
    stock = {
        "ages": [1, 2, 3],
        "weight": [1, 2, 3],
        "natural_mortality": 0.2,
        "maturity": [0, 1, 1],
        "price": 1.0,
    }
    recruitment = {"model": "hockey_stick", "a": 0.35, "b": 400}
    fishery = fo.Fishery(
        fo.Species("cod", **stock, recruitment=recruitment),
        fo.Fleet("boats", cost=1),
        fo.Harvest("boats", "cod", f_at_age=[0.2, 0.3, 0.3]),
    )
    compiled, path = fo.Rent(fishery).compile(), "species.cod.natural_mortality"
    found = warned(compiled.solve(), path, "corner")
    up, down = (compiled.solve({path: 0.2 + h}).values["effort"] for h in (1e-3, -1e-3))
    assert found["effort"] == pytest.approx((up - down) / 2e-3, rel=1e-3)


@pytest.mark.slow
def test_paths_that_move_derived_inputs_are_refused():
    compiled = fo.Rent(sectors("landings", 1500, 2500)).compile()
    with pytest.raises(fo.InputError, match="calibration"):
        compiled.solve().sensitivity("species.cod.natural_mortality")
    assert_as_differences(compiled, "species.cod.price", 2100)
    with pytest.raises(fo.InputError, match="threat"):
        fo.Bargaining(sectors(), threat="non_cooperative").solve().sensitivity("species.cod.price")


@pytest.mark.parametrize(
    ("path", "words"),
    [
        ("problem.tac.cdo", "problem.tac.cod"),
        ("problem.tac", "not a number, and holds problem.tac.cod"),
        ("problem.rule", "not a number"),
        ("fleet.fixed.max_effort", "not stated"),
        (3, "no such input"),
    ],
)
def test_bad_paths(path, words):
    with pytest.raises(fo.InputError, match=words):
        library("cod-4tvn").solve().sensitivity(path)


@pytest.mark.slow
def test_results_that_have_no_derivatives(tmp_path):
    path, result = "problem.tac.cod", library("cod-4tvn").solve()
    result.sensitivity(path)
    for other, words in [
        (pickle.loads(pickle.dumps(result)), "unpickled"),
        (fo.sweep(fo.load("cod-4tvn"), {path: [1e4, 2e4]}), "a study's"),
        (library("cod-4tvn").solve({path: 1e9}, strict=False), "infeasible"),
        (fo.load("cod-projection").changed({"problem.replicates": 3}).solve(), "replicates"),
    ]:
        with pytest.raises(fo.InputError, match=words):
            other.sensitivity(path)


def test_elasticities_in_closed_form():
    table = fo.solve(model(lambda m: (m.x - m.p**2) ** 2 + (m.y - 3) ** 2 + m.p, p=2.0)).elasticities()
    assert table["quantity"].tolist() == ["x", "objective"]
    assert table["elasticity"].tolist() == pytest.approx([2, 1])


def test_an_input_by_age_is_one_factor():
    found = library("cod-4tvn").solve().elasticities().set_index(["input", "quantity"])["elasticity"]
    assert found["species.cod.weight"].to_dict() == pytest.approx((-found["problem.tac.cod"]).to_dict())


def test_a_quota_of_nothing_can_only_rise():
    compiled, path = library("cod-4tvn"), "problem.tac.cod"
    found = warned(compiled.solve({path: 0}), path, "for an increase")
    assert found["effort"] == pytest.approx(compiled.solve({path: 1e-3}).values["effort"] / 1e-3, rel=1e-5)


def test_a_gillnet_fit_agrees_with_differences():
    counts = np.array([[61, 12, 1], [48, 66, 4], [9, 58, 27], [1, 14, 49], [1, 2, 25]], dtype=float)
    catch = {"length": [20, 24, 28, 32, 36], **dict(zip(("50", "60", "75"), counts.T.tolist(), strict=True))}
    assert_as_differences(fo.Gillnet(catch).compile(), "problem.catch", counts)


@pytest.mark.slow
def test_an_answer_on_a_finer_grid_agrees_with_differences():
    compiled, path = fo.Rent(sectors()).compile(), "species.cod.growth.k"
    assert "on a finer grid" in compiled.solve({path: 0.02}).tables["steps"]["purpose"].tolist()
    assert_as_differences(compiled, path, 0.02)


@pytest.mark.slow
def test_the_command_prints_saves_and_plots_them(cli, tmp_path):
    status, out, _ = cli("solve", "cod-4tvn", "--sensitivity", "--json", "--out", str(tmp_path))
    rows = json.loads(out)["tables"]["elasticities"]
    loaded = fo.load_result(tmp_path)
    assert status == 0
    assert loaded.elasticities().to_dict("records") == rows
    assert 'alt="Elasticities"' in (tmp_path / "report.html").read_text(encoding="utf-8")
    with pytest.raises(fo.InputError, match="loaded"):
        loaded.sensitivity("problem.tac.cod")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("keys", "path", "value"),
    [
        ({}, "species.s.natural_mortality", 0.2),
        ({}, "fleet.a.cost", 200),
        ({"recruitment": HOLT}, "species.s.recruitment.b", 600),
        ({"recruitment": HOLT}, "species.s.weight", [0.2, 0.6, 1.2, 2, 3]),
        ({"recruitment": STEEP}, "species.s.recruitment.steepness", 0.7),
        ({"recruitment": {"model": "ricker", "a": 2, "b": 4e-4}}, "species.s.natural_mortality", 0.2),
        ({"recruitment": {"model": "hockey_stick", "a": 0.3, "b": 3300}}, "species.s.natural_mortality", 0.2),
    ],
)
def test_reference_points(keys, path, value):
    keys = keys | {"recruits": None} if keys else {}
    assert_as_differences(fo.ReferencePoints(one_stock(**keys)).compile(), path, value)
