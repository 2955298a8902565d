"""Folders of Lowestoft files, and paths that are no assessment at all."""

import shutil

import numpy as np
import pytest

import fishopt as fo

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
N = np.array([[900.0, 500, 200], [1100, 600, 300], [1000, 700, 400]])
F = np.array([[0.1, 0.3, 0.4], [0.2, 0.4, 0.5], [0.1, 0.2, 0.3]])
W = np.array([[0.5, 1.0, 2.0], [0.6, 1.2, 2.2], [0.4, 1.1, 2.4]])
MATURE = np.array([0, 0.5, 1])
CAUGHT = N * F / (F + 0.2) * (1 - np.exp(-F - 0.2))


def lowestoft(rows):
    rows = np.asarray(rows).tolist()
    numbers = [" ".join(map(repr, row)) for row in rows]
    return "\n".join(["Title", "1 2", f"2020 {2019 + len(rows)}", f"1 {len(rows[0])}", "1", *numbers])


def from_r(headings, rows):
    """Write a matrix as write.csv does, with the years as the names of its rows."""
    lines = [",".join([f'"{2020 + place}"', *map(repr, row)]) for place, row in enumerate(rows.tolist())]
    return "\n".join([",".join(f'"{heading}"' for heading in ("", *headings)), *lines])


def sam(folder, **others):
    """Write SAM's files, whose N and F run a year past the catch."""
    files = {
        "n.csv": from_r([1, 2, 3], N),
        "f.csv": from_r([1, 2, 3], F),
        "ssb.csv": from_r(["Estimate", "Low", "High"], (N * W) @ MATURE[:, None] * [1, 0.8, 1.2]),
        "conf/model.cfg": "$fbarRange\n# lowest and highest age\n2 3\n",
        "data/cn.dat": lowestoft(CAUGHT[:2]),
        "data/cw.dat": lowestoft(W[:2]),
        "data/lf.dat": lowestoft([[0.5, 1, 1]] * 2),
        "data/sw.dat": lowestoft(W),
        "data/mo.dat": lowestoft([MATURE] * 3),
        "data/nm.dat": "M\n1 5\n2020 2022\n1 3\n3\n0.2",
        "data/survey.dat": "Not read",
    }
    for name, text in (files | others).items():
        (folder / name).parent.mkdir(exist_ok=True)
        (folder / name).write_text(text + "\n", "utf-8")
    return folder


def test_sams_files(tmp_path):
    problem = fo.from_assessment(sam(tmp_path), stock="cod")
    result = problem.solve()
    first = result.tables["stocks"].iloc[0]
    assert (first["year"], problem.catch_options.year, result.warnings) == (2022, 2023, [])
    assert first["fbar"] == pytest.approx(0.25)
    assert first["ssb"] == pytest.approx(N[2] * W[2] @ MATURE)
    assert first["landings"] == pytest.approx(CAUGHT[2] * W[:2].mean(axis=0) @ [0.5, 1, 1])
    assert result.tables["stocks"]["fbar"][1] == pytest.approx(F[:, 1:].mean())


def test_survivors_without_recruits_are_not_started_from(tmp_path):
    numbers = N.copy()
    numbers[-1, 0] = 0
    problem = fo.from_assessment(sam(tmp_path, **{"n.csv": from_r([1, 2, 3], numbers)}))
    assert problem.solve().tables["stocks"]["recruits"][1] == pytest.approx(np.sqrt(900 * 1100))


def test_the_files_own_figures_are_checked(tmp_path):
    with pytest.warns(UserWarning) as caught:
        fo.from_assessment(
            sam(tmp_path, **{"data/sw.dat": lowestoft(2 * W), "data/cn.dat": lowestoft(CAUGHT[:2] / 1000)})
        )
    ssb, catch = (str(each.message) for each in caught)
    assert "SSB of 2021" in ssb and "+100%" in ssb
    assert "catch of 2021" in catch and "cn.dat times cw.dat" in catch


def test_older_ages_join_the_plus_group_by_their_catch(tmp_path):
    split = np.c_[CAUGHT[:2, :2], CAUGHT[:2, 2:] * [0.75, 0.25]]
    weights = np.c_[W[:2, :2], W[:2, 2:] * [0.9, 1.3]]
    with pytest.warns(UserWarning, match="ages above 3 in .* are joined") as caught:
        problem = fo.from_assessment(
            sam(tmp_path, **{"data/cn.dat": lowestoft(split), "data/cw.dat": lowestoft(weights)}), "cod"
        )
    assert len(caught) == 1
    assert problem.fishery.species["cod"].weight == pytest.approx(W[:2].mean(axis=0))


def test_the_inputs_of_a_forecast(public):
    with pytest.warns(UserWarning):
        problem = fo.from_assessment(public / "lowestoft-haddock")
    stocks = problem.solve().tables["stocks"]
    numbers, weight, mature = (
        np.loadtxt(
            public / "lowestoft-haddock" / f"2020{name}.txt",
            delimiter=",",
            skiprows=5,
            usecols=range(11),
            max_rows=1,
        )
        for name in ("N", "SWt", "Mat")
    )
    assert (problem.first_year, problem.catch_options.year) == (2020, 2021)
    assert stocks["ssb"][0] == pytest.approx(numbers * weight @ mature)


def test_inputs_without_results_say_what_to_write(public):
    with pytest.raises(fo.InputError, match=r"(?s)write.csv\(ntable\(fit\).*write.csv\(faytable\(fit\)"):
        fo.from_assessment(public / "lowestoft-cod")


def test_names_may_start_with_a_stocks_code_and_must_not_be_in_doubt(tmp_path):
    expected = fo.from_assessment(sam(tmp_path))
    (tmp_path / "data/sw.dat").rename(tmp_path / "data/COD347WEST.TXT")
    (tmp_path / "data/mo.dat").rename(tmp_path / "data/cod_mo.dat")
    assert fo.from_assessment(tmp_path) == expected
    shutil.copy(tmp_path / "n.csv", tmp_path / "natage.csv")
    with pytest.raises(fo.InputError, match=r"n\.csv and natage\.csv, which could each be `numbers`"):
        fo.from_assessment(tmp_path)


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("data/sw.dat", lowestoft(W)[:-9], r"sw\.dat: row 8"),
        ("f.csv", from_r([2, 3], F[:, 1:]), r"f\.csv: has no age 1"),
        ("data/mo.dat", lowestoft([100 * MATURE] * 3), "maturity"),
    ],
    ids=["cut off", "an age lacking", "percentages"],
)
def test_a_faulty_file_is_named(name, text, message, tmp_path):
    with pytest.raises(fo.InputError, match=message):
        fo.from_assessment(sam(tmp_path, **{name: text}))


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("empty.rds", b"", "is empty"),
        ("plot.png", b"\x89PNG\r\n\x1a\n\0\0", "is not an assessment's output"),
        ("Report.sso", b"<html>Not found</html>", "has none of the tables"),
        ("stock.csv", b"age,weight\n1,2\n", "a whole FLStock"),
    ],
)
def test_foreign_files(name, content, message, tmp_path, cli):
    (tmp_path / name).write_bytes(content)
    status, _, errors = cli("new", tmp_path / name, tmp_path / "advice")
    assert status == 2 and name in errors and message in errors
    assert not (tmp_path / "advice").exists()


def test_wrong_arguments(tmp_path, cli):
    with pytest.raises(fo.InputError, match="average_years"):
        fo.from_assessment(tmp_path, average_years=0)
    with pytest.raises(fo.InputError, match="is a folder without"):
        fo.from_assessment(tmp_path)
    assert "no such file" in cli("new", tmp_path / "Report.sso", tmp_path / "advice")[2]
    assert "are for an assessment" in cli("new", "cod-4tvn", tmp_path, "--stock", "cod")[2]


def test_nothing_is_overwritten(tmp_path, cli):
    assert cli("new", sam(tmp_path), tmp_path / "advice")[0] == 0
    text = (tmp_path / "advice" / "problem.toml").read_text("utf-8")
    assert "# Checked: SSB of 2021" in text and "# cw.dat: the mean of 2020 to 2021" in text
    status, _, errors = cli("new", tmp_path, tmp_path / "advice")
    assert status == 2 and "is there already" in errors
