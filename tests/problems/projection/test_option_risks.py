"""What replicates add to the catch options, and the sentence of advice, against separate arithmetic."""

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import brentq

import fishopt as fo

NUMBERS = np.array([1000, 600, 350, 200, 250.0])
WEIGHT = np.array([0.2, 0.6, 1.2, 2, 3])
MATURITY = np.array([0, 0.3, 0.8, 1, 1])
PATTERN = np.array([0.05, 0.2, 0.3, 0.4, 0.4])
BYCATCH = np.array([0.1, 0.05, 0.02, 0, 0])
LANDED = np.array([0.2, 0.7, 1, 1, 1])
SIZES = np.random.default_rng(3).lognormal(0, 0.25, 40)  # of the stock, by replicate
LIMIT = 900.0


def projection(bycatch=0.0, sizes=SIZES, **keys):
    numbers = NUMBERS if sizes is None else {"by_replicate": np.outer(sizes, NUMBERS).tolist()}
    stock = {"ages": [1, 2, 3, 4, 5], "plus_group": True, "weight": WEIGHT, "maturity": MATURITY}
    fishery = fo.Fishery(
        fo.Species("s", **stock, numbers=numbers, natural_mortality=0.2, fbar_ages=[2, 4], recruits=1000),
        fo.Fleet("a"),
        fo.Fleet("fixed", effort=bycatch),
        fo.Harvest("a", "s", f_at_age=PATTERN, landed=LANDED, discard_survival=0.5, share=1),
        fo.Harvest("fixed", "s", f_at_age=BYCATCH),
    )
    usual = {"first_year": 2025, "years": 1, "ssb_limit": {"s": LIMIT}, "catch_options": True}
    return fo.Projection(fishery, **usual | keys)


def options_of(problem, **settings):
    return problem.solve(**settings).tables["catch_options"].set_index("option")


def year_of(size, effort, bycatch=0.0):
    """Give the catch, and next year's SSB."""
    z = 0.2 + effort * PATTERN * (1 + LANDED) / 2 + bycatch * BYCATCH
    catch = (effort * PATTERN + bycatch * BYCATCH) / z * -np.expm1(-z) @ (size * NUMBERS * WEIGHT)
    left = size * NUMBERS * np.exp(-z)
    return catch, np.r_[1000, left[:-2], left[-2:].sum()] @ (WEIGHT * MATURITY)


def effort_for(size, amount, which, bycatch=0.0):
    return brentq(lambda effort: year_of(size, effort, bycatch)[which] - amount, 0, 30, xtol=1e-13)


def assert_spread(row, by_replicate):
    catch, ssb = np.transpose(by_replicate)
    expected = [np.mean(ssb < LIMIT), *np.quantile(catch, [0.05, 0.95]), *np.quantile(ssb, [0.05, 0.95])]
    assert row[["risk", "catch_low", "catch_high", "next_ssb_low", "next_ssb_high"]].tolist() == approx(
        expected
    )


def test_each_replicate_is_given_the_options_own_instruction():
    table = options_of(projection(catch_options={"catch": {"C": 400}, "ssb": {"B": 1200}}))
    assert_spread(table.loc["status quo"], [year_of(size, 1.0) for size in SIZES])
    assert_spread(table.loc["zero catch"], [year_of(size, 0.0) for size in SIZES])
    for name in ("C", "B"):
        catch = table["catch"][name]
        assert_spread(table.loc[name], [year_of(size, effort_for(size, catch, 0)) for size in SIZES])
    assert 0 < table["risk"]["status quo"] < 1


@pytest.mark.parametrize("bycatch", [0.0, 1.0])
def test_an_option_of_risk_is_the_greatest_catch_with_no_more_than_that(bycatch):
    table = options_of(projection(bycatch, catch_options={"risk": {"5%": 0.05, "half": 0.5}}))
    # The risk passes a part of the replicates where the next smallest stock reaches the limit.
    for name, allowed in {"5%": 2, "half": 20}.items():
        size = np.sort(SIZES)[allowed]
        catch = year_of(size, effort_for(size, LIMIT, 1, bycatch), bycatch)[0]
        assert table.loc[name, ["catch", "risk"]].tolist() == approx([catch, allowed / 40], rel=1e-6)


@pytest.mark.slow
def test_a_risk_that_no_catch_has_gets_a_note_and_no_figures():
    problem = projection(catch_options={"risk": {"r": 0.05}})
    row = options_of(problem.changed({"problem.ssb_limit.s": 1800})).loc["r"]
    assert np.isnan(row["catch"]) and "even under zero catch" in row["note"]
    row = options_of(problem.changed({"fleet.a.max_effort": 0.01, "problem.ssb_limit.s": 100})).loc["r"]
    assert np.isnan(row["catch"]) and "any catch" in row["note"]


@pytest.mark.slow
def test_a_catch_out_of_reach_counts_as_a_collapse_and_one_that_is_overshot_does_not():
    table = options_of(projection(1.0, catch_options={"catch": {"much": 1700, "little": 45}}))
    assert table["next_ssb_low"]["much"] == 0 and "count as collapsed" in table["note"]["much"]
    overshot = [year_of(size, 0.0, 1.0)[0] > 45 for size in SIZES]
    assert 0 < sum(overshot) < 20
    efforts = [
        0.0 if over else effort_for(size, 45, 0, 1.0) for size, over in zip(SIZES, overshot, strict=True)
    ]
    assert_spread(table.loc["little"], [year_of(*pair, 1.0) for pair in zip(SIZES, efforts, strict=True)])


@pytest.mark.slow
def test_the_options_meet_the_projections_own_draws():
    rule = {"s": {"fbar": 0.3, "trigger": 1500}}
    keys = {"years": 3, "replicates": 50, "harvest_rule": rule, "observation_error": 0.2, "max_f": 3}
    random = {"species.s.recruitment": {"sigma": 0.6}, "species.s.maturity": 1, "problem.ssb_limit.s": 1700}
    result = projection(sizes=None, **keys).changed(random).solve(seed=4)
    row = result.tables["catch_options"].set_index("option").loc["harvest rule"]
    year_after = result.tables["stocks"].iloc[2]
    assert row[["risk", "next_ssb_low", "next_ssb_high"]].tolist() == approx(
        year_after[["risk", "ssb_low", "ssb_high"]].tolist()
    )
    assert f"below its limit is {row['risk']:.0%}" in result.answer.replace(".0%", "%")


def test_the_f_of_landings_and_of_dead_discards_make_up_fbar():
    row = options_of(projection(sizes=None)).loc["status quo"]
    assert row["fbar_landings"] == approx((PATTERN * LANDED)[1:4].mean())
    assert row["fbar_discards"] == approx((PATTERN * (1 - LANDED) / 2)[1:4].mean())
    assert "risk" not in row


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"sizes": None}, "needs `replicates`"),
        ({"sizes": None, "replicates": 10}, "needs replicates that differ"),
        ({"ssb_limit": {}}, "needs ssb_limit.s"),
        ({"catch_options": {"risk": {"r": 5}}}, "from 0 to 1"),
        ({"catch_options": {"risk": {"r": 0.05}, "fbar": {"r": 0.2}}}, "two options called 'r'"),
    ],
)
def test_a_risk_that_cannot_be_counted_is_refused(keys, cause):
    with pytest.raises(fo.InputError, match=f"catch_options.*{cause}"):
        projection(**{"catch_options": {"risk": {"r": 0.05}}} | keys)


@pytest.mark.slow
def test_fmsy_says_when_it_is_only_fmax():
    problem = projection(sizes=None)
    assert "only Fmax" in options_of(problem)["note"]["FMSY"]
    curve = {"species.s.recruitment": {"model": "beverton_holt", "a": 1200, "b": 600}}
    for changes in (curve, {"problem.catch_options": {"fbar": {"FMSY": 0.2}}}):
        assert options_of(problem.changed(changes))["note"].isna()["FMSY"]


LIMITED = [{"quantity": "landings", "relative_to": "previous", "min": 0.9}]


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"harvest_rule": {"s": {"fbar": 0.1}}}, "set by the harvest rule. That makes a TAC of"),
        (
            {"harvest_rule": {"s": {"fbar": 0.1}}, "targets": LIMITED},
            "TAC of 360, 10% less than the last TAC",
        ),
        ({"targets": [{"quantity": "fbar", "value": 0.2, "year": 2026}]}, "0.2, set by the target on Fbar"),
        (
            {"tac": {"s": [400, 500]}, "quota_on": "catch"},
            "stated TAC. That is 25% more than the last TAC, of 400",
        ),
        ({}, "Nothing sets the advice"),
    ],
)
def test_the_answer_is_the_advice(keys, words):
    result = projection(sizes=None, **{"years": 3, "tac": {"s": [400]}} | keys).solve()
    year = result.tables["stocks"].iloc[1]
    assert "for s in year 2026" in result.answer
    assert f"a catch of {year['landings'] + year['discards']:.6g}," in result.answer
    assert words in result.answer


@pytest.mark.slow
def test_the_advice_leads_the_terminal_and_the_page_and_the_plots_mark_the_limit_and_trigger(cli, tmp_path):
    keys = {"years": 2, "tac": {"s": [400]}, "harvest_rule": {"s": {"fbar": 0.3, "trigger": 2000}}}
    projection(sizes=None, **keys).save(tmp_path / "problem.toml")
    _, printed, _ = cli("solve", tmp_path / "problem.toml", "--out", tmp_path / "out")
    places = [printed.index(text) for text in ("The advice for s", "catch_options", "mean_yield", "\nstocks")]
    assert places == sorted(places)
    assert "above its limit of 900" in " ".join(printed.split())
    page = (tmp_path / "out" / "report.html").read_text("utf-8")
    places = [
        page.index(text) for text in ("The advice for s", "<h3>Catch options", "The stock of s", "Mean land")
    ]
    assert places == sorted(places)
    plots = fo.load_result(tmp_path / "out").plot()
    for axes in (plots["The stock of s"].axes[0], plots["Catch options for s"].axes[1]):
        levels = {line.get_label(): line.get_ydata()[0] for line in axes.lines}
        assert (levels["SSB limit"], levels["SSB trigger"]) == (LIMIT, 2000)


@pytest.mark.slow
def test_a_last_age_with_many_fish_that_is_no_plus_group_gets_a_warning():
    problem = projection(sizes=None)
    without = problem.changed({"species.s.plus_group": False})
    for each in (without, fo.ReferencePoints(without.fishery)):
        (warning,) = each.solve().warnings
        assert "the last age, 5, holds 35% of the biomass and is not a plus group" in warning
    assert not problem.solve().warnings
    assert not without.changed({"species.s.numbers": [1000, 600, 350, 200, 5]}).solve().warnings


@pytest.mark.slow
def test_the_advice_for_several_species_is_one_sentence_and_a_first_year_has_no_last_tac():
    problem = fo.load("mixed-fishery").changed({"problem.catch_options": True})
    result = problem.solve()
    for row in result.tables["stocks"].query("year == 1").itertuples():
        assert f"{row.landings + row.discards:,.6g} of {row.species}" in result.answer
    assert "the quota of cod" in result.answer and "The change in TAC is" in result.answer
    assert "TAC" not in projection(sizes=None).solve().answer
