import numpy as np
import pytest
from pytest import approx
from scipy.integrate import quad
from scipy.optimize import brentq, minimize_scalar

import fishopt as fo
from fishopt.modelling.building.calibration import calibrated
from fishopt.problems.bargaining.problem import shared_out
from fishopt.problems.bargaining.scale import classified
from tests.oracles import ode


def test_the_papers_accounting():
    rent = {"small": 18.27 - 0.11 * 62.68, "large": 156.60 - 0.35 * 172.69}
    payoff = shared_out(rent, dict.fromkeys(rent, 0.0), dict.fromkeys(rent, 0.5))
    assert list(rent.values()) == approx([11.38, 96.16], abs=0.005)
    assert [*payoff.values(), payoff["small"] - rent["small"]] == approx([53.77, 53.77, 42.39], abs=0.005)


@pytest.fixture(scope="module")
def gulf():
    problem = fo.load("gulf-of-maine")
    return calibrated(problem.fishery), problem, problem.solve()


@pytest.mark.slow
def test_the_gulf_against_a_dense_grid(gulf):
    fishery, _, result = gulf
    sectors, sector_of = (
        result.tables["sectors"].set_index("sector"),
        {k: f.sector for k, f in fishery.fleets.items()},
    )
    small, large = (
        np.append(np.linspace(0.02, 1, 50), [sectors["effort"][s], 1.0]) for s in ("small", "large")
    )
    revenue = {s: np.zeros((52, 52)) for s in sectors.index}
    for name, species in fishery.species.items():
        growth, step = species.growth, 0.001 / species.growth.k
        age = ode.age_at(species, species.recruit_length) + step * (np.arange(9000) + 0.5)
        length = growth.linf * -np.expm1(-growth.k * (age - growth.t0))
        harvests = [h for h in fishery.harvests if h.species == name]
        f = {
            s: sum(
                (
                    h.f_max * ode.ogive(h.selection, length) * ode.ogive(h.deselection, length)
                    for h in harvests
                    if sector_of[h.fleet] == s
                ),
                0 * age,
            )
            for s in revenue
        }
        value = (
            species.price
            * species.recruits
            * species.length_weight.winf
            * (length / growth.linf) ** species.length_weight.b
        )
        value = value * step * np.exp(-species.natural_mortality * (age - age[0] + step / 2))
        left, right = (
            np.exp(-np.outer(e, (np.cumsum(f[s]) - f[s] / 2) * step))
            for e, s in ((small, "small"), (large, "large"))
        )
        revenue["small"] += small[:, None] * (left * f["small"] * value) @ right.T
        revenue["large"] += large * ((left * f["large"] * value) @ right.T)
    rent = {
        "small": revenue["small"] - small[:, None] * revenue["small"][-1, -1],
        "large": revenue["large"] - large * revenue["large"][-1, -1],
    }
    total = rent["small"] + rent["large"]
    assert np.unravel_index(total.argmax(), total.shape) == (50, 50)
    assert list(sectors["rent"]) == approx([rent[s][50, 50] for s in sectors.index], rel=1e-3)
    assert sectors["payment"]["small"] == approx(total[50, 50] / 2 - rent["small"][50, 50], rel=5e-3)
    assert result.summary["rent_lost_today"] == approx(result.objective)


def test_the_gulfs_calibration_lands_the_landings_by_an_ode_solver(gulf):
    fishery, problem, _ = gulf
    for name in ("atlantic cod", "american lobster", "bluefin tuna"):
        landed = fishery.species[name].recruits * ode.follow(fishery, name, [0, 300])[2][:, -1]
        assert landed == approx([h.landings for h in problem.fishery.harvests if h.species == name], rel=1e-6)


def one_stock(landings, **species):
    stock = {"recruits": 1000, "length_weight": {"a": 1e-5}, "price": 1} | species
    return fo.Rent(
        fo.Fishery(
            fo.Species("cod", natural_mortality=0.2, growth={"linf": 100, "k": 0.2}, **stock),
            fo.Fleet("net", cost=1, effort=1),
            fo.Harvest("net", "cod", landings=landings, selection={"l50": 30, "l75": 33}),
        )
    )


@pytest.mark.slow
def test_calibration_has_two_answers_or_none():
    def lands(f):
        fishery = one_stock(1).changed({"harvest.net.cod.landings": None, "harvest.net.cod.f_max": f}).fishery
        return 1000 * ode.follow(fishery, "cod", [0, 200])[2][0, -1]

    peak = minimize_scalar(lambda f: -lands(f), bounds=(0.05, 2))
    roots = [brentq(lambda f: lands(f) + 0.9 * peak.fun, *ends) for ends in ((0.01, peak.x), (peak.x, 5))]
    for overfished in (False, True):
        result = one_stock(-0.9 * peak.fun, overfished=overfished).solve()
        (row,) = result.tables["calibration"].to_dict("records")
        assert (row["f_max"], row["other_total_f"]) == approx(
            (roots[overfished], roots[not overfished]), rel=1e-5
        )
        assert "another F gives the same landings of cod" in result.warnings[0]
    assert one_stock(-0.99999 * peak.fun).solve().summary["landings"] == approx(-0.99999 * peak.fun)
    with pytest.raises(
        fo.InputError,
        match=f"harvest.net.cod.landings: cod cannot yield .* the most it can is {-peak.fun:.6g}",
    ):
        one_stock(-1.01 * peak.fun)


def test_a_compiled_problem_is_calibrated_again_when_its_inputs_change():
    compiled = one_stock(300).compile()
    assert compiled.solve({"species.cod.natural_mortality": 0.22}).summary["landings"] == approx(300)
    batch = compiled.solve_batch({"harvest.net.cod.landings": [100, 200, 1e6]})
    assert batch.values["landings"][:2].ravel() == approx([100, 200]) and "cannot yield" in batch.message(2)


def test_recruits_from_yield_per_recruit():
    problem = one_stock(100, recruits=None, recruits_from={"landings": 500, "f": 1.5, "first_capture": 60})
    first = -np.log(0.4) / 0.2
    per_recruit = quad(
        lambda t: 1.5 * 10 * (1 - np.exp(-0.2 * t)) ** 3 * np.exp(-0.2 * t - 1.5 * (t - first)), first, 99
    )[0]
    assert problem.solve().fishery.species["cod"].recruits == approx(500 / per_recruit, rel=1e-7)


@pytest.fixture(scope="module")
def rivals():
    fishery = fo.Fishery(
        fo.Species(
            "fish",
            ages=[1, 2, 3],
            recruits=100,
            natural_mortality=0.2,
            weight=[1, 3, 6],
            price=1,
            plus_group=True,
        ),
        fo.Fleet("a", sector="inshore", cost=60),
        fo.Fleet("b", sector="offshore", cost=70),
        fo.Harvest("a", "fish", f_at_age=[0.4, 0.4, 0.1]),
        fo.Harvest("b", "fish", f_at_age=[0.1, 0.5, 0.7]),
    )
    return fo.Bargaining(fishery)


def rents(a, b):
    f = np.array([np.multiply.outer(a, [0.4, 0.4, 0.1]), np.multiply.outer(b, [0.1, 0.5, 0.7])])
    z = 0.2 + f.sum(axis=0)
    dying = -np.expm1(-z)
    dying[..., -1] = 1
    return (f / z * dying * 100 * np.exp(z - z.cumsum(axis=-1)) * [1, 3, 6]).sum(axis=-1) - [60 * a, 70 * b]


GRID = rents(*np.meshgrid(np.linspace(0, 1.5, 601), np.linspace(0, 1.5, 601)))
TODAY = rents(np.array(1.0), np.array(1.0))


@pytest.mark.slow
@pytest.mark.parametrize("weight", [1, 3])
def test_with_side_payments_the_gain_is_shared_by_weight(rivals, weight):
    sectors = rivals.changed({"problem.weights.inshore": weight}).solve().tables["sectors"]
    gain = GRID.sum(axis=0).max() - TODAY.sum()
    assert list(sectors["payoff"]) == approx(TODAY + gain * np.array([weight, 1]) / (weight + 1), rel=1e-4)
    assert sectors["payment"].sum() == approx(0, abs=1e-9)


@pytest.mark.parametrize("weight", [1, 3])
def test_without_side_payments_the_product_is_greatest(rivals, weight):
    result = rivals.changed({"problem.side_payments": False, "problem.weights.inshore": weight}).solve()
    gains = np.maximum(GRID - TODAY[:, None, None], 0)
    on_grid = (gains[0] ** weight * gains[1]).max() ** (1 / (weight + 1))
    assert on_grid <= result.objective <= on_grid * 1.0001
    assert (
        result.values["payoff"] == approx(rents(*result.values["effort"]))
        and not result.values["payment"].any()
    )


@pytest.mark.slow
def test_the_frontier_and_the_surface(rivals):
    tables = rivals.solve().tables
    frontier = tables["frontier"].pivot(index="point", columns="sector", values="rent").to_numpy()
    assert len(frontier) == 16
    for inshore, offshore in frontier:
        assert not ((GRID[0] > inshore + 1e-6) & (GRID[1] > offshore + 1e-6)).any()
    surface = tables["surface"]
    assert list(surface["rent"]) == approx(
        rents(*surface[["effort.inshore", "effort.offshore"]].to_numpy().T).sum(axis=0)
    )


@pytest.mark.slow
def test_the_non_cooperative_threat_is_each_sectors_best_reply(rivals):
    a = b = np.array(1.0)
    for _ in range(25):
        a = np.array(
            minimize_scalar(
                lambda e, b=b: -rents(np.array(e), b)[0], bounds=(0, 9), options={"xatol": 1e-9}
            ).x
        )
        b = np.array(
            minimize_scalar(
                lambda e, a=a: -rents(a, np.array(e))[1], bounds=(0, 9), options={"xatol": 1e-9}
            ).x
        )
    sectors = rivals.changed({"problem.threat": "non_cooperative"}).solve().tables["sectors"]
    assert list(sectors["threat"]) == approx(rents(a, b), rel=1e-5)


@pytest.mark.slow
def test_each_cost_variant_equals_its_own_problem(rivals):
    even = rivals.changed({"fleet.a.cost": "break_even", "fleet.b.cost": "break_even"})
    variants = even.solve().tables["sensitivity"].groupby("variant")
    margins = even.changed({"fleet.a.rent_margin": 0.05, "fleet.b.rent_margin": -0.05}).solve().values
    assert list(variants.get_group(1)["rent"]) == approx(margins["rent"], abs=1e-6)
    slopes = rivals.changed({"fleet.a.cost": 60 * 1.05, "fleet.b.cost": 70 * 0.95}).solve().values
    assert list(rivals.solve().tables["sensitivity"].query("variant == 4")["effort"]) == approx(
        slopes["effort"], abs=1e-7
    )


@pytest.mark.slow
def test_three_sectors(rivals):
    fishery = rivals.fishery + fo.Fleet("c", cost=30) + fo.Harvest("c", "fish", f_at_age=[0, 0.1, 0.3])
    result = fo.Bargaining(fishery).solve()
    gains = result.tables["sectors"].eval("payoff - threat")
    assert list(gains) == approx([result.summary["gain"] / 3] * 3) and result.objective == approx(
        fo.Rent(fishery).solve().objective
    )


def test_nothing_to_gain_without_payments_is_said(rivals):
    best = rivals.changed({"problem.side_payments": False}).solve().values["effort"]
    agreed = {
        f"harvest.{k}.fish.f_at_age": np.array(h.f_at_age) * e
        for k, h, e in zip("ab", rivals.fishery.harvests, best, strict=True)
    }
    agreed |= {"fleet.a.cost": 60 * best[0], "fleet.b.cost": 70 * best[1], "problem.side_payments": False}
    result = rivals.changed(agreed).solve(strict=False)
    assert result.status == "infeasible" and "every sector gains" in result.message


def test_a_vessel_class_stays_on_one_side():
    fleets = [
        ("hand", "1", 1, 10),
        ("trap/2", "2", 2, 30),
        ("trap/3", "3", 3, 6),
        ("gill/2", "2", 4, 12),
        ("trawl/3", "3", 5, 42),
    ]
    rows = classified(
        [
            dict(zip(("fleet", "vessel_class", "catch_per_vessel", "value"), f, strict=True))
            for f in fleets[::-1]
        ]
    )
    assert [row["fleet"] for row in rows if row["sector"] == "small"] == ["hand", "trap/2", "gill/2"]


@pytest.mark.slow
def test_classifying_gives_the_sectors(rivals):
    result = rivals.changed({"problem.classify": True, "fleet.a.vessels": 2, "fleet.b.vessels": 100}).solve()
    assert dict(result.tables["scale"][["fleet", "sector"]].to_numpy()) == {"b": "small", "a": "large"}
    assert result.objective == approx(rivals.solve().objective)


@pytest.mark.parametrize(
    ("changes", "said"),
    [
        ({"problem.weights.inshor": 2}, "sector 'inshor' has no fleets; did you mean 'inshore'"),
        ({"fleet.b.sector": "inshore"}, "two sectors or more"),
        ({"problem.classify": True}, "fleet.a.vessels: is required"),
    ],
)
def test_bad_input(rivals, changes, said):
    with pytest.raises(fo.InputError, match=said):
        rivals.changed(changes)


def apart(price):
    return fo.Fishery(
        [fo.Species(name, production={"r": 0.5, "capacity": 100}, price=price) for name in "ab"],
        [fo.Fleet(name, cost="break_even") for name in "xy"],
        [fo.Harvest(fleet, species, catchability=0.3) for fleet, species in ("xa", "yb")],
    )


@pytest.mark.slow
def test_the_frontier_of_sectors_that_share_no_fish_is_one_point():
    result = fo.Bargaining(apart(1), points=2).solve()
    assert list(result.tables["frontier"]["rent"]) == approx([result.objective / 2] * 32)


def test_without_any_revenue_nobody_can_gain():
    result = fo.Bargaining(apart(0), side_payments=False).solve(strict=False)
    assert result.status == "infeasible" and "every sector gains" in result.message
