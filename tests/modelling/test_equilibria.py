"""Equilibria in the builder: `Complementarity` and `b.derivative`, against closed forms and NumPy."""

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.mpec import Complementarity, ComplementarityList, complements
from scipy.optimize import brentq, minimize_scalar

import fishopt as fo
from tests.support.one_stock import BYCATCH, HOLT
from tests.support.one_stock import fishery as by_age


def fishery(*costs, **keys):
    cod = fo.Species("cod", production={"r": 1.0, "capacity": 2000}, price=1.0)
    fleets = [fo.Fleet(f"f{i}", cost=cost, **keys) for i, cost in enumerate(costs)]
    return fo.Fishery([cod], fleets, [fo.Harvest(f.name, "cod", catchability=0.5) for f in fleets])


def biomass(total_effort):
    growth = np.exp(0.5 * total_effort)
    return 2000 * (2 - growth) * growth


def catch_per_effort(total_effort):
    return biomass(total_effort) * -np.expm1(-0.5 * total_effort) / total_effort


def open_access_effort(cost):
    return brentq(lambda x: catch_per_effort(x) - cost, 1e-9, 2 * np.log(2), xtol=1e-14) if cost < 1000 else 0


class OpenAccess(fo.Problem, kind="test_open_access"):
    def build(self, b):
        m, effort = b.model, b.effort()
        steady = b.steady_state(effort)

        @m.Complementarity(m.FLEETS)
        def entry(m, k):
            return complements(effort[k] >= 0, steady.cost_of_effort[k] >= steady.revenue[k] / effort[k])

        b.report(effort, steady.rent)


class Nash(fo.Problem, kind="test_nash"):
    def build(self, b):
        m, effort = b.model, b.effort()
        steady = b.steady_state(effort)

        @m.Complementarity(m.FLEETS)
        def best_reply(m, k):
            return complements(effort[k] >= 0, b.derivative(steady.rent[k], effort[k]) <= 0)

        b.report(effort, steady.rent)


class LeaseMarket(fo.Problem, kind="test_lease_market"):
    tac: fo.BySpecies = {}

    def build(self, b):
        m, effort = b.model, b.effort()
        steady = b.steady_state(effort)
        m.lease = pyo.Var(bounds=(0, None), initialize=0.3)
        earned = (1 - m.lease) * 0.5 * steady.biomass["cod"]
        pairs = [(effort[k], b.of(self.fishery.fleets[k]).cost + 600 * effort[k] - earned) for k in m.FLEETS]
        pairs.append((m.lease, b.keys.tac["cod"] - sum(steady.landings[k, "cod"] for k in m.FLEETS)))
        m.clears = ComplementarityList()
        for level, margin in pairs:
            m.clears.add(complements(level >= 0, margin >= 0))
        b.report(effort, lease=m.lease)


def test_open_access():
    assert OpenAccess(fishery(200)).solve().values["effort"] == pytest.approx([1.23629], abs=5e-6)


def test_under_open_access_all_but_the_cheapest_fleet_stay_in_port():
    """Their revenue over effort is 0/0 there."""
    result = OpenAccess(fishery(300, 200, 1200)).solve()
    assert result.values["effort"] == pytest.approx([0, open_access_effort(200), 0], abs=1e-8)
    slope = (open_access_effort(200.01) - open_access_effort(199.99)) / 0.02
    assert result.sensitivity("fleet.f1.cost")["effort"] == pytest.approx([0, slope, 0], rel=1e-5, abs=1e-12)
    assert OpenAccess(fishery(1200)).solve().values["effort"] == pytest.approx([0], abs=1e-8)


def test_nash():
    values = Nash(fishery(200, 300, 1200)).solve().values
    assert values["effort"] == pytest.approx([0.48722, 0.36141, 0], abs=5e-6)
    assert values["rent"] == pytest.approx([188.683, 103.820, 0], abs=5e-4)
    assert values["effort"][2] == 0


@pytest.mark.parametrize("seed", range(6))
def test_no_fleet_gains_by_leaving_a_nash_equilibrium(seed):
    costs = np.random.default_rng(seed).uniform(20, 900, 2 + 2 * seed)
    efforts = Nash(fishery(*costs)).solve().values["effort"]
    for own, cost in zip(efforts, costs, strict=False):
        others = efforts.sum() - own
        reply = minimize_scalar(
            lambda x, others=others, cost=cost: x * (cost - catch_per_effort(x + others)),
            bounds=(0, 1.38 - others),
            options={"xatol": 1e-9},
        )
        assert own == pytest.approx(reply.x, abs=1e-6)


@pytest.mark.parametrize("costs", [(40, 60, 400), (40, 60, 900), (500, 700), (1200,)])
@pytest.mark.parametrize("tac", [50, 300, 450, 600])
def test_a_market_for_quota_clears(costs, tac):
    values = LeaseMarket(fishery(*costs), tac={"cod": tac}).solve().values
    efforts, lease = values["effort"], values["lease"]
    earned = (1 - lease) * 0.5 * biomass(efforts.sum())
    assert efforts == pytest.approx(np.maximum(earned - np.array(costs), 0) / 600, abs=1e-8)
    spare = tac - efforts.sum() * catch_per_effort(efforts.sum() + 1e-300)
    assert min(lease, spare) == pytest.approx(0, abs=1e-7)


@pytest.mark.slow
def test_a_batch_finds_the_same_equilibria_as_single_solves_where_there_are_several():
    """From a TAC of about 360, the overfished stock of open access is an equilibrium too."""
    compiled = LeaseMarket(fishery(40, 60, 400), tac={"cod": 300}).compile()
    tacs = np.linspace(250, 550, 30)
    singly = np.array([compiled.solve({"problem.tac.cod": tac}).values["lease"] for tac in tacs])
    assert compiled.solve_batch({"problem.tac.cod": tacs}).values["lease"] == pytest.approx(singly, abs=1e-8)


@pytest.mark.slow
def test_equilibria_batch_sweep_save_and_have_sensitivities(tmp_path):
    problem = Nash(fishery(200, 300, 1200))
    compiled = problem.compile()
    costs = np.linspace(100, 1100, 60)
    batch = compiled.solve_batch({"fleet.f2.cost": [*costs, -1]})
    singly = np.array([compiled.solve({"fleet.f2.cost": cost}).values["effort"] for cost in costs])
    assert batch.values["effort"][:-1] == pytest.approx(singly, abs=1e-9)
    assert batch.status[-1] == "failed"

    swept = fo.sweep(problem, {"fleet.f2.cost": costs[:3].tolist()})
    assert swept.status == "solved"

    result = compiled.solve()
    above, below = (compiled.solve({"fleet.f0.cost": 200 + step}).values for step in (0.01, -0.01))
    for name in ("effort", "rent"):
        slope = (above[name] - below[name]) / 0.02
        assert result.sensitivity("fleet.f0.cost")[name] == pytest.approx(slope, rel=1e-6, abs=1e-10)
    assert len(result.elasticities())
    result.save(tmp_path / "nash")
    assert fo.load_result(tmp_path / "nash").values["effort"] == pytest.approx(result.values["effort"])
    assert "best_reply" in problem.equations()


def with_open_access(model):
    """The second fleet enters until it makes no rent, after a tax on its effort."""
    model.tax = pyo.Param(initialize=0.0, mutable=True)
    total = model.effort["f0"] + model.effort["f1"]
    earned = model.biomass["cod"] * (1 - pyo.exp(-0.5 * total)) / total
    model.entry = Complementarity(expr=complements(model.effort["f1"] >= 0, 600 + model.tax >= earned))


def test_a_hook_gives_rent_a_follower():
    compiled = fo.Rent(fishery(200, 600)).extended(with_open_access).compile()
    sole = minimize_scalar(
        lambda x: x * (200 - catch_per_effort(x)), bounds=(0, 1.3), options={"xatol": 1e-10}
    ).x
    for tax in (0, 200):
        result = compiled.solve({"tax": tax})
        assert result.values["effort"] == pytest.approx(
            [max(sole, open_access_effort(600 + tax)), 0], abs=1e-6
        )
        assert result.answer
    batch = compiled.solve_batch({"tax": [0, 200]})
    assert batch.values["effort"][:, 0] == pytest.approx([open_access_effort(600), sole], abs=1e-6)
    slope = (open_access_effort(600.01) - open_access_effort(599.99)) / 0.02
    assert compiled.solve().sensitivity("tax")["effort"] == pytest.approx([slope, 0], rel=1e-5, abs=1e-10)


class BestTax(fo.Problem, kind="test_best_tax"):
    def build(self, b):
        m, effort = b.model, b.effort()
        steady = b.steady_state(effort)
        m.tax = pyo.Var(bounds=(0, 1), initialize=0.1)

        @m.Complementarity(m.FLEETS)
        def best_reply(m, k):
            kept = steady.rent[k] - m.tax * steady.revenue[k]
            return complements(effort[k] >= 0, b.derivative(kept, effort[k]) <= 0)

        m.raised = pyo.Objective(expr=m.tax * sum(steady.revenue.values()), sense=pyo.maximize)
        b.report(effort, tax=m.tax)


@pytest.mark.slow
def test_the_tax_that_raises_most_from_a_nash_equilibrium():
    costs = np.array([100, 150, 400])
    game = Nash(fishery(*costs)).compile()

    def loss(tax):
        total = game.solve({"species.cod.price": 1 - tax}).values["effort"].sum()
        return -tax * total * catch_per_effort(total)

    best = minimize_scalar(loss, bounds=(0.1, 0.89), options={"xatol": 1e-9})
    result = BestTax(fishery(*costs)).solve()
    assert (result.values["tax"], result.objective) == pytest.approx((best.x, -best.fun), rel=1e-6)


@pytest.mark.parametrize("name", ["cod-4tvn", "cod-projection"])
def test_a_hook_adds_a_pair_to_a_system(name):
    def shortfall(model):
        model.short = pyo.Var()
        first = next(iter(model.effort.values()))
        model.gap = Complementarity(expr=complements(model.short >= 0, model.short + first >= 10))

    problem = fo.load(name)
    if name == "cod-projection":
        problem = problem.changed(
            {"problem.years": 3, "problem.replicates": 1, "problem.catch_options": None}
        )
    result = problem.extended(shortfall).solve()
    assert result.values["effort"] == pytest.approx(problem.solve().values["effort"], rel=1e-7)
    assert result.answer


def test_an_effort_that_pays_for_ever_is_unbounded_with_a_pair_too():
    def idle_pair(model):
        model.spare = pyo.Var()
        model.pair = Complementarity(expr=complements(model.spare >= 0, model.spare + model.effort["a"] >= 1))

    endless = fo.Species("s", biomass=100, price=1)
    stated = fo.Fishery(endless, fo.Fleet("a", cost=1), fo.Harvest("a", "s", catchability=0.5))
    assert fo.Rent(stated).extended(idle_pair).solve(strict=False).status == "unbounded"


def test_kinds_that_cannot_heed_a_pair_refuse_it():
    with pytest.raises(fo.InputError, match="entry: a problem of kind 'bargaining' takes no Complementarity"):
        fo.Bargaining(fishery(200, 300)).extended(with_open_access).solve()


class Slopes(fo.Problem, kind="test_slopes"):
    level: float = 0.7

    def build(self, b):
        m = b.model
        m.x = pyo.Var(initialize=0.2)
        m.at = pyo.Constraint(expr=m.x == b.keys.level)
        effort = dict.fromkeys(m.FLEETS, m.x)
        rent = sum(b.steady_state(effort).rent.values())
        first = b.derivative(rent, m.x)
        m.first = pyo.Expression(expr=first)
        b.report(rent=rent, first=first, second=b.derivative(first, m.x), none=b.derivative(3.0, m.x))
        b.report(by_input=b.derivative(b.keys.level**2 * m.x, b.keys.level))


@pytest.mark.parametrize(
    "stated",
    [
        lambda: fishery(200),
        lambda: by_age(
            fo.Fleet("b", cost=9), fo.Harvest("b", "s", f_at_age=BYCATCH), recruits=None, recruitment=HOLT
        ),
        pytest.param(lambda: fo.load("nephrops").fishery, marks=pytest.mark.slow),
    ],
)
def test_derivatives_of_the_accounts_match_differences(stated):
    compiled = Slopes(stated()).compile()
    below, here, above = (compiled.solve({"problem.level": 0.7 + step}).values for step in (-1e-4, 0, 1e-4))
    assert here["first"] == pytest.approx((above["rent"] - below["rent"]) / 2e-4, rel=1e-6)
    assert here["second"] == pytest.approx((above["first"] - below["first"]) / 2e-4, rel=1e-6)
    assert (here["none"], here["by_input"]) == pytest.approx((0, 2 * 0.7 * 0.7))


def test_pyomo_can_evaluate_print_and_clone_a_derivative():
    problem = Slopes(fishery(200), level=0.2)
    model = problem.model().clone()
    assert pyo.value(model.first) == pytest.approx(problem.solve().values["first"])
    assert str(model.first.expr).startswith("derivative(")


@pytest.mark.parametrize(
    "arguments, message",
    [
        (lambda b, x, rent: (rent["f0"], 2 * x["f0"]), "by one variable"),
        (lambda b, x, rent: (rent["f0"], b.model.effort), "by one variable"),
        (lambda b, x, rent: (rent, x["f0"]), "of one expression"),
        (lambda b, x, rent: (rent["f0"] >= 0, x["f0"]), "of one expression"),
    ],
)
def test_a_bad_derivative_is_refused(arguments, message):
    class Bad(Nash):
        def build(self, b):
            effort = b.effort()
            b.derivative(*arguments(b, effort, b.steady_state(effort).rent))

    with pytest.raises(fo.InputError, match=message):
        Bad(fishery(200)).compile()
