"""Ordinary advice, where an intermediate year, a harvest rule and by-catch meet. The figures are invented."""

import numpy as np
import pytest

import fishopt as fo

N = np.array([900.0, 600, 350, 400])
W = np.array([0.3, 0.9, 1.8, 3.0])
MATURE = np.array([0, 0.4, 0.9, 1])
F = np.array([0.05, 0.3, 0.45, 0.45])
M, RECRUITS = 0.2, 1000
AGES = list(range(1, len(N) + 1))


def stock(**changes):
    keys = {
        "ages": AGES,
        "plus_group": True,
        "numbers": N,
        "weight": W,
        "maturity": MATURE,
        "natural_mortality": M,
        "recruits": RECRUITS,
    }
    return fo.Species("s", **{**keys, **changes})


def one_fleet(**changes):
    return fo.Fishery(stock(**changes), fo.Fleet("a"), fo.Harvest("a", "s", f_at_age=F))


def caught(numbers, f, all_f=None):
    """Baranov's catch in weight, by hand."""
    z = M + (f if all_f is None else all_f)
    return float(np.sum(numbers * W * f / z * (1 - np.exp(-z))))


def aged(numbers, f, recruits=RECRUITS):
    left = numbers * np.exp(-M - f)
    return np.r_[recruits, left[:-2], left[-2] + left[-1]]


def options(result):
    assert result.status == "solved"
    return result.tables["catch_options"].set_index("option")


def test_tac_options_follow_the_landings_of_an_intermediate_year_at_todays_f():
    """A year that an effort target sets has no TAC, even under a harvest rule, and not a TAC of 0."""
    result = fo.Projection(
        one_fleet(),
        first_year=2024,
        years=2,
        catch_options=True,
        targets=[{"quantity": "effort", "value": 1, "year": 2024}],
        harvest_rule={"s": {"fbar": 0.25, "trigger": 1000}},
    ).solve()
    got = options(result)["landings"][["TAC -15%", "TAC unchanged", "TAC +15%"]]
    assert list(got) == pytest.approx([caught(N, F) * part for part in (0.85, 1, 1.15)])
    assert not any("over its quota" in text for text in result.warnings)


def test_tac_change_of_the_rule_compares_tac_with_tac():
    """A by-catch fleet's catch counts in neither TAC."""
    fishery = fo.Fishery(
        stock(),
        fo.Fleet("a"),
        fo.Fleet("b", effort=1),
        fo.Harvest("a", "s", f_at_age=0.9 * F, share=1),
        fo.Harvest("b", "s", f_at_age=0.1 * F),
    )
    old = caught(N, 0.6 * F, 0.7 * F)  # a TAC that makes the total F 0.7 of today's
    new = caught(aged(N, 0.7 * F), 0.65 * F, 0.75 * F)  # the rule asks for 0.75 of it, of which b has 0.1
    result = fo.Projection(
        fishery,
        first_year=2024,
        years=2,
        tac={"s": [old]},
        catch_options=True,
        harvest_rule={"s": {"fbar": 0.75 * F.mean()}},
    ).solve()
    assert list(result.tables["stocks"]["tac"]) == pytest.approx([old, new])
    assert options(result)["tac_change"]["harvest rule"] == pytest.approx(new / old - 1)


def test_catch_options_use_the_recruits_that_the_residuals_give():
    """Residuals are not centred: here every draw doubles recruitment."""
    result = fo.Projection(
        one_fleet(recruitment={"residuals": [np.log(2)] * 3}),
        first_year=2024,
        years=2,
        replicates=20,
        targets=[{"quantity": "effort", "value": 1}],
        catch_options=True,
    ).solve(seed=1)
    right = caught(aged(N, F, 2 * RECRUITS), F)
    assert result.tables["stocks"]["landings"].iloc[1] == pytest.approx(right)
    assert options(result)["landings"]["status quo"] == pytest.approx(right)


def test_effort_of_zero_catch_counts_the_closed_fleets():
    fishery = fo.Fishery(
        stock(),
        fo.Fleet("a"),
        fo.Fleet("b"),
        fo.Harvest("a", "s", f_at_age=0.9 * F),
        fo.Harvest("b", "s", f_at_age=0.1 * F),
    )
    bycatch = caught(aged(N, F), 0.2 * F)  # b alone takes this at an effort of 2
    targets = [
        {"quantity": "effort", "value": 1, "year": 2024},
        {"quantity": "catch", "fleet": "b", "value": bycatch, "year": 2025},
    ]
    row = options(
        fo.Projection(fishery, first_year=2024, years=2, targets=targets, catch_options=True).solve()
    ).loc["zero catch"]
    assert row["fbar"] == pytest.approx(0.2 * F.mean())
    assert row["effort"] == pytest.approx(0.9 * 0 + 0.1 * 2)


def test_numbers_at_age_as_r4ss_exports_them(tmp_path):
    lines = ["Area,Bio_Pattern,Sex,BirthSeas,Settlement,Platoon,Morph,Yr,Seas,Time,Beg/Mid,Era,0,1,2"]
    for year, scale in [(2022, 1), (2023, 2)]:
        lines.append(f"1,1,1,1,1,1,1,{year},1,{year},B,TIME,{100 * scale},{60 * scale},{30 * scale}")
        lines.append(f"1,1,1,1,1,1,1,{year},1,{year}.5,M,TIME,{90 * scale},{50 * scale},{25 * scale}")
    path = tmp_path / "natage.csv"
    path.write_text("\n".join(lines) + "\n")
    species = fo.Species("s", numbers={"file": str(path), "years": 2023, "where": {"Beg/Mid": "B"}})
    assert list(species.numbers) == [200, 120, 60]


def test_fbar_over_one_age():
    """'The first and last age' may be the same: US advice is stated as F at the fully selected age."""
    result = fo.Projection(
        one_fleet(fbar_ages=[3, 3]), years=1, targets=[{"quantity": "fbar", "value": 0.225}]
    ).solve()
    assert result.tables["stocks"]["landings"].iloc[0] == pytest.approx(caught(N, F / 2))


def test_catch_options_after_one_years_tac():
    """This year's TAC and next year's options need no target for next year."""
    result = fo.Projection(
        one_fleet(), first_year=2024, years=2, tac={"s": [caught(N, F)]}, catch_options=True
    ).solve()
    assert options(result)["landings"]["status quo"] == pytest.approx(caught(aged(N, F), F))


def test_no_rent_is_reported_without_prices():
    result = fo.Projection(one_fleet(recruitment={"sigma": 0.3}), years=3, replicates=10).solve(seed=1)
    rent = result.summary.get("rent")
    assert rent is None or np.isnan(rent)


def test_plus_group_as_r_renames_it(tmp_path):
    """R turns the heading 4+ into X4. and 3 into X3."""
    path = tmp_path / "n.csv"
    path.write_text('"Year","X1","X2","X3","X4."\n2023,800,500,300,200\n2024,900,600,350,400\n')
    species = fo.Species(
        "s",
        numbers={"file": str(path), "years": 2024},
        weight=W,
        maturity=MATURE,
        natural_mortality=M,
        recruits=RECRUITS,
    )
    result = fo.Projection(
        fo.Fishery(species, fo.Fleet("a"), fo.Harvest("a", "s", f_at_age=F)), years=2
    ).solve()
    assert result.tables["stocks"]["ssb"].iloc[1] == pytest.approx(np.sum(aged(N, F) * W * MATURE))


def test_a_rule_that_moves_no_fleet_sets_no_tac():
    problem = fo.Projection(one_fleet(), years=2, rule="status_quo", harvest_rule={"s": {"fbar": 0.25}})
    assert np.isnan(problem.solve().values["tac"]).all()
    assert fo.closed_loop(problem, replicates=2).summary["zero_tac"] == 0


def test_a_list_of_tacs_that_ends_before_the_year_of_the_advice_is_still_refused():
    with pytest.raises(fo.InputError, match="no target takes over in year 1"):
        fo.Projection(one_fleet(), years=3, tac={"s": [500]}, catch_options={"year": 2})
