"""F, selection and SPR from lengths alone, against a mixture by small steps and a published sample."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import fishopt as fo
from tests.oracles.lengths import Cohort, ogive

EDGES = np.arange(20, 125, 5.0)
MATURITY = (66, 66 + 4 * np.log(3) / np.log(19))  # 95% at 70
WITHOUT_SPREAD = Cohort(cv=0.0)
F_AND_SELECTION = {"free": ["f", "selection"], "fit": "multinomial"}


def species(cohort, **keys):
    usual = {"length_weight": {"a": 1e-5}, "maturity_ogive": {"l50": MATURITY[0], "l75": MATURITY[1]}}
    growth = {"linf": cohort.linf, "k": cohort.k, "cv": cohort.cv}
    return fo.Species("fish", growth=growth, natural_mortality=cohort.m, **usual | keys)


def problem(sample, cohort=WITHOUT_SPREAD, harvest=None, of_species=None, **keys):
    fishery = fo.Fishery(
        species(cohort, **of_species or {}), fo.Fleet("trawl"), fo.Harvest("trawl", "fish", **harvest or {})
    )
    return fo.EffectiveMesh(fishery, landings={"fish": sample}, **F_AND_SELECTION | keys)


def f_at(f, l50=45, l75=50):
    return lambda length: f * ogive(length, l50, l75)


def shares(cohort, rates, edges=EDGES, landed_at=None):
    landed = cohort.landed(edges, rates, landed_at)
    return landed / landed.sum()


def table(edges=EDGES, **columns):
    return {"length": (edges[1:] + edges[:-1]) / 2, **columns}


def estimates(result):
    return result.tables["estimates"]["estimate"].tolist()


@pytest.mark.slow
def test_the_published_sample(public):
    sample = {"file": str(public / "length-frequencies" / "LFreq_SingYrHead.csv")}
    result = problem(sample, Cohort()).solve()
    (stock,) = result.tables["stocks"].itertuples()
    found = [*estimates(result)[:2], stock.f_over_m, stock.spr, result.summary["deviance"]]
    assert found == approx([50.27, 55.17, 0.7559, 0.3171, 83.40], rel=2e-4)
    assert "only M / k matters" in result.answer
    (warning,) = result.warnings
    assert "more than random sampling gives" in warning


@pytest.mark.slow
@pytest.mark.parametrize(
    ("cohort", "f", "width"),
    [
        (Cohort(cv=0.15, m=0.15), 0.1, 5),
        (Cohort(cv=0.05, linf=97, m=0.5), 1.5, 2),
        (Cohort(cv=0.1, k=0.4), 0.2, 1),
        (Cohort(cv=0.08, linf=104), 0.6, 10),
    ],
)
def test_exact_samples_give_back_their_f_and_spr(cohort, f, width):
    edges = np.arange(20, 131, float(width))
    sample = table(edges, trawl=np.round(1000 * shares(cohort, f_at(f), edges), 6))
    result = problem(sample, cohort).solve()
    assert estimates(result) == approx([45, 50, f], rel=3e-3)
    assert result.tables["stocks"]["spr"][0] == approx(cohort.spr(f_at(f), MATURITY), rel=3e-3)
    assert not result.warnings


def test_only_m_over_k_matters_and_a_stated_f_is_only_a_start():
    sample = table(trawl=np.random.default_rng(0).multinomial(800, shares(WITHOUT_SPREAD, f_at(0.4))))
    compiled = problem(sample, harvest={"f_max": 0.01}).compile()
    slow = compiled.solve()
    fast = compiled.solve(
        {"species.fish.natural_mortality": 0.9, "species.fish.growth.k": 0.6, "harvest.trawl.fish.f_max": 50}
    )
    columns = ["f_over_m", "f_over_m_se", "spr", "spr_se", "m_over_k"]
    assert fast.tables["stocks"][columns].to_numpy() == approx(slow.tables["stocks"][columns], rel=1e-5)
    assert fast.fishery.harvests[0].f_max == approx(3 * slow.fishery.harvests[0].f_max, rel=1e-5)
    assert "assumed_f" not in slow.tables


@pytest.mark.slow
def test_spr_takes_the_cube_of_length_where_no_weight_is_stated_and_needs_a_maturity():
    sample = table(trawl=500 * shares(WITHOUT_SPREAD, f_at(0.4)))
    stocks = problem(sample, of_species={"length_weight": None}).solve().tables["stocks"]
    assert stocks["spr"][0] == approx(WITHOUT_SPREAD.spr(f_at(0.4), MATURITY), rel=1e-3)
    stocks = problem(sample, of_species={"maturity_ogive": None}).solve().tables["stocks"]
    assert "spr" not in stocks and stocks["f_over_m"][0] == approx(0.4 / 0.3, rel=1e-3)


def test_least_squares_finds_f_too_but_says_that_it_is_poor_at_it():
    result = problem(table(trawl=shares(WITHOUT_SPREAD, f_at(0.4))), fit="least_squares").solve()
    assert estimates(result) == approx([45, 50, 0.4], rel=2e-3)
    assert any("multinomial" in warning for warning in result.warnings)


@pytest.mark.slow
def test_a_warning_where_the_data_cannot_tell_f_from_selection():
    def warns(fish, rates):
        result = problem(table(trawl=fish * shares(WITHOUT_SPREAD, rates))).solve()
        return any("can't tell F on fish from selection" in warning for warning in result.warnings)

    assert warns(150, f_at(1.2, 70, 80))
    assert not warns(1000, f_at(0.4))


@pytest.mark.slow
def test_fish_that_outlive_an_unfished_stock_give_no_estimate_of_f():
    sample = table(trawl=1000 * shares(Cohort(cv=0, m=0.15), f_at(0.01)))
    result = problem(sample).solve()
    assert np.isnan(result.tables["stocks"]["spr_se"][0])
    assert any("linf or M / k may not suit" in warning for warning in result.warnings)


@pytest.mark.slow
def test_a_mesh_and_f_from_the_ages_of_fish_that_differ_in_linf():
    length, years = Cohort().lives(f_at(0.4))
    ages = -np.log1p(-length[0] / (80 + 0.1)) / 0.2  # the first group's linf
    landed = np.histogram(
        np.nan_to_num(ages), np.arange(16), weights=(f_at(0.4)(length) * years).sum(axis=0)
    )[0]
    harvest = {"selection": {"factor": 4.5, "l75_ratio": 50 / 45}}
    sample = {"age": list(range(15)), "trawl": 1e4 * landed}
    assert estimates(problem(sample, Cohort(), harvest, free=["mesh", "f"]).solve()) == approx(
        [10, 0.4], rel=0.01
    )


def two_fleets(f_max=(None, None), per_fish=(1, 1), **keys):
    rates = {"a": f_at(0.1, 35, 39), "b": f_at(0.3, 55, 60)}

    def both(length):
        return rates["a"](length) + rates["b"](length)

    landed = [WITHOUT_SPREAD.landed(EDGES, both, rates[k]) for k in rates]
    sample = table(a=1e4 * per_fish[0] * landed[0], b=1e4 * per_fish[1] * landed[1])
    fishery = fo.Fishery(
        species(WITHOUT_SPREAD),
        [fo.Fleet("a", effort=2), fo.Fleet("b")],
        fo.Harvest("a", "fish", f_max=f_max[0], selection={"l50": 35, "l75": 39}),
        fo.Harvest("b", "fish", f_max=f_max[1], selection={"l50": 55, "l75": 60}),
    )
    weights = {k: WITHOUT_SPREAD.per_recruit(both, lambda x, k=k: rates[k](x) * x**3) for k in rates}
    if per_fish != (1, 1):
        keys["landed_weight"] = {"fish": weights}
    return fo.EffectiveMesh(fishery, landings={"fish": sample}, fit="multinomial", **keys)


@pytest.mark.parametrize(
    "keys",
    [
        {"f_max": (0.5, 3), "free": ["f"]},
        {"f_max": (0.05, 1), "free": {"b": ["f"]}},
        {"free": ["f", "f_split"]},
        {"f_max": (0.1, 0.2), "free": ["f_split"], "per_fish": (1, 20)},
        {"free": ["f", "f_split"], "per_fish": (1, 20)},
    ],
)
def test_several_fleets_keep_their_parts_of_f_or_split_it_by_numbers_or_by_weight(keys):
    result = two_fleets(**keys).solve()
    assert [harvest.f_max for harvest in result.fishery.harvests] == approx([0.05, 0.3], rel=2e-3)
    assert result.tables["stocks"]["f_over_m"][0] == approx(0.4 / 0.3, rel=2e-3)


@pytest.mark.slow
def test_a_sample_of_the_whole_catch_has_the_discards_in_it():
    sample = table(trawl=1000 * shares(WITHOUT_SPREAD, f_at(0.4)))
    harvest = {"retention": {"l50": 55, "l75": 57}}
    for measured in ("catch", {"trawl": "catch"}):
        result = problem(sample, harvest=harvest, measured=measured).solve()
        assert estimates(result) == approx([45, 50, 0.4], rel=1e-3)


def years():
    columns = {
        str(2000 + t): 900 * shares(WITHOUT_SPREAD, f_at(f)) for t, f in ((3, 0.6), (0, 0.2), (1, 0.4))
    }
    return table(**columns, **{"2002": np.zeros(EDGES.size - 1)})


@pytest.mark.slow
def test_each_year_is_fitted_and_one_without_fish_is_left_empty():
    result = problem(years()).solve()
    stocks = result.tables["stocks"]
    assert stocks["year"].tolist() == [2000, 2001, 2002, 2003]
    assert stocks["f_over_m"].tolist() == approx([2 / 3, 4 / 3, np.nan, 2], rel=2e-3, nan_ok=True)
    alone = problem(table(trawl=years()["2001"])).solve().tables["stocks"]
    assert stocks["spr_se"][1] == approx(alone["spr_se"][0], rel=1e-4)
    assert result.fishery.harvests[0].f_max == approx(0.6, rel=2e-3)
    (warning,) = result.warnings
    assert warning.startswith("2002: there is no fit")


@pytest.mark.slow
def test_years_that_were_measured_in_different_classes_are_each_fitted():
    rows = []
    for year, f, width in ((2000, 0.2, 2.0), (2001, 0.5, 5.0)):
        edges = np.arange(20, 101, width)
        counts = 900 * shares(WITHOUT_SPREAD, f_at(f), edges)
        rows += [(year, length, count) for length, count in zip(edges[1:] - width / 2, counts, strict=True)]
    sample = dict(zip(("year", "length", "count"), map(list, zip(*rows, strict=True)), strict=True))
    stocks = problem(sample).solve().tables["stocks"]
    assert stocks["f_over_m"].tolist() == approx([0.2 / 0.3, 0.5 / 0.3], rel=2e-3)


@pytest.mark.slow
def test_a_fit_by_year_is_saved_changed_and_plotted(tmp_path):
    original = problem(years())
    original.save(tmp_path / "problem.toml")
    compiled = fo.load(tmp_path / "problem.toml").compile()
    result = compiled.solve({"species.fish.natural_mortality": 0.2})
    assert result.tables["stocks"]["f_over_m"][0] == approx(1.5, rel=0.1)
    result.save(tmp_path / "result.json")
    loaded = fo.load_result(tmp_path / "result.json")
    assert loaded.tables["stocks"].equals(result.tables["stocks"])
    assert "Status by year" in loaded.plot()


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: two_fleets(free=["f"]), "several fleets share the F"),
        (lambda: two_fleets((1, 1), free={"a": ["f", "f_split"], "b": ["f_split"]}), 'must all have "f"'),
        (lambda: two_fleets((1, 1), (1, 2), free=["f"]), "landed_weight.fish"),
        (lambda: two_fleets(free=["f", "f_split"], landed_weight={"fish": {"a": 1}}), "each of a and b"),
        (lambda: two_fleets((1, 1), free=["f"], measured={"c": "catch"}), "measured"),
        (lambda: problem(years(), free=["selection"]), "f_max"),
        (lambda: problem(years(), fit="poisson"), "fit"),
    ],
)
def test_bad_keys_are_refused_by_name(make, cause):
    with pytest.raises(fo.InputError, match=cause):
        make()


def test_a_replicate_with_fish_that_no_cohort_has_is_not_solved():
    counts = 500 * shares(WITHOUT_SPREAD, f_at(0.4))
    giant = np.append(counts[:-1], 1)
    batch = (
        problem(table(trawl=counts)).compile().solve_batch({"problem.landings.fish.trawl": [counts, giant]})
    )
    assert batch.status.tolist() == ["solved", "failed"]
    assert "past linf" in batch.message(1)


@pytest.mark.slow
@pytest.mark.parametrize("cohort", [WITHOUT_SPREAD, Cohort()], ids=["one linf", "a mixture"])
def test_the_stated_errors_cover_the_truth_as_often_as_they_claim(cohort):
    replicates = 200
    samples = np.random.default_rng(1).multinomial(1000, shares(cohort, f_at(0.3)), replicates)
    result = problem(table(**{str(1900 + t): sample for t, sample in enumerate(samples)}), cohort).solve()
    stocks = result.tables["stocks"]
    found = result.tables["estimates"].query("path.str.endswith('l50')")
    for estimate, error, truth in [
        (stocks["f_over_m"], stocks["f_over_m_se"], 1.0),
        (stocks["spr"], stocks["spr_se"], cohort.spr(f_at(0.3), MATURITY)),
        (found["estimate"], found["se"], 45),
    ]:
        misses = np.abs(estimate - truth) / error
        assert len(misses) == replicates
        # Each margin is three standard deviations of a binomial count.
        assert (misses < 1.96).mean() == approx(0.95, abs=0.046)
        assert (misses < 1).mean() == approx(0.683, abs=0.099)


# Several fleets in several years

TRUE_F = {2020: 0.3, 2021: 0.6, 2022: 0.45}
L50 = {"trawl": 45, "nets": 60}


def fleets_by_year():
    """A long table of exact samples from two fleets, each of which has half of that year's F."""
    frames = []
    for year, f in TRUE_F.items():
        rates = {fleet: f_at(f / 2, l50, l50 + 5) for fleet, l50 in L50.items()}
        for fleet, own in rates.items():
            counts = 1000 * shares(
                WITHOUT_SPREAD, lambda x, r=rates: r["trawl"](x) + r["nets"](x), EDGES, own
            )
            frames.append(pd.DataFrame(table(year=year, fleet=fleet, n=counts.round(6))))
    return pd.concat(frames)


def of_both_fleets(sample, **keys):
    harvests = [
        fo.Harvest(fleet, "fish", f_max=0.1, selection={"l50": l50, "l75": l50 + 5})
        for fleet, l50 in L50.items()
    ]
    fishery = fo.Fishery(species(WITHOUT_SPREAD), map(fo.Fleet, L50), harvests)
    return fo.EffectiveMesh(
        fishery, landings={"fish": sample}, **{"free": ["f"], "fit": "multinomial"} | keys
    )


@pytest.mark.slow
@pytest.mark.parametrize("rows", ["n >= 0", "not (year == 2020 and fleet == 'nets')"])
def test_each_year_of_several_fleets_is_fitted(rows):
    stocks = of_both_fleets(fleets_by_year().query(rows)).solve().tables["stocks"]
    assert stocks["year"].tolist() == list(TRUE_F)
    assert (stocks["f_over_m"] * WITHOUT_SPREAD.m).tolist() == approx(list(TRUE_F.values()), rel=3e-3)


def test_years_of_several_fleets_are_read_in_every_shape_and_saved(tmp_path):
    long = fleets_by_year()
    original = of_both_fleets(long)
    original.save(tmp_path / "saved.toml")
    assert fo.load(tmp_path / "saved.toml") == original
    for index, across in ((["year", "length"], "fleet"), (["fleet", "length"], "year")):
        wide = of_both_fleets(long.pivot(index=index, columns=across, values="n"))
        assert wide.landings["fish"].plain() == original.landings["fish"].plain()


def test_years_of_several_fleets_are_refused_where_they_cannot_be_fitted():
    long = fleets_by_year()
    with pytest.raises(fo.InputError, match="say which, as in years = 2022"):
        of_both_fleets(long, free=["selection"], fit="least_squares")
    with pytest.raises(fo.InputError, match="could be of trawl and nets; add a column 'fleet'"):
        of_both_fleets(years())
    with pytest.raises(fo.InputError, match="'net': is not a known name; did you mean 'nets'"):
        of_both_fleets(
            long.assign(fleet=long["fleet"].mask((long["year"] == 2020) & (long["fleet"] == "nets"), "net"))
        )
