"""The report's words and digits, in sentences, tables and plots."""

import pickle
import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import fishopt as fo
from fishopt import formatting
from fishopt.formatting import Sentence, brief, column_format, percent
from fishopt.presentation.drawing import panels
from fishopt.presentation.labels import Labels
from fishopt.report.plots.finish import finish, stack
from fishopt.report.tables import table

LABELS = Labels({"north_sea", "max_f"}, {"weight": "t", "money": "EUR"})


def cells(rows):
    lines = re.findall(r"<tr>(.*?)</tr>", table(rows, LABELS))
    return [re.findall(r"<t[hd][^>]*>(.*?)</t[hd]>", line) for line in lines]


def test_a_figure_that_stands_alone():
    figures = [248120032.0, -999999999.0, 36720.7, 999.96, 0.9013877, 1.5, 100000]
    expected = ["248.1 million", "-1 billion", "36,721", "1,000", "0.9014", "1.5", "100,000"]
    assert list(map(brief, figures)) == expected
    assert list(map(percent, [0.0, 1e-4, 0.066])) == ["0.0%", "<0.1%", "6.6%"]


def test_a_sentence_is_written_twice_from_its_numbers_and_no_text_is_rounded():
    sentence = Sentence.written(
        lambda show: f"{show(248120032.0)} at {show(1.62843, 5)} in 2026, by x1,000,000 and '0.123456'."
    )
    assert sentence == "248,120,032 at 1.6284 in 2026, by x1,000,000 and '0.123456'."
    assert sentence.brief == "248.1 million at 1.63 in 2026, by x1,000,000 and '0.123456'."
    assert pickle.loads(pickle.dumps(sentence)).brief == sentence.brief


@pytest.mark.parametrize(
    ("number", "digits", "full", "short"),
    [(124.149, 5, "124.15", "124.1"), (124.151, 5, "124.15", "124.2"), (25327.46, 6, "25,327.5", "25,327")],
)
def test_a_brief_figure_is_rounded_once(number, digits, full, short):
    sentence = Sentence.written(lambda show: show(number, digits))
    assert (sentence, sentence.brief) == (full, short)


@pytest.mark.slow
@given(st.floats(1e-12, 1e18) | st.floats(-1e18, -1e-12), st.integers(2, 7))
def test_a_figure_reads_back_to_its_digits(number, digits):
    read = float(formatting.figure(number, digits).replace(",", ""))
    assert read == pytest.approx(number, rel=5.01 * 10.0**-digits, abs=0)


@pytest.mark.parametrize(
    ("key", "heading"),
    [
        ("yield_variability", "Yearly change in landings"),
        ("ssb_low", "SSB, 5% (t)"),
        ("rent_today", "Rent today (EUR)"),
        ("l50_se", "l50, standard error"),
        ("sustainable_rent_effort", "Effort at maximum economic yield"),
        ("effort.north_sea", "Effort, north_sea"),
        ("north_sea f_at_age", "north_sea F at age"),
        ("max_f", "max_f"),
        ("zero_tac", "A TAC of zero"),
        ("2.5", "2.5"),
    ],
)
def test_keys_become_words_and_names_stay(key, heading):
    assert LABELS.heading(key) == heading


def test_figures_of_one_kind_are_alike_across_a_table():
    rows = [{"year": 2026, "revenue": 268983900.0, "cost": 20863868.0, "landings": 1500.26, "risk": 0.05}]
    assert cells(rows) == [
        ["Year", "Revenue (million EUR)", "Cost (million EUR)", "Landings (t)", "Risk"],
        ["2026", "269.0", "20.9", "1,500", "5.0%"],
    ]


def test_a_table_of_different_quantities_is_put_by_row():
    rows = [
        {"quantity": "effort", "today": 1.0, "optimum": 1.62843},
        {"quantity": "rent", "today": 67.92e6, "optimum": 248.12e6},
    ]
    assert cells(rows)[1:] == [["Effort", "1.000", "1.628"], ["Rent (million EUR)", "67.9", "248.1"]]


@given(
    st.lists(st.floats(1e-9, 1e17) | st.floats(-1e17, -1e-9), min_size=1), st.sampled_from([None, "money"])
)
def test_a_column_reads_back_to_four_figures_of_its_largest(values, measure):
    form = column_format(values, measure)
    size = {"": 1, "million": 1e6, "billion": 1e9, "trillion": 1e12}[form.magnitude]
    texts = [form.text(value) for value in values]
    read = [0 if text[0] in "<>" else float(text.replace(",", "")) * size for text in texts]
    assert read == pytest.approx(values, abs=(5e-3 if "e" in texts[0] else 5.1e-4) * max(map(abs, values)))
    assert len({len(text.partition(".")[2]) for text in texts}) == 1


def test_no_axis_hides_its_size_in_a_corner():
    figure, (axes, named) = panels(2)
    axes.set(xlim=(0, 4e6), yticks=[0, 2.5e8], xlabel="next_ssb", ylabel="Total rent")
    named.barh(["cod", "ling"], [1, 2])
    finish(figure, LABELS)
    figure.draw_without_rendering()
    assert [label.get_text() for label in axes.get_yticklabels()] == ["0", "250 million"]
    assert "2 million" in [label.get_text() for label in axes.get_xticklabels()]
    assert axes.xaxis.get_offset_text().get_text() == axes.yaxis.get_offset_text().get_text() == ""
    assert (axes.get_xlabel(), axes.get_ylabel()) == ("Next year's SSB (t)", "Total rent (EUR)")
    assert [label.get_text() for label in named.get_yticklabels()] == ["cod", "ling"]
    assert stack(figure)
    figure.draw_without_rendering()
    assert axes.get_position().y0 > named.get_position().y1


def test_one_stray_fish_does_not_flatten_the_population():
    lengths, meshes = np.arange(10.0, 50), (4, 5, 6)
    fish = 400 * np.exp(-(((lengths - 27) / 8) ** 2))
    catch = {mesh: np.round(fish * np.exp(-(((lengths - 6 * mesh) / 3.5) ** 2))) for mesh in meshes}
    catch[4][0] = 1
    result = fo.Gillnet(catch={"length": lengths, **catch}, curve="normal_location").solve()
    population = result.tables["population"]
    assert population["share"].iloc[0] > 0.5
    (axes,) = result.plot()["The population, corrected for selectivity"].axes
    heights = np.array([bar.get_height() for bar in axes.patches])
    assert heights[population["catch"] >= 5].max() > 0.3 * axes.get_ylim()[1]
