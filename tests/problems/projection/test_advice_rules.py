"""The rules that real advice uses: ramps and floors, Fbar weighted by numbers, and points of depletion."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy.optimize import brentq

import fishopt as fo

NUMBERS = np.array([1000, 600, 350, 200, 250.0])
WEIGHT = np.array([0.2, 0.6, 1.2, 2, 3])
MATURITY = np.array([0, 0.3, 0.8, 1, 1])
PATTERN = np.array([0.05, 0.2, 0.3, 0.4, 0.4])
SSB = NUMBERS @ (WEIGHT * MATURITY)
CURVE = {"model": "beverton_holt", "a": 1200, "b": 600}


def fishery(**keys):
    stock = {"ages": [1, 2, 3, 4, 5], "plus_group": True, "numbers": NUMBERS, "weight": WEIGHT}
    stock |= {"maturity": MATURITY, "natural_mortality": 0.2, "fbar_ages": [2, 4]}
    stock |= keys if "recruitment" in keys else {"recruits": 1000, **keys}
    return fo.Fishery(fo.Species("s", **stock), fo.Fleet("a"), fo.Harvest("a", "s", f_at_age=PATTERN))


def per_recruit(effort):
    survival = np.exp(-0.2 - effort * PATTERN)
    numbers = np.r_[1, np.cumprod(survival[:-1])]
    numbers[-1] /= 1 - survival[-1]
    return numbers


def steady_ssb(effort):
    return 1200 * per_recruit(effort) @ (WEIGHT * MATURITY) - 600


@pytest.mark.parametrize("before", [0.0, 0.5])
@pytest.mark.parametrize("ramp", ["fbar", "catch"])
@pytest.mark.parametrize(("closure", "trigger"), [(0.2, 0.7), (0.5, 2), (0.9, 0.92), (1.1, 2), (0, 3)])
def test_a_rule_advises_the_f_of_its_formula(before, ramp, closure, trigger):
    closure, trigger = closure * SSB, trigger * SSB

    def advised(fbar):
        ssb = NUMBERS * np.exp(-before * fbar * PATTERN / 0.3) @ (WEIGHT * MATURITY)
        part = np.interp(ssb, [closure, trigger], [0, 1])
        return 0.05 + 0.35 * part * (max(trigger / ssb, 1) if ramp == "catch" else 1)

    rule = {"fbar": 0.4, "min_fbar": 0.05, "trigger": trigger, "closure": closure, "ramp": ramp}
    result = fo.Projection(fishery(f_before_spawning=before), years=1, harvest_rule={"s": rule}).solve()
    assert result.values["fbar"].item() == approx(brentq(lambda f: f - advised(f), 0, 1), rel=1e-8)


def test_a_floor_above_the_rules_fbar_is_refused_however_it_is_given():
    problem = fo.Projection(fishery(), years=1, harvest_rule={"s": {"fbar": 0.3, "min_fbar": 0.1}})
    for change in (problem.changed, problem.compile().solve):
        with pytest.raises(fo.InputError, match=r"harvest_rule\.s\.min_fbar.* above fbar"):
            change({"problem.harvest_rule.s.min_fbar": 0.4})


def test_the_spring_herrings_forecast_with_fbar_weighted_by_numbers(public):
    table = pd.read_csv(public / "spring-herring" / "forecast.csv").query("year >= 2025")

    def by_year(column):
        return {"by_year": {year: rows[column].tolist() for year, rows in table.groupby("year")}}

    first = table.query("year == 2025")
    herring = fo.Species(
        "herring",
        ages=range(2, 13),
        plus_group=True,
        numbers=first["N"].tolist(),
        recruits=first["N"].iloc[0],
        weight=by_year("cw"),
        natural_mortality=by_year("M"),
        fbar_ages=[5, 12],
        fbar_weights="numbers",
    )
    stock = fo.Fishery(herring, fo.Fleet("all"), fo.Harvest("all", "herring", f_at_age=by_year("F")))
    targets = [{"quantity": "fbar", "value": [0.106963, 0.14, 0.14]}]
    problem = fo.Projection(stock, first_year=2025, years=3, targets=targets)
    # The published forecast stopped a little short of 0.14. Exactly 0.14 is from a plain loop in NumPy.
    assert problem.solve().values["landings"].ravel() == approx([401.79228, 664.43550, 831.85076])
    as_published = problem.changed({"problem.targets.1.value": [0.10696341, 0.13999934, 0.13999709]})
    assert as_published.solve().values["landings"].ravel() == approx([401.79, 664.43, 831.84], abs=0.005)
    unweighted = problem.changed({"species.herring.fbar_weights": "equal"}).solve()
    assert unweighted.values["landings"].ravel()[-1] / 831.84 == approx(0.75, abs=0.01)


def test_a_steady_states_fbar_is_weighted_by_its_own_numbers_even_at_collapse():
    result = fo.ReferencePoints(fishery(recruitment=CURVE, fbar_weights="numbers")).solve()
    rows = result.tables["reference_points"].dropna(subset="effort")
    assert "Fcrash" in set(rows["point"])
    for effort, fbar in zip(rows["effort"], rows["fbar"], strict=True):
        assert fbar == approx(np.average(effort * PATTERN[1:4], weights=per_recruit(effort)[1:4]))


def test_only_a_species_by_age_has_its_fbar_weighted():
    with pytest.raises(fo.InputError, match="fbar_weights: is for a species by age"):
        fo.Species("s", production={"r": 1.0, "capacity": 100}, fbar_weights="numbers")


def points_of(stock, depletion):
    result = fo.ReferencePoints(stock, depletion=depletion).solve()
    return result.tables["reference_points"].set_index("point")


def test_a_point_of_depletion_leaves_that_part_of_the_unfished_ssb():
    points = points_of(fishery(recruitment=CURVE), [0.4, 0.1])
    for name, part in {"B40%": 0.4, "B10%": 0.1}.items():
        effort = brentq(lambda x, part=part: steady_ssb(x) - part * steady_ssb(0), 0, 5)
        assert points.loc[name, ["effort", "ssb"]].tolist() == approx([effort, part * steady_ssb(0)])


@pytest.mark.slow
def test_depletion_of_a_stock_by_biomass_by_length_and_at_constant_recruitment():
    stock = fo.Species("s", production={"r": 1.0, "capacity": 2000})
    by_biomass = fo.Fishery(stock, fo.Fleet("a"), fo.Harvest("a", "s", catchability=0.5))
    assert points_of(by_biomass, [0.4])["ssb"]["B40%"] == approx(800)
    constant = points_of(fishery(), [0.4])
    assert constant["effort"]["B40%"] == approx(constant["effort"]["F40%"])
    growth = {"growth": {"linf": 80, "k": 0.2}, "length_weight": {"a": 1e-5, "b": 3}}
    stock = fo.Species(
        "s", **growth, natural_mortality=0.2, recruits=1, maturity_ogive={"l50": 40, "l75": 45}
    )
    by_length = points_of(fo.Fishery(stock, fo.Fleet("a"), fo.Harvest("a", "s", f_max=0.3)), [0.4])
    assert by_length["effort"]["B40%"] == approx(by_length["effort"]["F40%"])


def test_a_depletion_that_a_hockey_stick_jumps_past_has_a_note_and_no_figures():
    points = points_of(fishery(recruitment={"model": "hockey_stick", "a": 0.5, "b": 2000}), [0.4, 0.1])
    assert points["ssb"]["B40%"] == approx(0.4 * 1000 * per_recruit(0) @ (WEIGHT * MATURITY))
    assert np.isnan(points["effort"]["B10%"])
    assert "collapses" in points["note"]["B10%"]


@pytest.mark.parametrize(("depletion", "cause"), [([1], "below 1"), ([0.4, 0.4], "twice"), ([40], "0 to 1")])
def test_a_bad_depletion_is_refused(depletion, cause):
    with pytest.raises(fo.InputError, match=rf"problem\.depletion.*{cause}"):
        fo.ReferencePoints(fishery(), depletion=depletion)


@pytest.mark.parametrize("replicates", [1, 3])
def test_a_trigger_that_looks_like_a_part_of_the_unfished_ssb_gets_a_warning(replicates):
    def warned(scale):
        rule = {"fbar": 0.3, "trigger": 0.4, "closure": 0.1, "ramp": "catch"}
        stock = fishery(numbers=NUMBERS * scale, recruits=1000 * scale)
        result = fo.Projection(stock, years=2, harvest_rule={"s": rule}, replicates=replicates).solve()
        return [warning.split(":")[0] for warning in result.warnings if "unfished" in warning]

    assert warned(1) == ["problem.harvest_rule.s.trigger", "problem.harvest_rule.s.closure"]
    assert not warned(0.001)


def test_a_number_that_lacks_its_name_is_shown_with_one():
    with pytest.raises(fo.InputError, match=r"ssb_limit: .* as in \{ NAME = 700 \}"):
        fo.Projection(fishery(), years=1, ssb_limit=700)


def test_a_batch_says_that_the_points_of_depletion_cannot_vary():
    compiled = fo.ReferencePoints(fishery(), depletion=[0.4]).compile()
    with pytest.raises(fo.InputError, match="depletion: is not a number in this problem's model"):
        compiled.solve_batch({"problem.depletion": [[0.4], [0.3]]})
