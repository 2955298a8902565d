"""Accounts with `changes`. A scenario must agree with the problem that has been changed in the same way."""

from typing import Any

import numpy as np
import pyomo.environ as pyo
import pytest

import fishopt as fo
from tests.support.one_stock import BYCATCH, HOLT, STEEP
from tests.support.one_stock import fishery as by_age

R = "species.cod.production.r"


def by_biomass():
    cod = fo.Species("cod", production={"r": 1.0, "capacity": 2000}, price=1.0, biomass=900)
    return fo.Fishery(cod, fo.Fleet("boats", cost=200), fo.Harvest("boats", "cod", catchability=0.5))


class Robust(fo.Problem, kind="test_robust"):
    rates: list[float] = [0.5, 1.0, 1.5]
    floor: float = 0.0

    def build(self, b):
        m, effort = b.model, b.effort()
        worlds = [b.steady_state(effort, changes={R: rate}) for rate in b.keys.rates]
        m.safe = pyo.Constraint(
            range(len(worlds)), rule=lambda m, i: worlds[i].biomass["cod"] >= b.keys.floor
        )
        mean = sum(world.rent["boats"] for world in worlds) / len(worlds)
        m.mean_rent = pyo.Objective(expr=mean, sense=pyo.maximize)
        b.report(effort, biomass={i: world.biomass for i, world in enumerate(worlds)})


@pytest.mark.parametrize("floor, effort, rent", [(0, 0.597858, 280.520), (1200, 0.465946, 263.264)])
def test_the_greatest_mean_rent(floor, effort, rent):
    result = Robust(by_biomass(), floor=floor).solve()
    assert result.values["effort"] == pytest.approx([effort], abs=1e-6)  # the first is 0.5978575
    assert result.objective == pytest.approx(rent, abs=5e-4)


@pytest.mark.slow
def test_scenarios_batch_and_have_sensitivities_by_their_keys_and_by_what_they_share():
    problem = Robust(by_biomass(), floor=1200)
    compiled = problem.compile()
    assert {"problem.rates", "species.cod.production.capacity"} <= set(compiled.paths)
    changes = {
        "problem.rates": [[0.4, 1, 2], [0.7, 0.8, 0.9], [-1, 1, 1]],
        "fleet.boats.cost": [100, 300, 200],
    }
    batch = compiled.solve_batch(changes)
    for i in range(2):
        alone = problem.changed({path: values[i] for path, values in changes.items()}).solve()
        assert batch.objective[i] == pytest.approx(alone.objective)
    assert f"in scenario 1, {R}: must be" in batch.message(2)
    with pytest.raises(fo.InputError, match="scenario 1"):
        compiled.solve({"problem.rates": [-1, 1, 1]})

    above, below = (compiled.solve({"problem.rates": [0.5 + step, 1, 1.5]}) for step in (1e-4, -1e-4))
    slope = compiled.solve().sensitivity("problem.rates")["objective"][0]
    assert slope == pytest.approx((above.objective - below.objective) / 2e-4, rel=1e-5)
    assert fo.sweep(problem, {"problem.floor": [0, 1200]}).status == "solved"


class Worlds(fo.Problem, kind="test_worlds"):
    """The accounts as stated, and those of one scenario, in which the key `given` stands for None."""

    accounts: str = "steady_state"
    changes: dict[str, Any] = {}
    given: float = 1.0

    def build(self, b):
        effort = dict.fromkeys(b.model.FLEETS, 0.6)
        changes = {path: self.changes[path] for path in self.changes}
        changes = {path: b.keys.given if value is None else value for path, value in changes.items()}
        years = {"years": 3} if self.accounts == "over_years" else {}
        for name, of_world in (("usual", None), ("changed", changes)):
            accounts = getattr(b, self.accounts)(effort, changes=of_world, **years)
            b.report(
                **{f"{name}_{each}": getattr(accounts, each) for each in ("rent", "landings", "biomass")}
            )


def assert_agrees(problem, later):
    """Compare with changed problems, at first and after the `later` changes to the compiled one."""
    compiled = problem.compile()
    for outer in ({}, later):
        stated = problem.changed(outer)
        inner = {path: stated.given if value is None else value for path, value in problem.changes.items()}
        plain = Worlds(stated.fishery, accounts=problem.accounts)
        found = compiled.solve(outer).values
        for name, expected in (("usual", plain), ("changed", plain.changed(inner))):
            values = expected.solve().values
            for each in ("rent", "landings", "biomass"):
                assert found[f"{name}_{each}"] == pytest.approx(
                    values[f"usual_{each}"], rel=1e-7, nan_ok=True
                )


def two_fleets():
    more = fo.Fleet("b", cost="break_even"), fo.Harvest("b", "s", f_at_age=BYCATCH)
    return by_age(*more, recruits=None, recruitment=HOLT, numbers=[900, 700, 500, 300, 400])


@pytest.mark.parametrize("accounts", ["steady_state", "one_year", "over_years"])
@pytest.mark.parametrize(
    "changes",
    [
        {"species.s.natural_mortality": None},
        {"species.s.natural_mortality": [0.5, 0.4, 0.3, 0.2, 0.1], "fleet.a.cost": None},
        {"species.s.weight.2": None, "species.s.recruitment.b": 900},
        {"species.s.recruitment": STEEP, "species.s.plus_group": False},
        {"harvest.a.s.price": None, "harvest.a.s.landed": 0.5},
    ],
)
def test_by_age(accounts, changes):
    later = {"problem.given": 0.35, "species.s.weight": [1, 2, 3, 4, 5], "species.s.recruitment.a": 700}
    assert_agrees(Worlds(two_fleets(), accounts=accounts, changes=changes, given=0.3), later)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["nephrops", "seasons"])
def test_library_fisheries(name):
    fishery = fo.load(name).fishery
    s = next(iter(fishery.fished))
    changes = {f"species.{s}.natural_mortality": None}
    assert_agrees(Worlds(fishery, changes=changes, given=0.3), {"problem.given": 0.35})


@pytest.mark.slow
@pytest.mark.parametrize(
    "key, later", [("natural_mortality", "problem.given"), ("price", "natural_mortality")]
)
def test_f_is_calibrated_again_only_where_a_scenario_moves_it(key, later):
    whole = fo.load("gulf-of-maine").fishery
    species = next(iter(whole.fished.values()))
    fishery = fo.Fishery(species, whole.fleets.values(), whole.harvests_of(species))
    problem = Worlds(fishery, changes={f"{species.path}.{key}": None}, given=0.25)
    assert_agrees(problem, {later if "." in later else f"{species.path}.{later}": 0.22})


def test_a_fleets_metiers():
    fishery = fo.load("metiers").fishery
    fleet = next(fleet for fleet in fishery.fleets.values() if fleet.has_metiers)
    even = dict.fromkeys(fleet.gear, 1 / len(fleet.gear))
    assert_agrees(Worlds(fishery, accounts="one_year", changes={f"{fleet.path}.gear": even}), {})


@pytest.mark.parametrize(
    "changes, message",
    [
        ({"species.cod.production.rr": 1}, "rr"),
        ({"species.kod.price": 1}, "no species 'kod'"),
        ({R: -1}, "production.r"),
        ({"problem.given": 2}, "problem.given: a scenario changes the fishery"),
        ({"fleet.boats.max_effort": 2}, "max_effort: belongs to the decisions"),
    ],
)
def test_bad_changes_are_refused_by_their_paths(changes, message):
    with pytest.raises(fo.InputError, match=message):
        Worlds(by_biomass(), changes=changes).compile()


def test_a_scenario_may_follow_an_input_but_not_a_variable():
    class Worse(Robust):
        def build(self, b):
            effort = b.effort()
            usual = b.of(self.fishery.species["cod"]).production.r
            factor = effort["boats"] if self.floor else 0.5
            world = b.steady_state({"boats": 0.5}, changes={R: factor * usual})
            b.report(biomass=world.biomass["cod"])

    growth = np.exp(0.25)
    found = Worse(by_biomass()).compile().solve_batch({R: [1.0, 3.0]}).values["biomass"]
    assert found == pytest.approx(2000 * (1 - (growth - 1) / np.array([0.5, 1.5])) * growth)
    with pytest.raises(fo.InputError, match="but not a variable"):
        Worse(by_biomass(), floor=1).compile()
