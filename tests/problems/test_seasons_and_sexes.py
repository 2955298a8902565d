"""Every kind by age has seasons and sexes: against two assessments, and against plain loops."""

import csv

import numpy as np
import pytest
from pytest import approx

import fishopt as fo
from tests.oracles.seasons import FIRST_YEAR, random_stock


def seeds(quick, more):
    return [*range(quick), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(quick, more))]


# Two assessments


@pytest.fixture
def sprat(public):
    with open(public / "sprat" / "forecast_input.csv", encoding="utf-8", newline="") as file:
        rows = {name: list(map(float, cells)) for name, *cells in list(csv.reader(file))[1:]}

    def quarters(name):
        return {"by_season": [rows[f"{name} Q{q}"] for q in (1, 2, 3, 4)]}

    species = fo.Species(
        "sprat",
        ages=[0, 1, 2, "3+"],
        numbers=rows["Stock numbers(2019)"],
        natural_mortality=quarters("Natural mortality"),
        weight=quarters("Weight in the catch"),
        stock_weight=rows["Weight in the stock Q1"],
        maturity=rows["Proportion mature(2019)"],
        recruits=rows["Stock numbers(2019)"][0],
    )
    harvest = fo.Harvest("all", "sprat", f_at_age=quarters("Exploitation pattern"))
    return fo.Fishery(species, fo.Fleet("all"), harvest)


@pytest.mark.parametrize(
    ("effort", "landings", "next_ssb"), [(0, 0, 360_650), (1, 228_718, 216_626), (3.70525, 417_853, 125_000)]
)
def test_the_forecast_of_north_sea_sprat(sprat, effort, landings, next_ssb):
    result = fo.Projection(sprat, years=2).changed({"fleet.all.effort": effort}).solve()
    assert result.tables["stocks"]["landings"][0] == approx(landings, abs=0.6)
    assert result.tables["stocks"]["ssb"][1] == approx(next_ssb, abs=0.6)
    assert result.tables["seasons"].query("year == 0")["landings"].sum() == approx(landings, abs=0.6)


def test_sprat_can_be_fished_down_to_its_escapement(sprat):
    result = fo.Projection(sprat, years=1, targets=[{"quantity": "ssb", "value": 125_000}]).solve()
    assert result.values["effort"][0, 0] == approx(3.70525, abs=1e-5)


@pytest.fixture
def plaice(public):
    def column(name):
        return {"file": public / "alaska-plaice" / "stock.csv", "column": name}

    species = fo.Species(
        "plaice",
        plus_group=True,
        recruits=202_308.72,
        f_before_spawning=0.25,
        m_before_spawning=0.25,
        natural_mortality=column("m"),
        **{key: column(key) for key in ("numbers", "maturity", "stock_weight", "weight")},
    )
    return fo.Fishery(
        species, fo.Fleet("trawl"), fo.Harvest("trawl", "plaice", f_at_age=column("selectivity"))
    )


@pytest.mark.slow
def test_the_reference_points_of_alaska_plaice(plaice):
    points = fo.ReferencePoints(plaice, spr=[0.4, 0.35]).solve().tables["reference_points"].set_index("point")
    assert points.loc[["F40%", "F35%"], "effort"].tolist() == approx([0.140028, 0.170414], abs=6e-7)
    assert points.loc["F40%", "ssb"] == approx(114_635, abs=0.6)


@pytest.mark.slow
def test_the_projection_of_alaska_plaice(plaice):
    at_f40 = {"quantity": "effort", "fleet": "trawl", "value": 0.140028, "year": 2025}
    tac = {"plaice": [15_862, 11_253, 18_054, 18_054]}
    result = fo.Projection(plaice, first_year=2021, years=5, tac=tac, targets=[at_f40]).solve()
    assert result.tables["stocks"]["landings"].iloc[-1] == approx(37_559, abs=0.6)
    assert result.tables["at_age"].query("year == 2021 and age == 3")["sex"].tolist() == ["female", "male"]


# Random stocks


def assert_as_projected(result, stock):
    years = stock.project(result.values["effort"])
    for name in ("ssb", "biomass", "fbar", "recruits"):
        assert result.values[name][:, 0] == approx([year[name] for year in years]), name
    assert result.values["revenue"] == approx(np.array([year["revenue"] for year in years]))
    for name in ("landings", "discards"):
        by_season = np.array([year[name] for year in years])
        assert result.values[name][..., 0] == approx(by_season.sum(axis=2))
        if by_season.shape[2] > 1:
            assert result.tables["seasons"][name].tolist() == approx(by_season.ravel())


@pytest.mark.parametrize("seed", seeds(6, 30))
def test_a_projection_is_what_plain_loops_give(seed):
    fishery, stock = random_stock(seed)
    result = fo.Projection(fishery, first_year=FIRST_YEAR, years=5, tac={"fish": 300}).solve()
    assert result.tables["stocks"]["landings"].tolist() == approx([300] * 5)
    assert_as_projected(result, stock)


@pytest.mark.parametrize("seed", seeds(3, 12))
def test_a_harvest_rule_sees_the_ssb_that_its_own_advice_leaves(seed):
    fishery, stock = random_stock(seed)
    rule = {"fish": {"fbar": 0.5, "trigger": 6000, "sets": "effort"}}
    result = fo.Projection(fishery, first_year=FIRST_YEAR, years=4, harvest_rule=rule).solve()
    assert_as_projected(result, stock)
    assert result.values["fbar"] == approx(0.5 * np.minimum(result.values["ssb"] / 6000, 1))


@pytest.mark.parametrize("seed", seeds(3, 12))
def test_a_quota_is_taken_and_the_most_profitable_effort_is_found(seed):
    fishery, stock = random_stock(seed, yearly=False)
    result = fo.Quota(fishery, tac={"fish": 400}).solve()
    year, _ = stock.year(0, stock.numbers, result.values["effort"])
    assert year["landings"].sum(axis=1) == approx([200, 200])
    if year["landings"].shape[1] > 1:
        assert result.tables["seasons"]["landings"].tolist() == approx(year["landings"].ravel())

    efforts = fo.Quota(fishery, tac={"fish": 1e5}, rule="profit").solve().values["effort"]
    for k, step in enumerate(1e-5 * np.eye(2)):
        more, less = (stock.year(0, stock.numbers, efforts + each)[0]["revenue"][k] for each in (step, -step))
        marginal_revenue = (more - less) / 2e-5
        assert marginal_revenue == approx(300, rel=1e-5) or (efforts[k] == 0 and marginal_revenue < 300)


@pytest.mark.parametrize("seed", seeds(2, 10))
def test_rent_is_greatest_in_the_steady_state_of_plain_loops(seed):
    fishery, stock = random_stock(seed)
    result = fo.Rent(fishery).solve()
    efforts = result.values["effort"]
    steady = stock.steady(efforts)
    assert result.values["ssb"][0] == approx(steady["ssb"])
    assert result.objective == approx(steady["revenue"].sum() - 300 * efforts.sum())
    for other in (0.9 * efforts, efforts + 0.05):
        assert stock.steady(other)["revenue"].sum() - 300 * other.sum() < result.objective
    if steady["landings"].shape[1] > 1:
        assert result.tables["seasons"]["landings"].tolist() == approx(
            steady["landings"].ravel(), rel=1e-6, abs=1e-6
        )


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
def test_wealth_is_the_discounted_rent_of_plain_loops(seed):
    fishery, stock = random_stock(seed, yearly=False)
    result = fo.Wealth(fishery, years=4, discount_rate=0.1).solve()
    efforts = result.values["effort"]
    years = stock.project(efforts)
    rents = [year["revenue"].sum() - 300 * x.sum() for year, x in zip(years, efforts, strict=True)]
    assert result.objective == approx(sum(rent / 1.1**t for t, rent in enumerate(rents)))
    by_season = np.array([year["landings"] for year in years])
    if by_season.shape[2] > 1:
        assert result.tables["seasons"]["landings"].tolist() == approx(by_season.ravel(), rel=1e-6, abs=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
def test_reference_points_are_those_of_plain_loops(seed):
    fishery, stock = random_stock(seed)
    steepness = {"model": "beverton_holt", "steepness": 0.7, "unfished_recruits": 900}
    for recruitment in (fishery.species["fish"].recruitment, steepness):
        problem = fo.ReferencePoints(fishery).changed({"species.fish.recruitment": recruitment})
        msy = problem.solve().tables["reference_points"].set_index("point").loc["Fmsy"]
        if recruitment is steepness:
            stock.recruitment = lambda ssb: 900
            ssb0 = stock.steady([0, 0])["ssb"]
            stock.recruitment = lambda ssb, ssb0=ssb0: 4 * 0.7 * 900 * ssb / (0.3 * ssb0 + 2.5 * ssb)
        steady = stock.steady([msy["effort"]] * 2)
        assert [msy["landings"], msy["ssb"]] == approx([steady["landings"].sum(), steady["ssb"]], rel=1e-5)
        assert msy["fbar"] == approx(steady["fbar"])


@pytest.mark.slow
@pytest.mark.parametrize("seed", seeds(1, 4))
def test_a_closed_loop_follows_the_same_stock(seed):
    fishery, stock = random_stock(seed)
    problem = fo.Projection(fishery, first_year=FIRST_YEAR, years=4, tac={"fish": 300})
    result = fo.closed_loop(problem, lambda seen: {"fish": 0.3 * seen.numbers["fish"][:, -1]}, replicates=2)
    years = stock.project(result.values["effort"][0])
    assert result.values["ssb"][0, :, 0] == approx([year["ssb"] for year in years])
    oldest = years[-1]["numbers"][:, -1]  # by sex, of which the males come last
    assert years[-1]["landings"].sum() == approx(0.3 * (oldest[-1] if fishery.has_sexes else oldest.sum()))
    if years[0]["landings"].shape[1] > 1:
        by_season = np.ravel([year["landings"] for year in years])
        assert result.tables["seasons"]["landings"].tolist() == approx(by_season)


@pytest.mark.slow
def test_seasons_and_sexes_that_differ_in_nothing_change_no_tuning_and_no_catch_option():
    def alike(problem):
        (species,) = problem.fishery.species.values()
        by_sex = {"by_sex": {"female": species.natural_mortality, "male": species.natural_mortality}}
        changes = {"natural_mortality": by_sex, "season_lengths": [0.3, 0.7]}
        return problem.changed({f"{species.path}.{key}": value for key, value in changes.items()})

    forecast = fo.load("cod-projection").changed({"problem.catch_options": True})
    plain, split = (each.solve().tables["catch_options"] for each in (forecast, alike(forecast)))
    for column in ("fbar", "landings", "next_ssb"):
        assert split[column].tolist() == approx(plain[column].tolist(), nan_ok=True)

    tuning = fo.load("harvest-rule").changed({"problem.replicates": 30})
    plain, split = (each.solve() for each in (tuning, alike(tuning)))
    assert split.summary == approx(plain.summary)


@pytest.mark.slow
def test_species_with_and_without_seasons_and_sexes_share_a_fleet():
    flounder = fo.load("seasons").fishery
    dab = fo.Species("dab", ages=[1, 2], numbers=[90, 40], weight=[1, 2], natural_mortality=0.3, recruits=90)
    mixed = fo.Fishery(flounder, dab, fo.Harvest("trawlers", "dab", f_at_age=0.2))
    for kind, keys in ((fo.Quota, {}), (fo.Projection, {"years": 2})):
        alone, both = (kind(each, tac={"flounder": 5000}, **keys).solve() for each in (flounder, mixed))
        assert both.tables["seasons"]["landings"].tolist() == approx(
            alone.tables["seasons"]["landings"].tolist()
        )
        assert set(both.tables["at_age"].query("species == 'dab'")["sex"]) == {"both"}
        f = 0.2 * both.values["effort"].flat[0]
        by_baranov = 170 * f / (f + 0.3) * (1 - np.exp(-f - 0.3))
        assert both.tables["catches"].query("species == 'dab'")["landings"].iloc[0] == approx(by_baranov)
