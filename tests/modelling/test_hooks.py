"""A user's own constraints that are void, lost or misjudged. Every test fails at 38cf482."""

import pyomo.environ as pyo
import pytest

import fishopt as fo


def days_at_sea(fleet):
    def hook(model):
        model.days = pyo.Constraint(expr=48348 * model.effort[fleet] <= 50_000)

    return hook


def test_a_misspelt_fleet_is_refused():
    """The name makes a new variable tied to nothing, and the result is `solved` at 78,732 days."""
    with pytest.raises((fo.InputError, KeyError), match="trawler"):
        fo.load("nephrops").extended(days_at_sea("trawler")).solve()


def test_a_fleet_in_a_sector_is_held_to_its_cap():
    problem = fo.load("nephrops").changed({"fleet.trawlers.sector": "french"})
    assert problem.extended(days_at_sea("trawlers")).solve().values["effort"] == pytest.approx(
        [50_000 / 48348]
    )


def test_a_fixed_effort_that_breaks_the_cap_is_infeasible():
    problem = fo.load("nephrops").changed({"fleet.trawlers.effort": 2})
    assert problem.extended(days_at_sea("trawlers")).solve(strict=False).status == "infeasible"


def test_inputs_are_reached_as_the_manual_says():
    assert pyo.value(fo.load("cod-4tvn").model().species["cod"].numbers[3]) > 0


def test_a_users_names_do_not_clash_with_ours():
    def hook(model):
        model.gain = pyo.Var(["x"], bounds=(0, 1))
        model.gains = pyo.Constraint(["x"], rule=lambda m, i: m.effort["trawlers"] <= m.gain[i])

    result = fo.load("nephrops").extended(hook).solve()
    assert result.values["effort"] == pytest.approx([1])
    assert result.tables["limits"]["limit"].str.startswith("gains").any()


def test_a_quantity_without_its_data_is_refused():
    """Nephrops has no maturity. The result is a false `infeasible`."""

    def hook(model):
        model.floor = pyo.Constraint(expr=model.ssb["nephrops"] >= 1e6)

    with pytest.raises(fo.InputError, match="maturity"):
        fo.load("nephrops").extended(hook).solve()


@pytest.mark.parametrize(
    "name, reach",
    [
        ("cod-4tvn", lambda m: m.effort["fixt"]),
        ("cod-4tvn", lambda m: m.landings["fixed", "haddock"]),
        ("cod-4tvn", lambda m: m.F["cod", 99]),
        ("cod-4tvn", lambda m: m.species["cdo"]),
        ("cod-4tvn", lambda m: m.species["cod"].numbers[2]),
        ("cod-projection", lambda m: m.effort[1066, "fixed"]),
        ("nephrops", lambda m: m.use["trawlers", "dynamite"]),
        ("nephrops", lambda m: m.rent["potters"]),
        ("schaefer", lambda m: m.effort["nobody", 0]),
        ("three-fleets", lambda m: m.mesh["nobody"]),
    ],
)
def test_an_unknown_index_names_the_known_ones(name, reach):
    with pytest.raises(fo.InputError, match=r"has no member .*; its members are \S+"):
        fo.load(name).extended(reach).compile()


def test_a_standing_fleet_of_a_quota_problem_stands_for_its_effort():
    def same_effort(model):
        model.same = pyo.Constraint(expr=model.effort["mobile"] <= model.effort["fixed"])

    problem = fo.load("cod-4tvn").extended(same_effort)
    assert problem.changed({"fleet.fixed.effort": 0.01}).solve(strict=False).status != "solved"
    assert problem.changed({"fleet.fixed.effort": 3}).solve().values["effort"][0] == 3


@pytest.mark.parametrize("name", ["rent", "landings", "F", "one_gear", "use", "species", "fleet", "FLEETS"])
def test_any_of_our_names_may_be_taken(name):
    def hook(model):
        model.add_component(name, pyo.Constraint(expr=model.effort["trawlers"] <= 1))

    result = fo.load("nephrops").extended(hook).solve()
    assert result.values["effort"] == pytest.approx([1])
    assert result.tables["limits"]["limit"].tolist() == [name]


def test_a_hooks_param_is_a_path():
    def hook(model):
        model.most = pyo.Param(initialize=1.0, mutable=True)
        model.cap = pyo.Constraint(expr=model.effort["trawlers"] <= model.most)

    problem = fo.load("nephrops").extended(hook)
    compiled, caps = problem.compile(), [0.3, 0.6, 1.2]
    assert "most" in compiled.paths
    assert compiled.solve_batch({"most": caps}).values["effort"][:, 0] == pytest.approx(caps)
    assert fo.sweep(problem, {"most": caps}).tables["points"]["status"].eq("solved").all()
    # A change that rebuilds the model keeps it.
    assert compiled.solve({"most": 0.3, "problem.maximise": "yield"}).values["effort"] == pytest.approx([0.3])
    assert problem.changed({"most": 0.6}).solve().values["effort"] == pytest.approx([0.6])
    with pytest.raises(fo.InputError, match="did you mean 'most'"):
        compiled.solve({"mots": 1})
