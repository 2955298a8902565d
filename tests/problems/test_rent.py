import itertools
import math

import numpy as np
import pyomo.environ as pyo
import pytest
from pytest import approx
from scipy.optimize import brentq, minimize, minimize_scalar

import fishopt as fo
from tests.oracles import ode
from tests.support.installed import skip_if_missing

COST = "fleet.fleet.cost"


@pytest.fixture(scope="module", params=["blend", "one"])
def two_ages(request):
    return fo.load("two-ages").changed({"fleet.fleet.gear_choice": request.param}).compile()


@pytest.mark.parametrize(
    ("cost", "gear", "effort", "rent"),
    [(1, "selective", math.log(3), 0.901388), (1.8, "unselective", 0.302206, 0.295214)],
)
def test_two_ages(two_ages, cost, gear, effort, rent):
    result = two_ages.solve({COST: cost})
    (row,) = result.tables["fleets"].to_dict("records")
    assert (row["gear"], row["effort"], result.objective) == (
        gear,
        approx(effort, abs=5e-7),
        approx(rent, abs=5e-7),
    )


@pytest.mark.parametrize(("cost", "gear"), [(1.73340, "selective"), (1.73341, "unselective")])
def test_the_better_of_two_nearly_equal_optima(two_ages, cost, gear):
    assert two_ages.solve({COST: cost}).tables["fleets"]["gear"][0] == gear


@pytest.mark.parametrize("cost", [4, 4.5, 400])
def test_stopping_is_best_at_a_high_cost(two_ages, cost):
    result = two_ages.solve({COST: cost})
    assert result.values["effort"] == [0] and result.objective == 0


@pytest.mark.parametrize(
    "changes",
    [
        {COST: 0},
        {"problem.maximise": "revenue"},
        {"problem.maximise": "yield", "species.fish.natural_mortality": 0.2},
    ],
)
def test_an_optimum_at_infinite_effort_is_unbounded(two_ages, changes):
    result = two_ages.solve(changes, strict=False)
    assert (
        result.status == "unbounded" and "effort[fleet]" in result.message and "max_effort" in result.message
    )
    assert two_ages.solve(changes | {"fleet.fleet.max_effort": 2}).values["effort"] == approx([2])


@pytest.mark.parametrize("solver", ["ipopt", "bonmin", "slsqp"])
def test_a_named_solver_chooses_the_gear_too(solver):
    assert fo.load("nephrops").solve(solver).values["effort"] == approx([1.6284], abs=5e-5)


def test_nephrops_catches_today():
    today = fo.load("nephrops").changed({"fleet.trawlers.effort": 1, "fleet.trawlers.gear": "current"})
    for weights, tonnes in (([0.0139, 0], 4067), ([0, 0.0432], 1721)):
        result = today.changed({"species.nephrops.weight": weights}).solve()
        assert (result.summary["landings"] + result.summary["discards"]) / 1000 == approx(tonnes, abs=0.5)


def mixed(random, fleets=2, gears=2):
    ages = np.arange(1, 7)
    return fo.Fishery(
        [
            fo.Species(
                s,
                ages=ages,
                recruits=random.uniform(500, 2000),
                natural_mortality=random.uniform(0.1, 0.3),
                weight=0.2 * ages**1.5,
                price=1 + 0.3 * ages,
                plus_group=True,
                maturity=(ages > 2) * 1.0,
            )
            for s in "ab"
        ],
        [fo.Fleet(f"f{k}", cost=random.uniform(300, 1500), landing_fee=0.05) for k in range(fleets)],
        [
            fo.Harvest(
                f"f{k}",
                s,
                gear=f"g{g}",
                f_at_age=random.uniform(0.1, 0.5) / (1 + np.exp(random.uniform(1, 4) - ages)),
                landed=[0.3, 0.8, 1, 1, 1, 1],
            )
            for k in range(fleets)
            for s in "ab"
            for g in range(gears)
        ],
    )


def rent_by_numpy(fishery, efforts, gears):
    rent = -sum(effort * fleet.cost for effort, fleet in zip(efforts, fishery.fleets.values(), strict=True))
    for s, species in fishery.species.items():
        used = [h for h in fishery.harvests if h.species == s and h.gear == gears[int(h.fleet[1:])]]
        f = np.array([effort * np.array(h.f_at_age) for effort, h in zip(efforts, used, strict=True)])
        z = species.natural_mortality + f.sum(axis=0)
        numbers = species.recruits * np.exp(-np.append(0, np.cumsum(z[:-1])))
        numbers[-1] /= 1 - np.exp(-z[-1])
        rent += (
            0.95 * (f * used[0].landed * species.weight * species.price * numbers * -np.expm1(-z) / z).sum()
        )
    return rent


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_random_fisheries_against_numpy(seed):
    fishery = mixed(np.random.default_rng(seed))
    best = -min(
        minimize(
            lambda x, gears=gears: -rent_by_numpy(fishery, x, gears), start, bounds=[(0, 20)] * 2, tol=1e-12
        ).fun
        for gears in itertools.product(["g0", "g1"], repeat=2)
        for start in ([1, 0.1], [0.1, 1])
    )
    result = fo.Rent(fishery).solve()
    assert result.objective == approx(best, rel=1e-7) and "enumeration" in result.message
    assert fo.Rent(result.fishery).solve().objective == approx(best, rel=1e-7)


@pytest.mark.slow
def test_many_choices_go_to_bonmin():
    fishery = mixed(np.random.default_rng(0), fleets=7)
    result = fo.Rent(fishery).solve()
    assert "bonmin" in result.message and "not exhaustive" in result.message
    assert result.objective == approx(
        rent_by_numpy(fishery, result.values["effort"], list(result.tables["fleets"]["gear"]))
    )


@pytest.fixture(scope="module")
def plain():
    return fo.Rent(mixed(np.random.default_rng(1), gears=1))


@pytest.mark.parametrize(
    ("key", "name", "sign"),
    [("min_ssb", "a", -1), ("min_rent", "f1", -1), ("max_landings", "b", 1), ("max_discards", "f0", 1)],
)
def test_shadow_prices_against_finite_differences(plain, key, name, sign):
    free = plain.solve()
    bound = {
        "min_ssb": 1.3 * free.values["ssb"][0],
        "min_rent": free.values["rent"][1] + 200,
        "max_landings": 0.8 * free.values["landings"][:, 1].sum(),
        "max_discards": 0.5 * free.values["discards"][0].sum(),
    }[key]
    compiled, step = plain.changed({f"problem.{key}.{name}": bound}).compile(), 1e-4 * bound
    (row,) = compiled.solve().tables["limits"].to_dict("records")
    above, below = (compiled.solve({f"problem.{key}.{name}": bound + d}).objective for d in (step, -step))
    assert (row["limit"], row["binds"], row["value"]) == (f"{key}[{name}]", True, approx(bound))
    assert (
        row["shadow_price"] == approx((above - below) / (2 * step), rel=1e-4)
        and sign * row["shadow_price"] > 0
    )


def test_a_limit_added_in_pyomo_has_a_shadow_price():
    def capped(most):
        def hook(model):
            model.days = pyo.Constraint(expr=model.effort["fleet"] <= most)

        return fo.load("two-ages").extended(hook).solve()

    assert capped(0.8).tables["limits"].set_index("limit")["shadow_price"]["days"] == approx(
        3 * math.exp(-0.8) - 1
    )


@pytest.mark.slow
def test_limits_that_conflict_are_named(plain):
    limits = {
        "problem.min_ssb.a": 2.2 * plain.solve().values["ssb"][0],
        "problem.min_rent.f1": 0.9 * plain.solve().objective,
        "problem.max_discards.b": 1e6,
    }
    result = plain.changed(limits).solve(strict=False)
    assert result.status == "infeasible" and "min_rent[f1] and min_ssb[a] conflict" in result.message
    assert "max_discards" not in result.message
    unfished = plain.changed({"fleet.f0.effort": 0, "fleet.f1.effort": 0}).solve().values["ssb"][0]
    assert (
        f"the most that min_ssb[a] can be is {unfished:.6g}"
        in plain.changed({"problem.min_ssb.a": 1e9}).solve(strict=False).message
    )


def test_only_the_named_fleets_count(plain):
    result = plain.changed({"problem.fleets": ["f0"]}).solve()
    alone = minimize_scalar(lambda e: -rent_by_numpy(plain.fishery, [e, 0], ["g0", "g0"]), bounds=(0, 20))
    assert result.values["effort"][1] == 0 and result.objective == approx(-alone.fun)


def test_break_even_is_zero_rent_at_an_effort_of_one(plain):
    compiled = plain.changed(
        {"fleet.f0.cost": "break_even", "fleet.f0.effort": 1, "fleet.f1.effort": 1}
    ).compile()
    assert compiled.solve({"species.a.recruits": 77}).values["rent"][0] == approx(0, abs=1e-9)
    with_margin = compiled.solve({"fleet.f0.rent_margin": 0.1}).values
    assert with_margin["rent"][0] == approx(0.1 * with_margin["revenue"][0])


def test_biomass():
    steady = fo.Rent(fo.load("schaefer").fishery)
    assert steady.solve().values["effort"] == approx([0.757953], abs=5e-7)
    assert steady.changed({"problem.maximise": "yield"}).solve().values["effort"] == approx(
        [0.892574], abs=5e-7
    )


def by_length(**changes):
    fishery = fo.Fishery(
        fo.Species(
            "cod",
            natural_mortality=0.2,
            growth={"linf": 120, "k": 0.15},
            length_weight={"a": 1e-5, "b": 3.05},
            recruits=1000,
            price=2,
        ),
        fo.Fleet("trawl", cost=500, mesh=10, min_mesh=8, max_mesh=30),
        fo.Harvest(
            "trawl",
            "cod",
            f_max=0.5,
            selection={"factor": 3.5, "l75_ratio": 1.1},
            retention={"l50": 40, "l75": 41},
        ),
    )
    return fo.Rent(fishery).changed(changes)


@pytest.mark.parametrize("ratio", [1.1, 1.004])
def test_mesh_and_effort_against_an_ode_solver(ratio):
    result = by_length(**{"harvest.trawl.cod.selection.l75_ratio": ratio}).solve()
    (effort,), (mesh,) = result.values["effort"], result.values["mesh"]

    def rent(effort, mesh):
        fishery = (
            fo.Rent(result.fishery).changed({"fleet.trawl.mesh": mesh, "fleet.trawl.effort": effort}).fishery
        )
        return 2000 * ode.follow(fishery, "cod", [0, 150])[2][0, -1] - 500 * effort

    assert result.objective == approx(rent(effort, mesh), rel=1e-6)
    assert all(
        rent(effort * a, mesh * b) < result.objective for a, b in [(1.01, 1), (0.99, 1), (1, 1.01), (1, 0.99)]
    )


@pytest.mark.slow
def test_fish_that_recruit_past_their_prime_are_best_taken_at_once():
    late = {"species.cod.recruit_length": 100, "fleet.trawl.min_mesh": None, "fleet.trawl.max_mesh": None}
    assert by_length(**late, **{"problem.maximise": "yield"}).solve(strict=False).status == "unbounded"


def test_a_fitted_gillnet_curve_is_a_selection():
    curve = {"curve": "normal_scale", "mu": 50.0, "sigma": 6.0, "reference_mesh": 10.0}
    changes = {
        "harvest.trawl.cod.selection": curve,
        "harvest.trawl.cod.retention": None,
        "fleet.trawl.effort": 1,
    }
    result = by_length(**changes).solve()
    age = np.linspace(0, 150, 300_001)
    length = 120 * -np.expm1(-0.15 * age)
    f = 0.5 * np.exp(-((length * 10 / result.values["mesh"][0] - 50) ** 2) / 72)
    alive = np.exp(-0.2 * age - (np.cumsum(f) - f / 2) * age[1])
    assert result.summary["landings"] == approx(
        1000 * (f * alive * 1e-5 * length**3.05).sum() * age[1], rel=1e-6
    )


def test_hake_by_thompson_and_bell(public):
    file = public / "hake" / "classes.csv"
    fishery = fo.Fishery(
        fo.Species(
            "hake",
            growth={"linf": 130, "k": 0.1},
            natural_mortality=0.28,
            length_weight={"a": 1e-5},
            recruits=98919.3,
            recruit_length=6,
            price={"file": file, "column": "meanValue"},
        ),
        fo.Fleet("all"),
        fo.Harvest("all", "hake", f_at_length={"file": file, "column": "FM"}),
    )
    compiled = fo.Rent(fishery, maximise="revenue").compile()
    today, best = compiled.solve({"fleet.all.effort": 1}).summary, compiled.solve()
    assert (today["landings"], today["revenue"]) == approx((13489.08, 25454.54), abs=0.005)
    assert best.objective == approx(51808.86, abs=0.005) and best.values["effort"] == approx(
        [0.30037], abs=5e-6
    )
    midpoints = np.append(np.arange(9, 87, 6), (84 + 130) / 2)
    by_midpoint = compiled.solve({"fleet.all.effort": 1, "species.hake.weight": 1e-5 * midpoints**3})
    assert by_midpoint.summary["landings"] == approx(13334.03, abs=0.005)
    assert compiled.solve({"fleet.all.effort": 10}).values["biomass"] > 0


@pytest.mark.parametrize(
    ("changes", "said"),
    [
        ({"species.a.price": None}, "species.a.price: is required"),
        ({"fleet.f1.cost": None}, "fleet.f1.cost: is required"),
        ({"fleet.f1.cost": "breakeven"}, "break_even"),
        ({"problem.min_ssb.c": 1}, "min_ssb.c: there is no fished species"),
        ({"problem.min_ssb.a": 1, "species.a.maturity": None}, "needs the species' maturity"),
        ({"problem.fleets": ["f7"]}, "no fleet or sector 'f7'"),
        ({"fleet.f0.min_mesh": 3}, "give both"),
        ({"species.a.recruits": None}, "recruits: is required"),
    ],
)
def test_bad_input(plain, changes, said):
    with pytest.raises(fo.InputError, match=said):
        plain.changed(changes)


@pytest.mark.parametrize("choice", ["one", "blend"])
def test_bonmin_by_name_finds_the_better_gear_near_the_switch(choice):
    problem = fo.load("two-ages").changed({COST: 1.7, "fleet.fleet.gear_choice": choice})
    (row,) = problem.solve("bonmin").tables["fleets"].to_dict("records")
    assert (row["gear"], row["effort"]) == ("selective", approx(math.log(3 / 1.7)))


def test_a_cap_may_be_met_on_the_far_side_of_the_dome():
    fishery = fo.Fishery(
        fo.Species("weak", production={"r": 0.35, "capacity": 7, "shape": 2}, price=1.8),
        fo.Species("strong", ages=[1], recruits=9, natural_mortality=0, weight=1, price=1),
        fo.Fleet("fleet", cost=4.9),
        fo.Harvest("fleet", "weak", catchability=0.4),
        fo.Harvest("fleet", "strong", f_at_age=1),
    )
    effort = np.linspace(0, 1, 1_000_001)
    weak = 7 * np.sqrt(np.maximum(1 - 2 / 0.35 * np.expm1(0.4 * effort), 0)) * np.expm1(0.4 * effort)
    rent = np.where(weak <= 0.1, 1.8 * weak - 9 * np.expm1(-effort) - 4.9 * effort, -np.inf)
    result = fo.Rent(fishery, max_landings={"weak": 0.1}).solve()
    assert result.values["effort"] == approx([effort[rent.argmax()]], abs=2e-6)


@pytest.mark.slow
def test_a_blend_keeps_the_best_pure_gear_where_a_stock_could_collapse():
    by_age = {"ages": [1, 2], "natural_mortality": 0.19}
    fishery = fo.Fishery(
        fo.Species("a", recruits=3.86, weight=[0.616, 0.763], price=[0.362, 1.32], **by_age),
        fo.Species("b", recruits=2.81, weight=[0.607, 1.4], price=[0.567, 1.375], plus_group=True, **by_age),
        fo.Species("c", production={"r": 0.316, "capacity": 24.07}, price=0.59),
        [fo.Fleet("x"), fo.Fleet("y", max_effort=1.08, gear_choice="blend"), fo.Fleet("z", min_effort=0.155)],
        fo.Harvest("x", "a", f_at_age=[0.09, 0.311], landed=[0.3, 1]),
        fo.Harvest("x", "b", f_at_age=[0.046, 0.103]),
        fo.Harvest("x", "c", catchability=0.122),
        fo.Harvest("y", "a", gear="1", f_at_age=[0.149, 0.211]),
        fo.Harvest("y", "a", gear="2", f_at_age=[0.16, 0.541]),
        fo.Harvest("y", "c", gear="2", catchability=0.529),
        fo.Harvest("y", "b", gear="3", f_at_age=[0.155, 0.236]),
        fo.Harvest("z", "c", catchability=0.108),
    )
    problem = fo.Rent(fishery, maximise="revenue").changed({"species.b.natural_mortality": 0.279})
    assert problem.solve().objective >= problem.changed({"fleet.y.gear": "3"}).solve().objective


def test_an_effort_on_a_plateau_goes_to_an_end(two_ages):
    assert two_ages.solve({COST: 0, "species.fish.price": 0}).values["effort"] == [0]
    assert two_ages.solve({COST: 0, "fleet.fleet.max_effort": 50}).values["effort"] == [50]


def test_the_results_fishery_keeps_todays_break_even_cost():
    result = fo.load("two-ages").changed({COST: "break_even"}).solve()
    assert fo.Rent(result.fishery).solve().objective == approx(result.objective)


def one_cohort(l50=100, **species):
    growth = {"growth": {"linf": 120, "k": 0.15}, "length_weight": {"a": 1e-5}}
    return fo.Fishery(
        fo.Species("cod", natural_mortality=0.2, recruits=1000, **growth, **species),
        fo.Fleet("fleet"),
        fo.Harvest("fleet", "cod", f_max=0.3, selection={"l50": l50, "l75": l50 + 1}),
    )


def test_a_price_by_length_does_not_move_recruitment():
    plain, by_length = (
        fo.Rent(one_cohort(l50=40, **keys), maximise="revenue").solve().objective
        for keys in ({"price": 2}, {"lengths": ["20-50", "50+"], "price": [2, 2]})
    )
    assert by_length == approx(plain, rel=1e-6)


def test_the_grid_soon_follows_a_knife_edge_to_endless_effort():
    result = fo.Rent(one_cohort(), maximise="yield").solve(strict=False)
    assert result.status == "unbounded" and len(result.tables["steps"]) <= 6


def test_a_cap_that_only_collapse_can_meet_is_not_unbounded():
    fishery = fo.Fishery(
        fo.Species("fish", production={"r": 0.5, "capacity": 100}),
        fo.Fleet("fleet", min_effort=0.1),
        fo.Harvest("fleet", "fish", catchability=1),
    )
    assert fo.Rent(fishery, maximise="yield", max_landings={"fish": 0}).solve().objective == 0


def test_under_a_cap_one_fleet_may_have_to_stop_for_another():
    f = {"x": (0.563, 0.446), "y": (0.104, 0.335), "z": (0.563, 0.572)}
    fishery = fo.Fishery(
        fo.Species("a", production={"r": 0.814, "capacity": 18.17}, price=0.924),
        fo.Species("b", production={"r": 0.831, "capacity": 6.568, "shape": 0.5}, price=0.74),
        [fo.Fleet("x", cost=1.42), fo.Fleet("y", cost=0.597), fo.Fleet("z", cost=0.299)],
        [fo.Harvest(k, s, catchability=q) for k in f for s, q in zip("ab", f[k], strict=True)],
    )
    problem = fo.Rent(fishery, max_landings={"a": 1.843})
    alone = problem.changed({"fleet.x.effort": 0, "fleet.y.effort": 0}).solve()
    assert alone.values["effort"][2] > 0.9 and problem.solve().objective == approx(alone.objective)


@pytest.mark.parametrize("solver", ["uno", "lbfgsb", "nelder_mead"])
def test_fixed_gears_bar_no_solver_and_none_prints(solver, capfd):
    skip_if_missing(solver)
    compiled = fo.load("nephrops").compile()
    compiled.solve(solver=solver, verbose=True)
    capfd.readouterr()
    assert compiled.solve(solver=solver).values["effort"] == approx([1.6284], abs=5e-5)
    assert capfd.readouterr() == ("", "")


WEIGHT, MATURITY = np.array([0.2, 0.8, 1.6, 2.4]), np.array([0, 0.5, 1, 1])


def hockey_stick(name="s", a=0.25, b=4000, price=1):
    keys = {"natural_mortality": 0.2, "weight": WEIGHT, "maturity": MATURITY, "price": price}
    recruitment = {"model": "hockey_stick", "a": a, "b": b}
    return fo.Species(name, ages=[1, 2, 3, 4], plus_group=True, recruitment=recruitment, **keys)


def on_a_hockey_stick(unit=1, gears=(), **first):
    others = [fo.Harvest("a", "s", gear=gear, f_at_age=[0, 0, 0.2, 0.2]) for gear in gears[1:]]
    return fo.Fishery(
        hockey_stick(b=4000 * unit),
        [fo.Fleet("a", cost=40 * unit, **first), fo.Fleet("b", cost=20 * unit)],
        [fo.Harvest("a", "s", gear=gears[0] if gears else None, f_at_age=[0.1, 0.2, 0.2, 0.2]), *others],
        fo.Harvest("b", "s", f_at_age=[0, 0.1, 0.3, 0.3]),
    )


def per_recruit(f):
    """Yield and SSB."""
    z = f + 0.2
    numbers = np.cumprod(np.r_[1, np.exp(-z[:-1])]) / np.r_[1, 1, 1, -np.expm1(-z[-1])]
    return numbers * f / z * -np.expm1(-z) @ WEIGHT, numbers @ (WEIGHT * MATURITY)


def at_the_corner(pattern, cost, a=0.25):
    """One fleet's rent, from 1000 recruits, at the effort where they just replace themselves."""
    effort = brentq(lambda e: a * per_recruit(e * np.array(pattern))[1] - 1, 0, 20, xtol=1e-13)
    return 1000 * per_recruit(effort * np.array(pattern))[0] - cost * effort


@pytest.mark.parametrize(("limits", "rent"), [({}, 744.17), ({"min_rent": {"a": 5}}, 742.61)])
def test_rent_at_the_corner_of_a_hockey_stick(limits, rent):
    assert fo.Rent(on_a_hockey_stick(), **limits).solve().objective == approx(rent, abs=0.02)


@pytest.mark.parametrize(("unit", "solver"), [(1e-7, "auto"), (1e8, "auto"), (1, "ipopt"), (1, "slsqp")])
def test_a_corner_in_any_unit_and_by_other_solvers(unit, solver):
    result = fo.Rent(on_a_hockey_stick(unit)).solve(solver=solver)
    assert result.objective / unit == approx(at_the_corner([0, 0.1, 0.3, 0.3], 20), rel=1e-6)
    assert fo.Rent(result.fishery).solve().objective == approx(result.objective)


@pytest.mark.parametrize(("choice", "solver"), [("one", "auto"), ("blend", "auto"), ("one", "bonmin")])
def test_a_choice_of_gear_at_a_corner(choice, solver):
    fishery = on_a_hockey_stick(gears=("fine", "coarse"), gear_choice=choice)
    result = fo.Rent(fishery, effort={"b": 0}).solve(solver=solver)
    assert result.objective == approx(at_the_corner([0, 0, 0.2, 0.2], 40), rel=1e-6)


@pytest.mark.parametrize(("price", "is_kept"), [(1, True), (0.05, False)])
def test_a_weak_stock_is_kept_only_if_it_is_worth_it(price, is_kept):
    pattern = np.array([0.1, 0.2, 0.2, 0.2])
    fishery = fo.Fishery(
        [hockey_stick("strong", 0.25, 4000), hockey_stick("weak", 0.2, 5000, price), fo.Fleet("a", cost=40)],
        [fo.Harvest("a", s, f_at_age=pattern) for s in ("strong", "weak")],
    )
    kept = (1 + price) * at_the_corner(pattern, 40 / (1 + price), a=0.2)
    result = fo.Rent(fishery).solve()
    assert result.objective == approx(max(kept, at_the_corner(pattern, 40)), rel=1e-6)
    assert (result.values["ssb"][1] > 0) == is_kept


@pytest.mark.slow
def test_sectors_bargain_up_to_a_corner():
    result = fo.Bargaining(on_a_hockey_stick(), points=2, sensitivity=0).solve()
    assert result.objective == approx(at_the_corner([0, 0.1, 0.3, 0.3], 20), rel=1e-6)
    assert result.summary["rent_lost_today"] == approx(result.objective + 60)


@pytest.mark.slow
def test_the_rent_that_a_refusal_quotes_can_be_had():
    refused = fo.Rent(on_a_hockey_stick(), min_rent={"a": 900}).solve(strict=False)
    most = float(refused.message.rpartition("can be is ")[2])
    assert most == approx(at_the_corner([0.1, 0.2, 0.2, 0.2], 40), abs=2e-3)
    assert fo.Rent(on_a_hockey_stick(), min_rent={"a": most}).solve().values["rent"][0] >= most - 1e-6


def knife_edged(ratio=1.00001, fleet=None, species=None, **harvest):
    keys = {"natural_mortality": 0.2, "recruits": 1000, "price": 1} | (species or {})
    return fo.Fishery(
        fo.Species("s", growth={"linf": 100, "k": 0.2}, length_weight={"a": 1e-5}, **keys),
        fo.Fleet("a", cost=200, **fleet or {"mesh": 10, "min_mesh": 3, "max_mesh": 30}),
        fo.Harvest("a", "s", selection={"factor": 3, "l75_ratio": ratio}, **harvest or {"f_max": 0.5}),
    )


def biomass_above(length, f, caught_from):
    """Of 1000 recruits a year, by Beverton and Holt's closed form."""
    age, first = -np.log1p(-np.array([length, caught_from]) / 100) / 0.2
    terms = [w * np.exp(-0.2 * n * age) / (f + 0.2 + 0.2 * n) for n, w in enumerate((1, -3, 3, -1))]
    return 1e4 * np.exp(-0.2 * age - f * (age - first)) * sum(terms)


def knife_edged_rent(effort, mesh, kept_from=0):
    return effort * (0.5 * biomass_above(max(3 * mesh, kept_from), 0.5 * effort, 3 * mesh) - 200)


@pytest.mark.slow
@pytest.mark.parametrize("ratio", [1.00001, 1 + 1e-12])
def test_a_knife_edged_mesh(ratio):
    best = minimize(lambda x: -knife_edged_rent(*x), [1, 20], method="Nelder-Mead", tol=1e-9)
    result = fo.Rent(knife_edged(ratio)).solve()
    assert result.objective == approx(801.42, abs=0.1) and result.objective == approx(-best.fun, rel=1e-7)
    assert [*result.values["effort"], *result.values["mesh"]] == approx(best.x, rel=1e-5)


@pytest.mark.parametrize(
    ("keys", "mesh"),
    [
        ({"f_max": 0.5, "retention": {"l50": 70, "l75": 70 + 1e-9}}, 70 / 3),
        ({"species": {"lengths": ["0-70", "70+"], "price": [0, 1]}}, 70 / 3),
        ({"fleet": {"mesh": 15}, "f_max": 0.5, "retention": {"l50": 70, "l75": 70 + 1e-9}}, 15),
    ],
)
def test_knife_edges_where_only_long_fish_earn(keys, mesh):
    best = minimize_scalar(lambda effort: -knife_edged_rent(effort, mesh, 70), bounds=(0, 3))
    result = fo.Rent(knife_edged(1 + 1e-9, **keys)).solve()
    assert result.objective == approx(-best.fun, rel=1e-6) and result.values["mesh"] == approx([mesh])


def test_calibration_knows_where_a_hockey_stick_collapses():
    recruitment = {"model": "hockey_stick", "a": 0.2, "b": 5000}
    species = {"recruits": 500, "recruitment": recruitment, "maturity_ogive": {"l50": 60, "l75": 60.000001}}

    def landed(landings):
        fishery = knife_edged(fleet={"mesh": 15, "effort": 1}, species=species, landings=landings)
        return fo.Rent(fishery).solve().values["landings"].sum()

    with pytest.raises(fo.InputError, match="the most it can is") as refusal:
        landed(5000)
    most = float(str(refusal.value).partition("it can is ")[2].partition(",")[0])
    f = brentq(lambda f: biomass_above(60, f, 45) - 5000, 0, 1)
    assert most == approx(f * biomass_above(45, f, 45), rel=2e-6)
    assert [landed(most), landed(most / 2)] == approx([most, most / 2], rel=2e-6)
