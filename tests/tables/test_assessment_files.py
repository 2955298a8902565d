"""Lowestoft files and FLR's CSV, against NumPy's and pandas' own reading of them."""

import io

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import fishopt as fo

HEAD = "Title\n1 2\n2019 2021\n1 3\n"
BY_YEAR = f"{HEAD}1\n1 2 3\n4 5 6\n7 8 .9\n"


def by_age(file, ages=None, **keys):
    return fo.Species("a", ages=ages, weight={"file": file, **keys}).weight


def history(file, **keys):
    return fo.Species("a", total_catch={"file": file, **keys}).total_catch


@pytest.fixture
def saved(tmp_path):
    def save(content):
        (tmp_path / "file.dat").write_text(content)
        return tmp_path / "file.dat"

    return save


@pytest.mark.parametrize(
    ("body", "in_2020", "mean"),
    [
        ("1\n1 2 3\n4 5 6\n7 8 9", (4, 5, 6), (4, 5, 6)),
        ("1\n1,\t2,\n3,\n4 5\n6 # 2020\n\n7 8 9\n", (4, 5, 6), (4, 5, 6)),
        ("2\n.1 .2 .3", (0.1, 0.2, 0.3), (0.1, 0.2, 0.3)),
        ("3\n0.67", (0.67,) * 3, (0.67,) * 3),
        ("5\n1\n2\n6", (2,) * 3, (3,) * 3),
    ],
)
def test_each_layout(saved, body, in_2020, mean):
    file = saved(f"A title, by age,\nof two lines\n{HEAD.partition('e')[2].lstrip()}{body}")
    assert by_age(file, years=2020) == by_age(file, column="2020") == in_2020
    assert by_age(file, years=[2019, 2021]) == pytest.approx(mean, rel=1e-15)
    assert history(file).columns == ("2019", "2020", "2021")
    assert fo.Species("a", ages={"file": file}).ages == (1, 2, 3)


@pytest.mark.parametrize(
    "content",
    [
        "age,2019,2020,2021\n1,1,4,7\n2,2,5,8\n3,3,6,0.9",
        "Year,Age 1,Age 2,Age 3,Total\n2021,7,8,0.9,15.9\n2019,1,2,3,6\n2020,4,5,6,15",
        "year,age,f\n" + "".join(f"{2019 + k // 3},{1 + k % 3},{k + 1}\n" for k in range(8)) + "2021,3,0.9",
    ],
)
def test_csv_by_year_reads_as_lowestoft_does(saved, content):
    expected = history(saved(BY_YEAR))
    assert history(saved(content)) == expected
    assert by_age(saved(content), years=[2019, 2020]) == (2.5, 3.5, 4.5)
    assert fo.Species("a", ages={"file": saved(content)}).ages == (1, 2, 3)


@pytest.mark.parametrize(
    ("content", "years", "said"),
    [
        (BY_YEAR, None, "varies by year; say which, as in years = 2021"),
        (BY_YEAR, 2022, "has no year 2022; its years run from 2019 to 2021"),
        (BY_YEAR, [2021, 2019], "weight.years: must be a year, .first, last."),
        (BY_YEAR.replace("4 5 6", "4 5"), 2019, "row 7: ages 1 to 3 need 3 numbers, and it has 2: '4 5'"),
        (BY_YEAR.replace("4 5 6", "4,0 5,0 6,0"), 2019, "row 7: ages 1 to 3 need 3 numbers, and it has 6"),
        (BY_YEAR.replace("4 5 6\n", ""), 2019, "row 5: layout 1 is a row a year, so 2019 to 2021 needs 3"),
        (BY_YEAR.replace(" 5 ", " S "), 2020, "row 7, column 'age 2': 'S' is not a number"),
        (BY_YEAR.replace(" 5 ", " -1 "), 2020, "row 7, column 'age 2': must be a number, 0 or more"),
        (BY_YEAR.replace(" 5 ", " NA "), 2020, "age 2, column '2020': a number is needed"),
        (f"{HEAD}4\n1 2 3", 2020, "row 5: the layout code '4' is not one of"),
        (BY_YEAR.replace("2019 2021", "2021 2019"), 2020, "row 3: the first year, 2021, is after the last"),
        ("age,n\n1,5\n2,6", 2020, "the heading is not a year|'n' is not a year"),
    ],
)
def test_faults(saved, content, years, said):
    with pytest.raises(fo.InputError, match=said):
        by_age(saved(content), years=years)


def test_a_gap_matters_only_where_it_is_used(saved):
    file = saved(BY_YEAR.replace("1 2 3", "-1 2 3").replace(" 6", " NA"))
    assert by_age(file, ages=[1, 2], years=2020) == (4, 5)


def test_a_title_may_be_in_any_code_page(tmp_path):
    (tmp_path / "n.dat").write_bytes(BY_YEAR.replace("Title", "Треска").encode("cp1251"))
    assert by_age(tmp_path / "n.dat", years=2020) == (4, 5, 6)


def test_a_short_csv_is_not_taken_for_lowestoft(saved):
    assert by_age(saved("age,weight\n1,2\n3,7\n4,9\n5,\n"), ages=[3, 4]) == (7, 9)


def test_every_public_lowestoft_file(public):
    files = [*public.glob("lowestoft-*/*"), *public.glob("herring/*.txt")]
    assert len(files) >= 19
    for file in files:
        lines = file.read_text().replace(",", " ").splitlines()
        (first, last), (young, old) = (map(int, line.split()) for line in lines[2:4])
        numbers = np.genfromtxt(io.StringIO("\n".join(lines[5:])), ndmin=2)
        expected = np.broadcast_to(numbers, (last - first + 1, old - young + 1))
        table = history(file)
        assert table.columns == tuple(map(str, range(first, last + 1)))
        assert [label.low for label in table.labels] == list(range(young, old + 1))
        np.testing.assert_array_equal(table.array().T, expected, err_msg=file.name)
        assert by_age(file, years=last) == tuple(expected[-1])


def test_figures_read_off_the_public_files(public):
    assert by_age(public / "herring/canum.txt", range(9), years=1948)[1::7] == (3000, 917000)
    assert set(by_age(public / "herring/mprop.txt")) == {0.67}
    assert set(by_age(public / "herring/caton.txt", years=2020)) == {426900}
    assert by_age(public / "lowestoft-haddock/2020N.txt")[::10] == (497416, 4665)
    assert by_age(public / "lowestoft-cod/cw.dat", years=[2013, 2014])[0] == pytest.approx(
        (0.388 + 0.407) / 2
    )
    assert (
        by_age(public / "herring/2019-by-fleet.csv", column="F", where={"fleet": "A"})[2]
        == 0.0375892114133988
    )


def test_flr(public):
    file = public / "flquant/stk1_n.csv"
    frame = pd.read_csv(file, converters={"data": float}).query("iter == 2")
    expected = frame.pivot(index="age", columns="year", values="data")
    np.testing.assert_array_equal(history(file, where={"iter": 2}).array(), expected)
    mean = expected[[2007, 2008, 2009]].mean(axis=1).tolist()
    assert by_age(file, where={"iter": 2}, years=[2007, 2009]) == pytest.approx(mean, rel=1e-14)
    assert fo.Species("a", total_catch=frame).total_catch == history(file, where={"iter": 2})
    by_iter = pd.read_csv(file, converters={"data": float}).query("year == 2009")
    replicates = by_iter.pivot(index="iter", columns="age", values="data")
    np.testing.assert_array_equal(by_age(file, years=2009).replicates, replicates)


def test_flr_for_all_ages(saved):
    rows = "".join(f'"all",{year},"unique","all","unique","1",{m}\n' for year, m in ((1, 0.2), (2, 0.4)))
    assert by_age(saved(f"age,year,unit,season,area,iter,data\n{rows}"), [1, 2], years=2) == 0.4


@given(st.lists(st.tuples(st.integers(0, 17), st.sampled_from(["", "0", "5", "9999", "NA", "\n", "#", "x"]))))
def test_any_damage_gives_a_result_or_our_own_error(tmp_path_factory, changes):
    words = BY_YEAR.replace("\n", " \n").split(" ")
    for place, word in changes:
        words[place] = word
    file = tmp_path_factory.getbasetemp() / "damaged.dat"
    file.write_text(" ".join(words))
    try:
        table = history(file)
    except fo.InputError as error:
        assert "damaged.dat" in str(error)
    else:
        assert table.array().shape == (len(table.labels), len(table.columns))
