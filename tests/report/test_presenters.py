"""What a result shows comes from its problem's class, whether that is ours or a user's."""

import re

import pytest
from matplotlib.figure import Figure

import fishopt as fo
from fishopt.report.page import page
from fishopt.report.presenters import context
from fishopt.report.text import result_text


def as_a(subclass, problem):
    return subclass(**dict(problem))


def headline(result):
    return re.search(r'<p class="main">(.*?)</p>', page(result))[1]


@pytest.mark.slow
@pytest.mark.parametrize(
    "name",
    [
        "two-ages",
        "cod-4tvn",
        "cod-projection",
        "reference-points",
        "three-fleets-change",
        "codend",
        "schaefer",
    ],
)
def test_an_empty_subclass_shows_what_its_parent_does_and_so_does_its_saved_result(name, tmp_path):
    problem = fo.load(name)

    class Mine(type(problem), kind="shown_as_its_parent"):
        pass

    ours, mine = problem.solve(), as_a(Mine, problem).solve()
    mine.save(tmp_path)
    for result in (mine, fo.load_result(tmp_path)):
        assert list(result.plot()) == list(ours.plot()) != []
        assert list(context(result)) == list(context(ours))


@pytest.mark.slow
def test_a_subclass_may_add_to_the_plots_and_the_commentary_without_a_kind_of_its_own():
    class Mine(fo.Rent):
        @classmethod
        def plots(cls, result):
            return {"Mine": Figure()} | super().plots(result)

        @classmethod
        def commentary(cls, result):
            return [*super().commentary(result), "And <that> is that."]

    result = as_a(Mine, fo.load("two-ages")).solve()
    html = page(result)
    assert re.findall(r'<img alt="(.*?)"', html) == ["Mine", "Revenue and rent against effort"]
    assert "is 9.9% more. And &lt;that&gt; is that." in html
    assert "And <that> is that." in " ".join(result_text(result).split())


@pytest.mark.parametrize("name", ["two-ages", "cod-4tvn"])
def test_a_subclass_with_its_own_answer_has_its_own_sentence_and_tables_shown(name):
    problem = fo.load(name)

    class Mine(type(problem), kind="answers_for_itself"):
        def answer(self, outcome):
            return fo.Answer("It is 1,234,567.891.", {"boats": [{"boat": "a", "days": 1.5}]})

    result = as_a(Mine, problem).solve()
    assert list(result.plot()) == ["Boats"]
    assert headline(result) == "It is 1,234,567.891."


@pytest.mark.slow
def test_the_brief_answer_is_saved_and_the_full_one_is_plain_text(tmp_path):
    result = fo.load("nephrops").solve()
    result.save(tmp_path)
    assert type(result.answer) is str and "248,120,03" in result.answer
    brief = "The greatest rent is 248.1 million, with trawlers at an effort of 1.63 (selective)."
    assert headline(result) == headline(fo.load_result(tmp_path)) == brief
