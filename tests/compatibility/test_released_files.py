"""What each release stored opens whole: its results, its problem files and a study's journal."""

import json
import shutil

import pytest

import fishopt as fo
from tests.compatibility import cases, contents
from tests.compatibility.released import SAVED, lost

FOLDERS = sorted(file.parent for file in SAVED.glob("files-*/*/held.json"))
# A journal is taken up only under the same versions, so the test gives it today's.
OF_THE_STUDY = ("time_limit", "perturbation", "repeats", "assisted", "scaling", "_tolerance")


def test_every_release_has_left_files():
    assert {folder.parent.name for folder in FOLDERS} == {f"files-{release}" for release in cases.RELEASES}


@pytest.mark.parametrize("folder", FOLDERS, ids=lambda folder: f"{folder.parent.name}/{folder.name}")
def test_a_result_and_its_problem_file_open_whole(folder):
    held = json.loads((folder / "held.json").read_text(encoding="utf-8"))
    today = {"result": contents.of_result(fo.load_result(folder))}
    if "problem" in held:
        today["problem"] = contents.of_problem(fo.load(folder / "problem.toml"))
    assert list(lost(held, today)) == []


@pytest.mark.slow
@pytest.mark.parametrize("folder", FOLDERS, ids=lambda folder: f"{folder.parent.name}/{folder.name}")
def test_an_opened_result_is_reported_and_saved_again_whole(folder, tmp_path):
    opened = fo.load_result(folder)
    opened.save(tmp_path)
    assert (tmp_path / "report.html").stat().st_size > 0
    assert contents.of_result(fo.load_result(tmp_path)) == contents.of_result(opened)


@pytest.mark.slow
@pytest.mark.parametrize("release", cases.RELEASES)
def test_a_study_takes_up_its_journal(release, tmp_path):
    cases.journalled_study(tmp_path, seeds=1)
    today = _lines(tmp_path / "runs.jsonl")[0]["study"]
    conditions = today["conditions"]
    shutil.rmtree(tmp_path)
    tmp_path.mkdir()

    heading, *runs = _lines(SAVED / f"files-{release}" / "runs.jsonl")
    stored = heading["study"]["conditions"]
    versions = {name: value for name, value in conditions.items() if not name.endswith(OF_THE_STUDY)}
    heading["study"]["conditions"] = {k: v for k, v in stored.items() if k.endswith(OF_THE_STUDY)} | versions
    if release == cases.FIRST:
        # Its models had other parameters, so the second release already refuses to resume their runs.
        heading["study"]["problems"] = today["problems"]
    (tmp_path / "runs.jsonl").write_text("".join(json.dumps(line) + "\n" for line in [heading, *runs]))

    table = cases.journalled_study(tmp_path, seeds=2).tables["runs"]
    assert len(table) == 2 * len(runs)
    # No run takes exactly the same time twice, so these were read and not made again.
    assert set(table["solve_seconds"][table["seed"] == 0]) == {line["run"]["solve_seconds"] for line in runs}


def _lines(file):
    return [json.loads(line) for line in file.read_text(encoding="utf-8").splitlines()]
