"""A folder of results loses nothing, whoever has written in it and whenever the writing stops."""

import itertools
import json
import os
import shutil

import pytest

import fishopt as fo
from fishopt import replacing
from fishopt.io.result_file import save_result
from tests.support import results

FILES = ["report.html", "result.json", "a.csv"]


def save(folder, x, force=False):
    tables = {name: [{"x": x}] for name in ("a", f"only_{x}")}
    save_result(results.made_up(tables=tables), folder, lambda _: f"report {x}", force)


def held(folder):
    return {file.name: file.read_bytes() for file in folder.iterdir() if file.is_file()}


def edit(file):
    file.write_bytes(file.read_bytes().replace(b"1", b"7"))


@pytest.mark.slow
@pytest.mark.parametrize(
    "command",
    ["solve cod-4tvn", "sweep cod-4tvn --vary problem.tac.cod=[9000]", "compare cod-4tvn --solvers newton"],
)
def test_out_overwrites_nothing_that_it_did_not_write(cli, tmp_path, command):
    (tmp_path / "report.html").write_text("my own")
    code, _, said = cli(*command.split(), "--out", tmp_path)
    assert code == 2 and "report.html" in said and "--force" in said
    assert held(tmp_path) == {"report.html": b"my own"}
    assert cli(*command.split(), "--out", tmp_path, "--force")[0] == 0
    assert cli(*command.split(), "--out", tmp_path)[0] == 0


@pytest.mark.parametrize("file", FILES)
def test_an_edited_file_is_refused_or_copied(tmp_path, file):
    save(tmp_path, 1)
    edit(tmp_path / file)
    before = held(tmp_path)
    with pytest.raises(fo.InputError, match=f"{file}: has changed"):
        save(tmp_path, 2)
    assert held(tmp_path) == before
    with pytest.warns(UserWarning, match="kept"):
        save(tmp_path, 2, force=None)
    assert held(tmp_path)[f"{file}.kept-1"] == before[file] and held(tmp_path)["a.csv"] == b"x\r\n2\r\n"


@pytest.mark.parametrize("edited", [None, "report.html", "result.json"])
def test_a_folder_of_the_first_release_is_recognised(tmp_path, edited):
    results.made_up(tables={"a": [{"x": 1}]}).save(tmp_path)
    record = json.loads((tmp_path / "result.json").read_text())
    lines = (f' "{key}": {json.dumps(value)}' for key, value in record.items() if "checksum" not in key)
    (tmp_path / "result.json").write_text("{\n" + ",\n".join(lines) + "\n}\n", newline="")
    os.utime(tmp_path / "report.html", (0, 0))
    os.utime(tmp_path / "result.json", (1, 1))
    result = results.made_up(tables={"a": [{"x": 2}]})
    if edited:
        text = (tmp_path / edited).read_text(encoding="utf-8")
        text = text.replace('"x": 1', '"x": 7').replace("<main>", "<main>Mine")
        (tmp_path / edited).write_text(text, encoding="utf-8", newline="")
    if edited == "result.json":
        with pytest.raises(fo.InputError, match=f"{edited}: has changed"):
            result.save(tmp_path, force=False)
        return
    if edited:
        with pytest.warns(UserWarning, match="kept"):
            result.save(tmp_path, force=False)
        assert b"Mine" in held(tmp_path)["report.html.kept-1"]
    else:
        result.save(tmp_path, force=False)
        assert len(held(tmp_path)) == 3
    assert held(tmp_path)["a.csv"] == b"x\r\n2\r\n"


def stop_at(step, how, patch):
    steps = itertools.count()

    def stopping(call):
        return lambda *given, **keys: how() if next(steps) == step else call(*given, **keys)

    for name in ("mkdir", "fsync", "link", "replace", "unlink", "rmdir"):
        patch.setattr(os, name, stopping(getattr(os, name)))
    return steps


def can_exchange(folder):
    """A folder that was exchanged is seen under another name while its files move."""
    seen, replace = [], os.replace
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(os, "replace", lambda old, new: (seen.append(new.parent), replace(old, new)))
        replacing.replace_files(folder, {"index": b""}, "index", ())
    return folder.resolve() not in seen


@pytest.mark.slow
@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*fork")
@pytest.mark.parametrize("nested", [False, True])
def test_a_kill_at_any_step_leaves_the_old_or_the_new(tmp_path, monkeypatch, nested):
    is_one_step, states = not nested and can_exchange(tmp_path / "probe"), []
    for x in (1, 2):
        save(tmp_path / str(x), x)
        (tmp_path / str(x) / "notes.txt").write_text("mine")
        states.append(held(tmp_path / str(x)))
    for step in itertools.count():
        shutil.copytree(tmp_path / "1", folder := tmp_path / f"step{step}" / "out")
        if nested:
            (folder / "plots").mkdir()
        if not (child := os.fork()):
            try:
                stop_at(step, lambda: os._exit(9), monkeypatch)
                save(folder, 2)
            finally:
                os._exit(0)
        was_killed, left = os.waitpid(child, 0)[1], held(folder)
        assert {"result.json", "notes.txt"} <= left.keys()
        assert left in states if is_one_step else any(left.items() <= state.items() for state in states)
        save(folder, 2)
        assert held(folder) == states[1] and [*folder.parent.rglob(".*")] == []
        if not was_killed:
            break
    assert step > 10


@pytest.mark.slow
def test_a_failure_at_any_step_leaves_the_old_or_the_new(tmp_path):
    def fail():
        raise OSError(5, "Input/output error")

    save(tmp_path / "new", 2)
    for step in itertools.count():
        save(folder := tmp_path / str(step), 1)
        expected, itself = held(folder), folder.stat()
        with pytest.MonkeyPatch.context() as patch:
            steps = stop_at(step, fail, patch)
            try:
                save(folder, 2)
                expected = held(tmp_path / "new")
            except fo.InputError as error:
                assert "cannot be written" in str(error)
        assert held(folder) == expected and os.path.samestat(itself, folder.stat())
        if next(steps) <= step:
            break


@pytest.mark.parametrize(
    ("name", "typed"),
    [("OTB>=120", '"OTB>=120"'), ("OTB>=120", "OTB>=120"), ("a=b.c", "'a=b.c'"), ("'t Hoorn", "'t Hoorn")],
)
def test_set_and_vary_reach_a_name_that_holds_an_equals_sign(cli, tmp_path, name, typed):
    species = fo.Species("s", ages=[1], numbers=100, weight=1, natural_mortality=0.2)
    fishery = fo.Fishery(species, fo.Fleet(name), fo.Harvest(name, "s", f_at_age=0.1))
    fo.Quota(fishery, quotas={name: {"s": 9}}).save(file := tmp_path / "p.toml")
    out = cli(
        "solve", file, "--json", "--set", f"fleet.{typed}.max_effort=0.5", "--set", 'problem.title="a=b"'
    )[1]
    assert json.loads(out)["tables"]["fleets"][0]["effort"] == pytest.approx(0.5)
    assert cli("sweep", file, "--vary", f"problem.quotas.{typed}.s=1:2:2")[0] == 0
