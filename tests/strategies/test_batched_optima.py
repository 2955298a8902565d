"""Optima of many replicates at once, against closed forms, SciPy and single solves."""

import re

import numpy as np
import pyomo.environ as pyo
import pytest
from pytest import approx
from scipy.optimize import brentq, minimize_scalar

import fishopt as fo
from fishopt.modelling.compiled import batch as batches
from tests.support.own_problems import LeastCost

AGES, M = np.arange(1, 11), 0.2
WEIGHT, MATURITY = 8 * (1 - np.exp(-0.2 * AGES)) ** 3, np.clip((AGES - 2) / 3, 0, 1)
OGIVES = {
    name: 0.3 / (1 + np.exp(1.2 * (age - AGES))) for name, age in {"fine": 2, "wide": 4, "line": 5.5}.items()
}
TRAWL, LINE, PRICE, FLOOR = (
    "fleet.trawl.cost",
    "fleet.line.cost",
    "harvest.trawl.cod.wide.price",
    "problem.min_ssb.cod",
)


def fishery(**trawl):
    keys = {"weight": WEIGHT, "maturity": MATURITY, "natural_mortality": M, "recruits": 1000, "price": 2}
    return fo.Fishery(
        fo.Species("cod", ages=AGES, **keys),
        [fo.Fleet("trawl", cost=200, **trawl), fo.Fleet("line", cost=150)],
        fo.Harvest("trawl", "cod", gear="fine", f_at_age=OGIVES["fine"]),
        fo.Harvest("trawl", "cod", gear="wide", f_at_age=OGIVES["wide"], price=1.5),
        fo.Harvest("line", "cod", f_at_age=OGIVES["line"]),
    )


@pytest.fixture
def alone(monkeypatch):
    """The replicates that left the batch."""
    left, solve = [], batches._on_its_own
    monkeypatch.setattr(
        batches, "_on_its_own", lambda shared, column: left.append(column) or solve(shared, column)
    )
    return left


def agrees(compiled, changes, batch, places, key="effort", **tolerance):
    for k in places:
        single = compiled.solve({path: values[k] for path, values in changes.items()}, strict=False)
        assert batch.status[k] == single.status
        if single.status == "solved":
            assert batch.objective[k] == approx(single.objective, rel=1e-6, abs=1e-9)
            assert batch.values[key][k] == approx(single.values[key], **tolerance or {"abs": 1e-5})


@pytest.mark.slow
def test_ten_thousand_across_a_switch_of_gear_a_limit_and_a_closure(alone):
    random, count = np.random.default_rng(0), 10_000
    ranges = {TRAWL: (100, 700), LINE: (80, 700), PRICE: (1.2, 2.2), FLOOR: (1000, 6000)}
    changes = {path: random.uniform(*ends, count) for path, ends in ranges.items()}
    compiled = fo.Rent(fishery(), min_ssb={"cod": 1}).compile()
    batch = compiled.solve_batch(changes)
    effort, ssb = batch.values["effort"], batch.values["ssb"][:, 0]
    assert batch.solved.all() and len(alone) < 20

    def rent_and_ssb(x, gear):
        f = x[..., None] * [OGIVES[gear], OGIVES["line"]]
        z = f.sum(axis=-2) + M
        numbers = 1000 * np.exp(z - np.cumsum(z, axis=-1))
        landed = (f * (numbers * WEIGHT * -np.expm1(-z) / z)[..., None, :]).sum(axis=-1)
        revenue = landed[..., 0] * (changes[PRICE] if gear == "wide" else 2) + 2 * landed[..., 1]
        return revenue - x[..., 0] * changes[TRAWL] - x[..., 1] * changes[LINE], numbers @ (WEIGHT * MATURITY)

    # Every replicate, by separate arithmetic: its rent is right, and no point on a grid or nearby is better.
    rents = {gear: rent_and_ssb(effort, gear)[0] for gear in ("fine", "wide")}
    is_wide = np.isclose(rents["wide"], batch.objective, rtol=1e-10) & (effort[:, 0] > 0)
    assert np.where(is_wide, rents["wide"], rents["fine"]) == approx(batch.objective, rel=1e-10)
    grid = np.reshape(np.meshgrid(*[np.linspace(0, 2.5, 11)] * 2), (2, -1)).T
    for x in (*grid, *(np.maximum(effort + random.normal(0, 0.01, effort.shape), 0) for _ in range(20))):
        for gear in rents:
            rent, spawners = rent_and_ssb(np.broadcast_to(x, effort.shape), gear)
            assert (rent <= batch.objective * (1 + 1e-9))[spawners >= changes[FLOOR]].all()
    binds = np.isclose(ssb, changes[FLOOR], rtol=1e-9)
    kinds = np.unique(np.c_[is_wide, binds, effort == 0], axis=0, return_index=True)[1]
    assert len(kinds) >= 9 and (ssb >= changes[FLOOR] * (1 - 1e-9)).all()
    nearest = [
        np.argsort(np.where(gap > 0, gap, np.inf))[:4] for gap in (*effort.T, (ssb - changes[FLOOR]) * ~binds)
    ]
    # The last four have a second peak, where other fleets fish.
    agrees(compiled, changes, batch, np.concatenate([kinds, *nearest, [420, 499, 2648, 5548]]), abs=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize(
    "problem",
    [
        fo.Rent(fishery(gear_choice="blend")),
        fo.Rent(fishery(gear="fine", max_effort=0.4), max_landings={"cod": 600}, min_rent={"line": 20}),
        fo.Bargaining(fishery(gear="fine")),
        fo.Bargaining(fishery(gear="fine"), side_payments=False),
        LeastCost(fishery(gear="fine"), demand={"cod": 500}),
    ],
    ids=["blend", "limits", "payments", "nash", "own"],
)
def test_each_kind_agrees_with_single_solves(problem, alone):
    random, compiled = np.random.default_rng(1), problem.compile()
    changes = {TRAWL: random.uniform(100, 400, 200), LINE: random.uniform(80, 700, 200)}
    batch = compiled.solve_batch(changes)
    assert len(alone) <= 4
    agrees(compiled, changes, batch, range(5), abs=1e-4)


@pytest.mark.slow
def test_what_has_no_optimum_is_left_to_say_so():
    compiled = fo.Rent(fishery(gear="wide"), effort={"trawl": 0}, min_ssb={"cod": 1}).compile()
    pattern = np.tile(OGIVES["line"], (4, 1))
    pattern[1, :-1] = 0  # nothing is lost by taking all of the last age
    changes = {LINE: [100, 0, 100, -1], FLOOR: [1, 1, 1e6, 1], "harvest.line.cod.f_at_age": pattern}
    assert compiled.solve_batch(changes).status.tolist() == ["solved", "unbounded", "infeasible", "failed"]


def test_a_second_peak_is_found(alone):
    """A fleet takes a frail, dear species and a hardy one. Which peak is higher hangs on the price."""
    species = [
        fo.Species(name, ages=AGES, weight=WEIGHT, natural_mortality=M, recruits=1000, price=1)
        for name in ("frail", "hardy")
    ]
    harvests = [
        fo.Harvest("a", s.name, f_at_age=f)
        for s, f in zip(species, (3.0, 0.05 * OGIVES["line"]), strict=True)
    ]
    compiled = fo.Rent(fo.Fishery(species, fo.Fleet("a", cost=5), harvests)).compile()

    def rent(effort, price):
        z = M + effort * np.array([np.full(10, 3.0), 0.05 * OGIVES["line"]])
        return (1000 * np.exp(z - np.cumsum(z, axis=1)) * WEIGHT * (z - M) / z * -np.expm1(-z)).sum(
            axis=1
        ) @ [price, 1] - 5 * effort

    def peaks(price):
        return [-minimize_scalar(lambda x: -rent(x, price), bounds=b).fun for b in ((0, 0.4), (2, 200))]

    tie = brentq(lambda price: np.subtract(*peaks(price)), 0.5, 4)
    near = tie * (1 + np.array([-3e-3, -1e-3, -1e-4, 1e-4, 1e-3, 3e-3]))
    prices = np.r_[near, np.linspace(0.5, 4, 60)]
    best = np.max([peaks(price) for price in prices], axis=1)
    assert compiled.solve_batch({"species.frail.price": prices}).objective == approx(best, rel=1e-7)
    assert not alone
    singles = [compiled.solve({"species.frail.price": price}).objective for price in near]
    assert singles == approx(best[: near.size], rel=1e-7)


@pytest.mark.slow
def test_an_inflection_does_not_pass_in_a_batch():
    model, c = own_model(bounds=(-5, 5)), np.linspace(-1, 0.4, 12)
    model.aim = pyo.Objective(expr=(model.x - model.c) ** 3 + (model.y - 1) ** 2)
    batch = fo.compile(model).solve_batch({"c": c})
    assert batch.objective == approx((-5 - c) ** 3)


@pytest.mark.slow
def test_mesh_fits_and_grids_that_are_too_coarse(alone):
    problem, random = fo.load("three-fleets"), np.random.default_rng(2)
    counts, compiled = problem.landings["stock"].array(), problem.compile()
    changes = {"problem.landings.stock": counts * random.lognormal(0, 0.1, (24, *counts.shape))}
    changes["species.stock.natural_mortality"] = np.r_[np.full(12, 0.2), np.linspace(1, 3.5, 12)]
    agrees(compiled, changes, compiled.solve_batch(changes), (0, 1, 13, 23), "mesh", rel=1e-4)
    assert len(alone) <= 2


def own_model(**bounds):
    model = pyo.ConcreteModel()
    model.x, model.y = (pyo.Var(initialize=0.5, **bounds) for _ in range(2))
    model.c = pyo.Param(initialize=1.0, mutable=True)
    return model


@pytest.mark.parametrize("unit", [1e-6, 1, 1e7])
def test_a_users_model_with_an_equation_and_a_limit(unit, alone):
    model, c = own_model(), np.linspace(-2, 2, 41) + 0.01
    model.x.value *= unit
    model.circle = pyo.Constraint(expr=(model.x / unit) ** 2 + model.y**2 == 1)
    model.cap = pyo.Constraint(expr=model.y <= 0.6)
    model.aim = pyo.Objective(expr=(2 * model.x / unit + model.c * model.y) / unit, sense=pyo.maximize)
    batch, y = fo.compile(model).solve_batch({"c": c}), np.minimum(c / np.hypot(2, c), 0.6)
    assert batch.values["y"] == approx(y, abs=1e-8) and not alone
    assert batch.values["x"] == approx(unit * np.sqrt(1 - y**2), rel=1e-8)


def test_a_saddle_at_the_start_is_not_passed():
    model = own_model()
    model.x.value = model.y.value = 0
    model.x.setlb(0)
    model.aim = pyo.Objective(expr=model.x**4 - model.c * model.x**2 + model.y**2)
    c = np.array([1.0, 2, 4, -1])
    assert fo.compile(model).solve_batch({"c": c}).objective == approx([-0.25, -1, -4, 0], abs=1e-8)


@pytest.mark.slow
def test_a_users_model_with_many_valleys(alone):
    model, c = own_model(bounds=(-5, 5)), np.linspace(-3.3, 3.3, 23)
    model.aim = pyo.Objective(
        expr=0.3 * (model.x - model.c) ** 2 - pyo.cos(3 * (model.x - model.c)) + model.y**2
    )
    assert fo.compile(model).solve_batch({"c": c}).values["x"] == approx(c, abs=1e-7) and not alone


def test_a_users_integers_are_enumerated(alone):
    model, c = own_model(), np.linspace(-0.95, 3.05, 21)
    model.n = pyo.Var(domain=pyo.Integers, bounds=(0, 3))
    model.aim = pyo.Objective(expr=(model.x - model.c) ** 2 + (model.x - model.n) ** 2 + (model.y - 1) ** 2)
    batch = fo.compile(model).solve_batch({"c": c})
    assert batch.values["n"].tolist() == np.clip(np.round(c), 0, 3).tolist() and not alone


@pytest.mark.slow
def test_a_sweep_is_a_batch():
    costs = np.linspace(100, 400, 12)
    for problem in (fo.Rent(fishery()), LeastCost(fishery(gear="fine"), demand={"cod": 500})):
        swept, slow = (
            fo.sweep(problem, {TRAWL: costs}),
            fo.sweep(problem, {TRAWL: costs[::11]}, time_limit=600),
        )
        assert swept.solver == "newton" and list(swept.tables["points"]) == list(slow.tables["points"])
        assert swept.values["objective"][::11] == approx(slow.values["objective"], rel=1e-7)


@pytest.mark.parametrize("kind", [fo.Quota, fo.Projection])
def test_fleets_that_seek_profit(kind):
    """Each fleet's effort is its best reply to the other's, within its quota."""
    numbers = 1000 * np.exp(-0.4 * AGES)
    stock = fishery(gear="fine").species["cod"].replaced(numbers=numbers)
    both = fo.Fishery(stock, (c for c in fishery(gear="fine") if not isinstance(c, fo.Species)))
    keys = {"years": 1} if kind is fo.Projection else {}
    compiled = kind(both, rule="profit", quotas={"line": {"cod": 1e6}}, **keys).compile()
    random, patterns = np.random.default_rng(3), np.array([OGIVES["fine"], OGIVES["line"]])
    costs, quotas = random.uniform([20, 5], [900, 300], (40, 2)), random.uniform(20, 400, 40)
    changes = {TRAWL: costs[:, 0], LINE: costs[:, 1], "problem.quotas.line.cod": quotas}
    efforts = compiled.solve_batch(changes).values["effort"].reshape(40, 2)

    def landed(x):
        z = M + x @ patterns
        return x * (patterns @ (numbers * WEIGHT * -np.expm1(-z) / z))

    reasons = set()
    for k, (x, cost, quota) in enumerate(zip(efforts, costs, quotas, strict=True)):
        for j in range(2):

            def loss(own, x=x, j=j, cost=cost):
                return cost[j] * own - 2 * landed(np.where(np.arange(2) == j, own, x))[j]

            best = minimize_scalar(loss, bounds=(0, 200), options={"xatol": 1e-9}).x
            at_quota = j == 1 and landed(x)[1] == approx(quota)
            assert x[j] < best if at_quota else x[j] == approx(best, abs=1e-5)
        assert landed(x)[1] <= quota * (1 + 1e-9)
        if k < 12:
            reasons |= {
                *compiled.solve({path: v[k] for path, v in changes.items()}).tables["fleets"]["limited_by"]
            }
    assert reasons == {"profit", "cod"} and (efforts == 0).any()


def test_profit_needs_prices_and_costs():
    with pytest.raises(fo.InputError, match=r"(?s)'profit' needs a `cost` of fleet 'fixed'.*`price` of cod"):
        fo.load("cod-4tvn").changed({"problem.rule": {"fixed": "profit"}})


def test_very_many_starts_descend_together():
    model = own_model(bounds=(-2, 2))
    model.aim = pyo.Objective(expr=(model.x**2 - 1) ** 2 + 0.1 * model.x + model.y**2)
    result = fo.solve(model, "multistart", options={"starts": 300})
    agreed = int(re.search(r"(\d+) of 300 starts agreed", result.message)[1])
    assert result.values["x"] == approx(min(np.roots([4, 0, -4, 0.1]))) and 100 < agreed < 300
