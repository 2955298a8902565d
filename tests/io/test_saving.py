"""What is saved comes back whole, in this release and in every later one, and nothing else is lost."""

import csv
import json
import math
import os
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pyomo.core as pyo
import pytest
from hypothesis import given
from hypothesis import strategies as st

import fishopt as fo
from fishopt.io.library import library
from fishopt.io.result_record import record_of, result_of
from fishopt.modelling.results.result import Headed
from tests.support import results

# Saved by the first release. They are never regenerated.
FORMAT_1 = Path(__file__).parents[1] / "saved" / "format-1"


def assert_same(loaded, result):
    for name in (
        "kind",
        "status",
        "message",
        "solver",
        "objective",
        "answer",
        "warnings",
        "problem",
        "fishery",
    ):
        assert getattr(loaded, name) == getattr(result, name)
    for name in ("summary", "check", "settings"):
        assert repr(getattr(loaded, name)) == repr(getattr(result, name))
    assert (list(loaded.tables), list(loaded.values)) == (list(result.tables), list(result.values))
    for name, table in result.tables.items():
        pd.testing.assert_frame_equal(loaded.tables[name], table, check_exact=True)
    for name, array in result.values.items():
        np.testing.assert_array_equal(loaded.values[name], array, strict=True)


def through_json(result):
    return result_of(json.loads(json.dumps(record_of(result), allow_nan=False)), Path("result.json"))


@pytest.mark.parametrize("name", library())
def test_every_library_problem_loads_back_equal(tmp_path, name):
    problem = results.loaded(name)
    problem.save(tmp_path / "saved.toml")
    assert fo.load(tmp_path / "saved.toml") == problem


NAMES = st.sampled_from(["file", "a.b", "total", "NA", "3", "x y", "\\"]) | st.text(min_size=1, max_size=40)


@pytest.mark.slow
@given(
    names=st.lists(NAMES.filter(lambda name: name.isprintable() and name.strip()), min_size=2, max_size=2),
    numbers=st.lists(st.floats(0, 1e300), min_size=1, max_size=30),
    title=st.text(),
)
def test_any_names_and_numbers_load_back_equal(tmp_path_factory, names, numbers, title):
    species, fleet = names
    fishery = fo.Fishery(
        fo.Species(
            species, ages=range(len(numbers)), numbers=np.array(numbers), weight=1, natural_mortality=0
        ),
        fo.Fleet(fleet, max_effort=math.inf, cost={species: numbers[0]}),
        fo.Harvest(fleet, species, f_at_age=numbers),
    )
    problem = fo.Quota(fishery, quotas={fleet: {species: 1}}, rule={fleet: "max"}, title=title)
    problem.save(file := tmp_path_factory.getbasetemp() / "any.toml")
    assert fo.load(file) == problem


def test_a_hook_is_not_dropped_silently(tmp_path):
    problem = fo.load("cod-4tvn").extended(lambda model: None)
    with pytest.raises(fo.InputError, match="Python hook cannot be saved"):
        problem.save(tmp_path / "p.toml")
    assert not list(tmp_path.iterdir())
    loaded = through_json(problem.solve())
    assert loaded.problem is None and loaded.fishery == problem.fishery


@pytest.mark.slow
@pytest.mark.parametrize("kind", results.KINDS)
def test_a_result_of_every_kind_comes_back_whole(kind):
    assert_same(through_json(results.solved(kind)), results.solved(kind))


@pytest.mark.slow
@pytest.mark.parametrize("make", [results.infeasible, results.awkwardly_named])
def test_a_saved_folder_comes_back_whole(tmp_path, make):
    make().save(tmp_path)
    assert {file.name for file in tmp_path.iterdir()} == {"result.json", "report.html"} | {
        f"{name}.csv" for name in make().tables
    }
    assert_same(fo.load_result(tmp_path), make())
    assert_same(pickle.loads(pickle.dumps(fo.load_result(tmp_path / "result.json"))), make())


def test_a_result_of_ones_own_model_comes_back_whole():
    model = pyo.ConcreteModel()
    model.x = pyo.Var([1, 2], initialize=0)
    model.fit = pyo.Objective(expr=(model.x[1] - 1) ** 2 + (model.x[2] - 2) ** 2)
    result = fo.solve(model)
    assert_same(through_json(result), result)


def test_what_json_cannot_hold_comes_back():
    rows = [{"n": np.int64(1), "x": math.inf, "ok": np.True_}, {"n": 2, "x": math.nan, "ok": False, "s": "a"}]
    result = results.made_up(
        {
            "a": np.array([[math.nan, -math.inf]]),
            "b": np.arange(2),
            "c": np.array(["x", "yz"]),
            "d": np.array(1.0),
        },
        tables={"rows": rows, "none": Headed(["value", "fleet"])},
        summary={"nan": math.nan, "none": None, "by": {1: (np.float64(2), -math.inf)}},
    )
    loaded = through_json(result)
    assert_same(loaded, result)
    assert loaded.tables["rows"]["x"][0] == math.inf and list(loaded.tables["none"]) == ["value", "fleet"]


def test_what_the_first_release_saved_still_opens():
    problem, result = fo.load(FORMAT_1 / "problem.toml"), fo.load_result(FORMAT_1)
    assert result.problem == problem and result.fishery == problem.fishery
    assert result.tables["fleets"]["effort"].tolist() == pytest.approx([0.98193, 0.26745], abs=5e-6)
    assert result.values["effort"] == pytest.approx(problem.solve().values["effort"], rel=1e-9)
    assert problem.fishery.fleets["fixed"].max_effort == math.inf


def test_what_json_prints_loads_too(cli, tmp_path):
    (tmp_path / "printed.json").write_text(cli("solve", "cod-4tvn", "--json")[1], encoding="utf-16")
    assert fo.load_result(tmp_path / "printed.json").summary["landings"] == pytest.approx(13000)


@given(key=st.sampled_from(list(json.loads((FORMAT_1 / "result.json").read_text()))), data=st.data())
def test_a_damaged_result_loads_or_is_refused(key, data):
    record = json.loads((FORMAT_1 / "result.json").read_text())
    holder = record
    while isinstance(holder[key], dict) and holder[key] and data.draw(st.booleans()):
        holder, key = holder[key], data.draw(st.sampled_from(list(holder[key])))
    holder[key] = data.draw(st.sampled_from([None, 2, "x", [], [3], [{}], {}, {"a": 1}]))
    try:
        loaded = result_of(record, Path("result.json"))
    except fo.InputError as error:
        assert "result.json" in str(error)
    else:
        assert all(isinstance(table, pd.DataFrame) for table in loaded.tables.values())


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ('{"kind": "quota", "sta', "is not valid JSON"),
        ("[]", "is not a result that fishopt saved"),
        ('{"format": 2, "kind": "", "status": "", "tables": {}}', "is 2, and this version .* format 1"),
    ],
)
def test_other_files_are_refused(tmp_path, text, said):
    (tmp_path / "result.json").write_text(text)
    with pytest.raises(fo.InputError, match=said):
        fo.load_result(tmp_path)


@pytest.mark.slow
def test_names_stay_text_in_csv_and_choose_no_path(tmp_path):
    rows = [{"=a": name, "x": -1.5} for name in ("=1+1", "+1", " @b", "-c", "鱈")]
    results.made_up(tables=dict.fromkeys(["../up", "UP", "/", "con"], rows)).save(tmp_path / "out")
    assert {file.name for file in tmp_path.rglob("*.csv")} == {"up.csv", "UP-2.csv", "table.csv", "con-2.csv"}
    with (tmp_path / "out" / "up.csv").open(encoding="utf-8-sig", newline="") as file:
        names, numbers = zip(*csv.reader(file), strict=True)
    assert names == ("'=a", "'=1+1", "'+1", "' @b", "'-c", "鱈") and numbers[1] == "-1.5"


def test_an_earlier_result_is_replaced_and_the_users_own_tables_are_not(tmp_path):
    results.made_up(tables={name: [{"x": 1}] for name in "abc"}).save(tmp_path)
    (tmp_path / "c.csv").write_text("edited")
    (tmp_path / "catch.csv").write_text("my data")
    results.made_up(tables={"a": [{"x": 2}]}).save(tmp_path)
    with pytest.raises(fo.InputError, match=r"catch\.csv: is no table of an earlier result"):
        results.made_up(tables={"a": [{"x": 3}], "catch": [{"x": 3}]}).save(tmp_path)
    left = {file.name: file.read_text() for file in tmp_path.glob("*.csv")}
    assert left == {"a.csv": "x\n2\n", "c.csv": "edited", "catch.csv": "my data"}


def test_a_full_disk_leaves_what_was_there(tmp_path, monkeypatch):
    results.made_up(tables={"a": [{"x": 1}]}).save(tmp_path)
    before = {file: file.read_bytes() for file in tmp_path.iterdir()}
    room = iter([True, True, False])

    def fsync(_):
        if not next(room):
            raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", fsync)
    with pytest.raises(fo.InputError, match="No space left"):
        results.made_up(tables={"a": [{"x": 2}]}).save(tmp_path)
    assert {file: file.read_bytes() for file in tmp_path.iterdir()} == before
