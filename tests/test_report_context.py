"""The sentences beside an answer, and the labels of units."""

import pytest
from results import compiled_and_solved

import fishopt as fo
from fishopt.report.context import context
from fishopt.report.page import page
from fishopt.report.wording import rounded


def said(name):
    return " ".join(context(compiled_and_solved(name)[1]))


def test_each_kind_says_what_its_reader_asks():
    fleets = compiled_and_solved("mixed-fishery")[1].tables["fleets"]
    first = fleets[fleets.limited_by.isin(fo.load("mixed-fishery").fishery.species)].iloc[0]
    assert f"{first.limited_by} for {first.fleet}" in said("mixed-fishery")
    assert "in today's steady state to 248.1 million" in said("nephrops") and "1.63 means 163%" in said(
        "nephrops"
    )
    fishery = compiled_and_solved("three-fleets")[1].fishery
    assert f"l50, is {fishery.harvests[0].selection.factor * 10.66148:.4g} for fleet_1" in said(
        "three-fleets"
    )


def test_only_figures_of_millions_are_rounded():
    assert rounded("248,120,032, and 12,500 of x1,000,000.") == "248.1 million, and 12,500 of x1,000,000."


def test_units_are_saved_and_label_the_report_and_convert_nothing(tmp_path):
    plain = fo.load("reference-points")
    plain.replaced(units={"weight": "t"}).save(file := tmp_path / "problem.toml")
    assert file.read_text().index("units") < file.read_text().index("[problem]")
    result = fo.load(file).solve()
    assert result.tables["reference_points"].equals(plain.solve().tables["reference_points"])
    assert [axes.get_ylabel() for axes in next(iter(result.plot().values())).axes] == [
        "Landings (t)",
        "SSB (t)",
    ]
    assert "Weights are in t." in page(result)
    with pytest.raises(fo.InputError, match="units"):
        plain.replaced(units={"wieght": "t"})
