import numpy as np
import pytest
from pytest import approx
from scipy.optimize import minimize, minimize_scalar

import fishopt as fo
from fishopt.equations.noise import standard_normals


@pytest.fixture(scope="module")
def schaefer():
    return fo.load("schaefer")


def wealth_of(efforts, shape=1.0):
    biomass, wealth = 20000, 0
    for year, effort in enumerate(efforts):
        left = biomass * np.exp(-0.25 * effort)
        wealth += (1000 * (biomass - left) - 5e6 * effort) / 1.05**year
        biomass = left + 0.5 / shape * left * (1 - (left / 1e5) ** shape)
    return wealth


@pytest.mark.slow
def test_schaefer(schaefer):
    result = schaefer.solve()
    effort, biomass = result.tables["fleets"]["effort"], result.tables["stocks"]["biomass"]
    assert result.objective == approx(132_225_310, abs=0.5)
    assert list(effort[:4]) == [0] * 4 and list(effort[4:58]) == approx([0.50432] + [0.81207] * 53, abs=5e-6)
    assert biomass[30] * np.exp(-0.25 * effort[30]) == approx(54981.44, abs=0.005)
    assert list(result.tables["reference_points"]["effort"]) == approx(
        [0.892574, 0.757953, 1.392468], abs=5e-7
    )
    sizes = result.tables["fleet_size"]
    assert list(sizes["wealth"]) == approx(
        [wealth_of([size] * 60) for size in sizes["effort"]], rel=1e-9, abs=1e-3
    )


@pytest.mark.parametrize("shape", [1, 0.4, 2.5])
def test_one_fleet_size(schaefer, shape):
    result = schaefer.changed({"problem.effort_by": "fleet", "species.fish.production.shape": shape}).solve()
    best = minimize_scalar(
        lambda effort: -wealth_of([effort] * 60, shape), bounds=(0, 3), options={"xatol": 1e-9}
    )
    assert result.objective == approx(-best.fun, rel=1e-9) and result.values["effort"] == approx(
        best.x, abs=1e-6
    )


def test_free_effort_has_no_end(schaefer):
    result = schaefer.changed(
        {"fleet.fleet.cost": 0, "fleet.fleet.max_effort": None, "problem.years": 5}
    ).solve(strict=False)
    assert result.status == "unbounded" and "effort[fleet,4]" in result.message


@pytest.mark.slow
def test_a_floor_and_its_shadow_prices(schaefer):
    compiled = schaefer.changed(
        {"problem.years": 20, "problem.min_ssb.fish": 70000, "problem.limits_from": 8}
    ).compile()
    result = compiled.solve()
    above, below = (compiled.solve({"problem.min_ssb.fish": 70000 + step}).objective for step in (1, -1))
    assert result.values["biomass"][8:].min() == approx(70000)
    assert result.tables["limits"]["shadow_price"].sum() == approx((above - below) / 2, rel=1e-4)
    too_soon = compiled.solve({"problem.limits_from": 0}, strict=False)
    assert too_soon.status == "infeasible" and "min_ssb[fish]" in too_soon.message


def by_age(**species):
    stock = {"numbers": [100, 40, 0], "recruits": 120, "maturity": [0, 0.5, 1], "plus_group": True} | species
    return fo.Fishery(
        fo.Species(
            "cod", ages=[1, 2, 3], natural_mortality=0.2, weight=[1, 2, 4], price=[1, 1.5, 2], **stock
        ),
        fo.Fleet("trawl", cost=40, max_effort=4),
        fo.Harvest("trawl", "cod", f_at_age=[0.1, 0.3, 0.4]),
    )


def age_wealth(efforts, recruits):
    numbers, wealth = np.array([100.0, 40, 0]), 0
    for year, effort in enumerate(efforts):
        f = effort * np.array([0.1, 0.3, 0.4])
        alive = numbers * np.exp(-0.2 - f)
        wealth += ((numbers - alive) * f / (0.2 + f) @ [1, 3, 8] - 40 * effort) / 1.1**year
        numbers = np.array([recruits(year + 1, numbers @ [0, 1, 4]), alive[0], alive[1] + alive[2]])
    return wealth


@pytest.mark.slow
def test_by_age_with_recruitment_from_ssb():
    fishery = by_age(recruitment={"model": "beverton_holt", "a": 150, "b": 60})
    result = fo.Wealth(fishery, years=8, discount_rate=0.1).solve()

    def loss(efforts):
        return -age_wealth(efforts, lambda _, ssb: 150 * ssb / (60 + ssb))

    assert result.objective == approx(-loss(result.values["effort"][:, 0]), rel=1e-9)
    assert result.objective >= -minimize(loss, np.ones(8), bounds=[(0, 4)] * 8).fun - 1e-6


@pytest.mark.slow
def test_the_mean_over_seeded_scenarios():
    compiled = fo.Wealth(
        by_age(recruitment={"sigma": 0.5}), years=6, discount_rate=0.1, scenarios=5
    ).compile()
    result = compiled.solve(seed=3)
    draws = standard_normals(3, "recruitment", "cod", range(7), range(5)).T
    each = [
        age_wealth(result.values["effort"][:, 0], lambda year, _, z=z: 120 * np.exp(0.5 * z[year] - 0.125))
        for z in draws
    ]
    assert list(result.tables["scenarios"]["wealth"]) == approx(each) and result.objective == approx(
        np.mean(each)
    )
    assert compiled.solve(seed=3).objective == result.objective != compiled.solve(seed=4).objective


@pytest.mark.slow
def test_random_prices_leave_the_mean_near_the_certain_wealth(schaefer):
    short = schaefer.changed({"problem.years": 8})
    result = short.changed({"problem.price_sigma": 0.1, "problem.scenarios": 30}).solve()
    assert 0 < abs(result.objective - short.solve().objective) < 4 * result.summary["wealth_se"]


@pytest.mark.slow
def test_by_length_follows_the_same_cohorts_as_a_mesh_change():
    fishery = fo.Fishery(
        fo.Species(
            "cod",
            natural_mortality=0.5,
            growth={"linf": 80, "k": 0.4},
            length_weight={"a": 1e-5},
            recruits=1000,
            price=2,
        ),
        fo.Fleet("trawl", cost=200, mesh=8, min_mesh=6, max_mesh=20),
        fo.Harvest("trawl", "cod", f_max=0.8, selection={"factor": 3.5, "l75_ratio": 1.15}),
    )
    result = fo.Wealth(fishery, years=6, discount_rate=0.05, effort_by="fleet").solve()

    def wealth(effort, mesh):
        change = fo.MeshChange(
            fishery, new_mesh={"trawl": mesh}, new_effort={"trawl": effort}, years=6
        ).solve()
        return (2 * change.values["landings"][1:, 0, 0] - 200 * effort) @ 1.05 ** -np.arange(6)

    effort, mesh = result.values["effort"][0, 0], result.values["mesh"][0]
    assert result.objective == approx(wealth(effort, mesh), rel=1e-6) and 6 < mesh < 20
    assert wealth(effort, 1.02 * mesh) < result.objective > wealth(effort, 0.98 * mesh)


def test_a_gear_is_chosen_for_all_years():
    result = fo.Wealth(fo.load("nephrops").fishery, years=15, discount_rate=0.03).solve()
    assert result.tables["totals"]["gear"][0] == "selective" and "enumeration" in result.message
    assert result.values["effort"][7, 0] == approx(1.6284, abs=1e-4)


@pytest.mark.slow
def test_years_that_are_discounted_to_nothing_keep_the_golden_rule(schaefer):
    effort = schaefer.changed({"problem.discount_rate": 1, "problem.years": 45}).solve().values["effort"]

    def yearly_gain(left):
        grown = left + 0.5 * left * (1 - left / 1e5)
        return (1000 * grown - 2e7 * np.log(grown)) / 2 - (1000 * left - 2e7 * np.log(left))

    left = minimize_scalar(lambda s: -yearly_gain(s), bounds=(2e4, 5e4), options={"xatol": 1e-6}).x
    assert effort[10:40, 0] == approx(4 * np.log(1.5 - left / 2e5), abs=1e-5)


def test_open_access_in_any_unit_of_effort_and_without_a_cost(schaefer):
    days = {"harvest.fleet.fish.catchability": 0.25e-5, "fleet.fleet.cost": 50, "fleet.fleet.max_effort": 3e5}
    for changes, effort in ((days, 139246.8), ({"fleet.fleet.cost": 0}, 4 * np.log(1.5))):
        summary = schaefer.changed(changes | {"problem.years": 3}).solve().summary
        assert summary["open_access_effort"] == approx(effort)


def test_a_floor_out_of_reach_gives_the_year_and_what_can_be_had():
    fishery = fo.Fishery(
        fo.Species("cod, north", production={"r": 0.5, "capacity": 100}, biomass=20, price=1),
        fo.Fleet("fleet", cost=5),
        fo.Harvest("fleet", "cod, north", catchability=0.25),
    )
    result = fo.Wealth(fishery, years=4, discount_rate=0, min_ssb={"cod, north": 60}).solve(strict=False)
    assert result.status == "infeasible"
    assert "min_ssb['cod, north']: the most that min_ssb['cod, north',1] can be is 28" in result.message


WEIGHT, MATURITY = np.array([0.1, 0.5, 1.2, 2, 2.7, 3.2]), np.array([0, 0.3, 0.8, 1, 1, 1])
START, PATTERN = np.array([1000, 600, 300, 120, 40, 20.0]), np.array([0.2, 0.4, 0.4, 0.4, 0.4, 0.4])


def six_ages(corner=None, cap=10):
    stick = corner and {"model": "hockey_stick", "a": 1000 / corner, "b": corner}
    keys = {"natural_mortality": 0.2, "weight": WEIGHT, "maturity": MATURITY, "price": 1, "recruits": 1000}
    return fo.Fishery(
        fo.Species("s", ages=[1, 2, 3, 4, 5, 6], numbers=START, plus_group=True, recruitment=stick, **keys),
        fo.Fleet("a", cost=20, max_effort=cap),
        fo.Harvest("a", "s", f_at_age=PATTERN),
    )


def wealth_of_six_ages(paths, rate, corner=None):
    """Of each row of efforts."""
    numbers, wealth = np.tile(START, (len(paths), 1)), 0.0
    for year, efforts in enumerate(np.transpose(paths)):
        f = np.outer(efforts, PATTERN)
        left = numbers * np.exp(-f - 0.2)
        wealth += ((f / (f + 0.2) * (numbers - left)) @ WEIGHT - 20 * efforts) / (1 + rate) ** year
        recruits = 1000 * np.minimum(numbers @ (WEIGHT * MATURITY) / (corner or 1e-9), 1)
        numbers = np.c_[recruits, left[:, :-2], left[:, -2:].sum(axis=1)]
    return wealth


@pytest.mark.slow
def test_wealth_finds_the_better_pulses():
    (pulsed,) = wealth_of_six_ages([10 * np.isin(range(20), (5, 12, 19))], 0.02)
    assert fo.Wealth(six_ages(), years=20, discount_rate=0.02).solve().objective >= pulsed * (1 - 1e-6)


@pytest.mark.slow
@pytest.mark.parametrize(("years", "rate", "cap"), [(14, 0.0, 5), (16, 0.1, 10), (15, 0.05, 20)])
def test_no_choice_of_open_years_beats_the_pulses(years, rate, cap):
    paths = cap * (np.arange(2**years)[:, None] >> np.arange(years) & 1)
    result = fo.Wealth(six_ages(cap=cap), years=years, discount_rate=rate).solve()
    assert result.objective >= wealth_of_six_ages(paths, rate).max() * (1 - 1e-7)
    assert [result.objective] == approx(wealth_of_six_ages(result.values["effort"].T, rate))


@pytest.mark.slow
def test_wealth_along_the_corner_of_a_hockey_stick():
    result = fo.Wealth(six_ages(3000, cap=1), years=16, discount_rate=0.05).solve()
    efforts = result.values["effort"].T
    assert np.isclose(result.values["ssb"], 3000, rtol=1e-6).sum() >= 3
    assert [result.objective] == approx(wealth_of_six_ages(efforts, 0.05, 3000))
    nearby = np.clip(efforts + 1e-3 * np.r_[np.eye(16), -np.eye(16)], 0, 1)
    assert wealth_of_six_ages(nearby, 0.05, 3000).max() <= result.objective * (1 + 1e-7)


def test_open_access_leaves_no_rent_on_a_hockey_stick():
    points = fo.Wealth(six_ages(3000), years=2, discount_rate=0.05).solve().tables["reference_points"]
    most, _, open_access = points.to_dict("records")
    assert open_access["effort"] == approx(most["effort"], rel=1e-5)
    assert open_access["landings"] == approx(20 * open_access["effort"])
