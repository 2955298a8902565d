import csv

import numpy as np
import pytest

import fishopt as fo
from fishopt.studies.collection import SETS, members, write_all

ALL = members("collection")


def test_the_sets_divide_the_collection_and_cover_the_difficulties():
    assert len(ALL) >= 60
    assert [name for group in SETS for name in members(group)] == list(ALL)
    difficulties = {"exhausted", "ties", "scaling", "optima", "pulses", "gears", "narrow", "infeasible"}
    assert {member.difficulty for member in members("hard").values()} == difficulties
    assert list(members("easy-quota-ties-3")) == ["easy-quota-ties-3"]
    assert members("cod-4tvn") == {}


@pytest.mark.parametrize(
    "name",
    [
        "hard-quota-exhausted-6",
        "easy-quota-ties-3",
        "medium-projection-ties-6",
        "easy-quota-scaling-4",
        "easy-rent-scaling-4",
        "easy-peaks-optima-2",
        "easy-pulses-6",
        "easy-rent-gears-2",
        "medium-rent-narrow-6",
    ],
)
def test_solving_finds_the_known_answer(name):
    member = ALL[name]
    result = member.make().solve()
    effort = result.tables["fleets"]["effort"]
    np.testing.assert_allclose(effort, member.answer["fleets.effort"], rtol=1e-5, atol=1e-7)
    if member.best is not None:
        assert result.objective == pytest.approx(member.best, rel=1e-8)


@pytest.mark.slow
@pytest.mark.parametrize("name", [name for name, member in members("easy").items() if member.infeasible])
def test_the_infeasible_are_found_so(name):
    with pytest.raises(fo.SolveError) as raised:
        ALL[name].make().solve()
    assert raised.value.result.status == "infeasible"
    assert (ALL[name].best, ALL[name].answer) == (None, {})


def rows(path):
    return list(csv.DictReader(path.read_text().splitlines()))


def test_the_index_describes_the_files(tmp_path):
    name = "easy-rent-plain-2"
    written = write_all(name, tmp_path)
    assert sorted(written) == sorted(tmp_path.iterdir())
    [entry] = rows(tmp_path / "index.csv")
    header = (tmp_path / f"{name}.nl").read_text().splitlines()[1]
    assert [entry["variables"], entry["constraints"]] == header.split()[:2]
    assert (entry["set"], entry["sense"], entry["expected_status"]) == ("easy", "maximise", "solved")
    assert float(entry["best_objective"]) == ALL[name].best
    values = [float(row["value"]) for row in rows(tmp_path / f"{name}.solution.csv")]
    assert values == ALL[name].answer["fleets.effort"].tolist()


def test_an_infeasible_instance_is_written_without_an_answer(tmp_path):
    written = write_all("easy-quota-infeasible-2", tmp_path)
    assert [path.suffix for path in written] == [".nl", ".row", ".col", ".csv"]
    [entry] = rows(tmp_path / "index.csv")
    assert (entry["expected_status"], entry["best_objective"]) == ("infeasible", "")


def test_an_unknown_name_writes_nothing(tmp_path):
    with pytest.raises(fo.InputError, match="medium"):
        write_all("medum", tmp_path)
    assert list(tmp_path.iterdir()) == []
