"""The sentences beside an answer: today's state, the chokes, l50 and the units."""

import pytest

import fishopt as fo
from fishopt.report.page import page
from fishopt.report.presenters import context
from fishopt.report.text import result_text
from tests.support.results import compiled_and_solved, loaded


def said(name):
    return " ".join(context(compiled_and_solved(name)[1]))


@pytest.mark.parametrize(
    ("name", "sentence"),
    [
        ("nephrops", "Rent would go from 67.92 million at today's fishing to 248.1 million (+265%)."),
        ("nephrops", "An effort of 1 is today's fishing, so 1.63 is 63% more."),
        (
            "cod-4tvn",
            "land 13,000 in all. Against today, their fishing is 1.8% less for fixed and 73% less for",
        ),
        ("cod-projection", "From year 1993 to year 2002, SSB goes from 118,977 to 180,969 t (+52%)."),
        ("mixed-fishery", "choke species in year 0 is cod for otter, haddock for seine and plaice for beam."),
        ("metiers", "in year 2026 this is 36% less for trawlers"),
        ("reference-points", "Today's F on fish is 1.45 times Fmsy."),
        ("harvest-rule", "The target Fbar would go from 0.3333 today"),
        ("three-fleets", f"l50, is {3 * 10.66148:.4g} for fleet_1"),
        ("three-fleets-change", f"l50, is 36 for fleet_1 (it was {3 * 10.66:.4g})"),
        ("three-fleets-change", "lowest in year 1, down from 58.26 today"),
    ],
)
def test_each_kind_says_what_its_reader_asks(name, sentence):
    assert sentence in said(name)
    assert sentence in " ".join(result_text(compiled_and_solved(name)[1]).split())


@pytest.mark.slow
def test_todays_wealth_is_that_of_an_effort_of_one():
    problem = loaded("schaefer").replaced(years=12)
    held = problem.replaced(effort={"fleet": 1}).solve()
    wealth = sum(rent / 1.05**year for year, rent in enumerate(held.tables["fleets"]["rent"]))
    assert problem.solve().tables["today"]["today"].item() == pytest.approx(wealth, rel=1e-9)


def test_a_result_that_lacks_todays_table_still_has_a_report():
    result = fo.load("two-ages").solve()
    del result._answer.tables["today"]
    assert list(context(result)) == ["An effort of 1 is today's fishing, so 1.1 is 9.9% more."]


@pytest.mark.slow
def test_units_are_saved_and_label_the_report_and_convert_nothing(tmp_path):
    plain = fo.load("reference-points")
    plain.replaced(units={"weight": "t"}).save(file := tmp_path / "problem.toml")
    assert file.read_text().index("units") < file.read_text().index("[problem]")
    result = fo.load(file).solve()
    assert result.tables["reference_points"].equals(plain.solve().tables["reference_points"])
    (figure,) = result.plot().values()
    assert [axes.get_ylabel() for axes in figure.axes] == ["Landings (t)", "SSB (t)"]
    html = page(result)
    assert "Weights are in t." in html and ">Landings (t)<" in html and "to 748.3 t " in html
    with pytest.raises(fo.InputError, match="units"):
        plain.replaced(units={"wieght": "t"})
