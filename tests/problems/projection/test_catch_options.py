"""The table of catch options, and values that change with the year, against separate arithmetic."""

import csv

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import brentq

import fishopt as fo
from fishopt.errors import InputError

N, W = np.array([1000, 600, 350, 200, 250.0]), np.array([0.2, 0.6, 1.2, 2, 3])
MATURE, LANDED = np.array([0, 0.3, 0.8, 1, 1]), np.array([0.2, 0.7, 1, 1, 1])
PATTERNS = np.array([[0.05, 0.2, 0.3, 0.3, 0.3], [0, 0.05, 0.1, 0.2, 0.2], [0.2, 0.1, 0.05, 0.02, 0]])
ASKED = {"fbar": {"F": 0.3}, "landings": {"L": 450}, "catch": {"C": 500}, "ssb": {"B": 1250}}
STOCK = {"ages": [1, 2, 3, 4, 5], "plus_group": True, "numbers": N, "weight": W, "maturity": MATURE}
STOCK |= {"natural_mortality": 0.2, "fbar_ages": [2, 4], "recruits": 1000}


def fishery(*more):
    return fo.Fishery(
        fo.Species("s", **STOCK),
        *(fo.Fleet("a"), fo.Fleet("b"), fo.Fleet("fixed", effort=0.8)),
        fo.Harvest("a", "s", f_at_age=PATTERNS[0], share=0.6, landed=LANDED),
        fo.Harvest("b", "s", f_at_age=PATTERNS[1], share=0.4),
        fo.Harvest("fixed", "s", f_at_age=PATTERNS[2]),
        *more,
    )


def year_of(numbers, effort, weight=W, m=0.2, patterns=PATTERNS, landed=LANDED):
    """Landings and catch by fleet, and next year's numbers."""
    f = np.array(effort)[:, None] * patterns
    z = f.sum(0) + m
    caught, left = f / z * -np.expm1(-z) * numbers * weight, numbers * np.exp(-z)
    landings = (caught * [landed, np.ones(5), np.ones(5)]).sum(1)
    return landings, caught.sum(1), np.r_[1000, left[:-2], left[-2:].sum()]


def options(changes=None, of=None, asked=ASKED, **keys):
    """The table and the efforts by option, once each row has been worked out again from its efforts."""
    keys = {"years": 2, "tac": {"s": 500}, "catch_options": {"species": "s"} | asked} | keys
    result = fo.Projection(of or fishery(), **keys).changed(changes or {}).solve()
    table, efforts = result.tables["catch_options"].set_index("option"), {}
    numbers = year_of(N, result.values["effort"][0])[2]
    for name, rows in result.tables["catch_options_by_fleet"].groupby("option"):
        efforts[name] = effort = rows["effort"].to_numpy()
        landings, catch, following = year_of(numbers, effort)
        assert approx(np.array([landings, catch])) == rows[["landings", "catch"]].to_numpy().T
        expected = landings.sum(), catch.sum(), (effort @ PATTERNS)[1:4].mean(), following @ (W * MATURE)
        assert table.loc[name, ["landings", "catch", "fbar", "next_ssb"]].tolist() == approx(expected)
        assert effort[2] == approx(0.8)
    return table, efforts


def reached(table):
    return [table["fbar"]["F"], table["landings"]["L"], table["catch"]["C"], table["next_ssb"]["B"]]


def test_the_celtic_sea_herring_has_the_working_groups_options(public):
    def rows(name):
        return list(csv.reader((public / "celtic-sea-herring" / name).read_text().splitlines()))

    block, published = rows("input.csv")[1:11], rows("summary.csv")[1:]
    given = dict(zip(block[0], np.array(block[1:], float).T, strict=True))
    keys = {"N": "numbers", "M": "natural_mortality", "Mat": "maturity", "SWt": "stock_weight"}
    keys |= {"CWt": "weight", "PF": "f_before_spawning", "PM": "m_before_spawning"}
    stock = {"ages": list(range(1, 10)), "plus_group": True, "fbar_ages": [2, 5], "recruits": given["N"][0]}
    herring = fo.Fishery(
        fo.Species("herring", **stock, **{key: given[column] for column, key in keys.items()}),
        fo.Fleet("all"),
        fo.Harvest("all", "herring", f_at_age=given["Sel"]),
    )
    asked = {"tac": 15442, "after": "status_quo", "catch": {"+30%": 1.3 * 15442, "-30%": 0.7 * 15442}}
    asked["fbar"] = {"Fmsy": 0.26, "Fmgt": 0.23, "Fpa": 0.37, "Flim": 0.61, "0.18": 0.18}
    problem = fo.Projection(herring, first_year=2016, years=2, tac={"herring": 18590}, catch_options=asked)
    table = problem.solve().tables["catch_options"].set_index("option")
    names = ["zero catch", "TAC -15%", "TAC unchanged", "TAC +15%", *asked["catch"], *asked["fbar"]]
    found = table.loc[names, ["fbar", "catch", "ssb", "next_ssb"]].to_numpy()
    assert found == approx(np.array([row[4:] for row in published], float), rel=1e-6, abs=1e-9)


@pytest.mark.parametrize("split", ["share", "effort"])
def test_each_kind_of_option_is_met_beside_a_fixed_fleet(split):
    table, efforts = options(asked=ASKED | {"split": split})
    assert reached(table) == approx([0.3, 450, 500, 1250]) and table["note"][list("FLCB")].isna().all()
    assert table["landings"][["TAC -15%", "TAC unchanged"]].tolist() == approx([425, 500])
    assert [*efforts["zero catch"][:2], *efforts["status quo"][:2]] == approx([0, 0, 1, 1])
    assert (efforts["F"][0] == approx(efforts["F"][1])) == (split == "effort")


@pytest.mark.slow
def test_others_make_up_for_a_capped_fleet_and_a_held_option_has_a_note():
    table, efforts = options({"fleet.a.max_effort": 0.3})
    assert reached(table) == approx([0.3, 450, 500, 1250]) and efforts["F"][0] == approx(0.3)
    caps = {"fleet.a.max_effort": 0.3, "fleet.b.max_effort": 0.3, "fleet.b.min_effort": 0.1}
    table, _ = options(caps, asked={"landings": {"L": 450}})
    assert "max_effort" in table["note"]["L"] and "'b' by min_effort" in table["note"]["zero catch"]


@pytest.mark.parametrize(
    "keys",
    [
        {"targets": [{"quantity": "landings", "relative_to": "previous", "min": 0.98, "max": 1.02}]},
        {"tac": {}, "quotas": {"a": {"s": 300}, "b": {"s": [150, 100]}}},
        {"tac": {"s": [500]}, "targets": [{"quantity": "fbar", "value": 0.1, "first_year": 1}], "years": 4},
        {"tac": {}, "targets": [{"quantity": "effort", "value": 0.7}]},
        {"rule": "status_quo", "quota_on": {"s": "catch"}},
    ],
    ids=["limits", "quotas", "target", "effort", "status quo"],
)
def test_an_option_takes_the_place_of_what_is_said_of_its_species(keys):
    table, efforts = options(asked={"fbar": {"F": 0.3}}, **keys)
    assert table["fbar"]["F"] == approx(0.3) and len(efforts) == len(table)
    assert table["tac_change"]["TAC -15%"] == approx(-0.15)


def test_another_species_quota_chokes_an_option():
    other = fo.Species("t", biomass=1000), *(fo.Harvest(k, "t", catchability=0.1, share=0.5) for k in "ab")
    table, efforts = options(of=fishery(*other), asked={"landings": {"L": 450}}, tac={"s": 500, "t": 40})
    assert efforts["L"][:2] == approx(0.2) and "'a' by t" in table["note"]["L"]


def test_the_harvest_rules_row_is_its_advice_though_a_tac_is_stated():
    table, efforts = options(
        asked={}, tac={"s": [500, 100]}, harvest_rule={"s": {"fbar": 0.3, "trigger": 2000}}
    )
    row = table.loc["harvest rule"]
    numbers = year_of(N, fo.Quota(fishery(), tac={"s": 500}).solve().values["effort"])[2]
    x = brentq(lambda x: ([x, x, 0.8] @ PATTERNS)[1:4].mean() - 0.3 * row["ssb"] / 2000, 0, 5)
    tac = year_of(numbers, [x, x, 0.8])[0][:2].sum()
    assert year_of(numbers, efforts["harvest rule"])[0][:2] == approx([0.6 * tac, 0.4 * tac])


def test_after_the_option_comes_the_status_quo_but_a_closure_stays():
    asked = {"after": "status_quo", "ssb": {"B": 1200}}
    problem = fo.Projection(fishery(), years=1, catch_options=asked)
    tables = problem.changed({"species.s.f_before_spawning": 0.5}).solve().tables
    next_ssb = tables["catch_options"].set_index("option")["next_ssb"]
    for name, rows in tables["catch_options_by_fleet"].groupby("option"):
        f = ([0, 0, 0.8] if name == "zero catch" else [1, 1, 0.8]) @ PATTERNS
        assert next_ssb[name] == approx(year_of(N, rows["effort"])[2] * np.exp(-f / 2) @ (W * MATURE))
    assert next_ssb["B"] == approx(1200)


@pytest.mark.slow
def test_an_option_out_of_reach_has_a_note_and_the_rest_stands():
    beyond = {"fbar": {"low": 0.001, "F": 0.3}, "landings": {"much": 1e5}, "ssb": {"high": 1e5}}
    table, _ = options(asked=beyond)
    missed = table.loc[["low", "much", "high"]]
    assert missed["landings"].isna().all() and missed["note"].str.contains("that can be had").all()
    assert table["fbar"]["F"] == approx(0.3)


@pytest.mark.slow
def test_options_from_a_file_with_set_are_saved_and_drawn(tmp_path, cli):
    asked = {"ssb": {"B": 1250}}
    fo.Projection(fishery(), years=1, catch_options=asked).save(file := tmp_path / "p.toml")
    assert cli("solve", file, "--set", "problem.catch_options.ssb.B=1300", "--out", tmp_path / "out")[0] == 0
    table = fo.load_result(tmp_path / "out").tables["catch_options"].set_index("option")
    assert table["next_ssb"]["B"] == approx(1300)
    assert "Catch options for s" in (tmp_path / "out" / "report.html").read_text()


def test_options_follow_a_compiled_problems_changes():
    problem, change = (
        fo.Projection(fishery(), years=2, tac={"s": 500}, catch_options=True),
        {"problem.tac.s": 300},
    )
    table = problem.compile().solve(change).tables["catch_options"].set_index("option")
    assert table["landings"]["TAC unchanged"] == approx(300)


GROWTH = {2024: 0.7, 2025: 1.0, 2026: 1.1, 2027: 0.9}
YEARLY = {
    "species.s.weight": lambda g: W * g,
    "species.s.maturity": lambda g: MATURE * g / 1.1,
    "species.s.natural_mortality": lambda g: 0.2 / g,
    "species.s.price": lambda g: 2 * g,
    "harvest.a.s.f_at_age": lambda g: PATTERNS[0] ** g,
    "harvest.a.s.landed": lambda g: LANDED**g,
}


def changing(years, **keys):
    by_year = {path: {"by_year": {y: of(g) for y, g in GROWTH.items()}} for path, of in YEARLY.items()}
    return fo.Projection(fishery(), first_year=2025, years=years, **keys).changed(by_year)


def assert_replayed(values):
    numbers = N
    for t, effort in enumerate(values["effort"]):
        weight, mature, m, price, pattern, landed = (
            of(GROWTH[min(2025 + t, 2027)]) for of in YEARLY.values()
        )
        patterns = np.array([pattern, *PATTERNS[1:]])
        assert values["ssb"][t, 0] == approx(numbers @ (weight * mature))
        assert values["fbar"][t, 0] == approx((effort @ patterns)[1:4].mean())
        landings, _, numbers = year_of(numbers, effort, weight, m, patterns, landed)
        assert values["landings"][t, :, 0] == approx(landings)
        assert values["revenue"][t] == approx(price * landings)


@pytest.mark.parametrize(
    ("years", "keys"),
    [
        (1, {"tac": {"s": 400}}),
        (7, {"harvest_rule": {"s": {"fbar": 0.3, "trigger": 2000}}}),
        (2, {"targets": [{"quantity": "ssb", "value": 1300}]}),
    ],
    ids=["tac", "rule", "ssb"],
)
def test_values_by_year_apply_in_their_year_and_the_last_goes_on(years, keys):
    problem = changing(years, **keys)
    values = problem.solve(strict=True).values
    assert_replayed(values)
    assert problem.extended(lambda m: None).solve().values["effort"] == approx(values["effort"], rel=1e-6)
    assert values["next_ssb"][:-1] == approx(values["ssb"][1:])


@pytest.mark.slow
def test_values_by_year_in_loops_batches_options_and_saved_files(tmp_path):
    problem, names = changing(7, tac={"s": 400}), ("effort", "ssb", "fbar", "landings", "revenue")
    loop = fo.closed_loop(problem, lambda seen: 0.25 * seen.ssb["s"], replicates=2).values
    assert_replayed({name: loop[name][1] for name in names})
    assert loop["tac"] == approx(0.25 * loop["ssb"])
    path = "species.s.weight.by_year.2026"
    batch = problem.compile().solve_batch({path: [W * 1.1, W]}).values
    assert_replayed({name: batch[name][0] for name in names})
    assert batch["effort"][1] == approx(problem.changed({path: W}).solve().values["effort"])
    asked = problem.changed({"problem.catch_options": {"landings": {"same": batch["landings"][0, 1].sum()}}})
    asked.save(tmp_path / "p.toml")
    assert fo.load(tmp_path / "p.toml") == asked
    row = asked.solve().tables["catch_options"].set_index("option").loc["same"]
    assert (row["fbar"], row["next_ssb"]) == approx((batch["fbar"][0, 1, 0], batch["ssb"][0, 2, 0]))


def lines(rows, separator=","):
    return "".join(separator.join(map(str, row)) + "\n" for row in rows)


FILES = {
    "lowestoft": "Weights\n1 3\n2024 2027\n1 5\n1\n" + lines((W * g for g in GROWTH.values()), " "),
    "flr": "age,year,unit,data\n"
    + lines((a, y, "unique", w * g) for y, g in GROWTH.items() for a, w in enumerate(W, 1)),
    "wide": lines([("age", *GROWTH), *((a, *(w * g for g in GROWTH.values())) for a, w in enumerate(W, 1))]),
    "rows": lines([("year", 1, 2, 3, 4, "5+"), *((y, *(W * g)) for y, g in GROWTH.items())]),
}


@pytest.mark.parametrize("shape", FILES)
def test_each_year_of_a_file(shape, tmp_path):
    (file := tmp_path / "w.txt").write_text(FILES[shape])
    problem = changing(3, tac={"s": 400})
    assert problem.changed({"species.s.weight": {"file": str(file), "years": "each"}}) == problem


def test_a_years_weight_of_zero_is_not_passed_over(tmp_path):
    (file := tmp_path / "w.csv").write_text("year,1,2,3,4,5\n2025,1,2,3,4,5\n2026,1,2,3,0,5\n")
    problem = changing(2).changed({"species.s.weight": {"file": str(file), "years": "each"}})
    assert any("2026" in warning for warning in problem.solve().warnings)


@pytest.mark.parametrize(
    ("changes", "told"),
    [
        ({"species.s.weight": {"by_year": {2026: W}}}, "species.s.weight: .*first year, 2025"),
        ({"species.s.weight": {"by_year": {2025: W, 2027: W}}}, "weight.by_year: .*year 2026"),
        ({"species.s.weight": {"by_year": {2025: W, 2026: W[1:]}}}, "by_year.2026: has 4 values"),
        ({"species.s.weight": {"by_year": {"next": W}}}, "by_year.next: is not a year"),
        ({"species.s.numbers": {"by_year": {2025: N}}}, "numbers: can't change"),
        ({"problem.first_year": None}, "first_year"),
        ({"problem.catch_options": {"fbar": {"x": 1}, "ssb": {"x": 1}}}, "two options called 'x'"),
        ({"problem.quota_on": {"t": "catch"}}, r"quota_on(\.t)?: .*'t'"),
    ],
)
def test_bad_input_names_its_cause_and_place(changes, told):
    with pytest.raises(InputError, match=told):
        changing(2).changed(changes).solve()


@pytest.mark.slow
def test_a_hook_that_changes_nothing_leaves_the_options_and_the_advice_as_they_are():
    problem = fo.load("cod-projection").changed({"problem.years": 3, "problem.replicates": 1})
    plain = problem.solve()
    hooked = problem.extended(lambda model: None).solve()
    assert hooked.answer == plain.answer
    for column in ("landings", "next_ssb"):
        expected = plain.tables["catch_options"][column].tolist()
        assert hooked.tables["catch_options"][column].tolist() == pytest.approx(
            expected, rel=1e-6, nan_ok=True
        )
