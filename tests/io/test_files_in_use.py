"""A file that is open or read-only, or a second writer, costs nothing that was saved before.

On Windows the refusals are the system's own. Elsewhere they are imitated.
"""

import itertools
import os
import stat
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import pytest

import fishopt as fo
from fishopt.io.result_file import save_result
from fishopt.studies.comparison.journal import journal_in
from tests.support import results

OLD_FILES = ["result.json", "report.html", "a.csv", "only_1.csv"]
only_on_windows = pytest.mark.skipif(os.name != "nt", reason="only Windows does so")


def is_read_only(path, dir_fd=None):
    return not os.stat(path, dir_fd=dir_fd, follow_symlinks=False).st_mode & stat.S_IWUSR


def denied(path):
    return PermissionError(13, "Access is denied", str(path))


@pytest.fixture(autouse=True)
def read_only_files_stay(monkeypatch):
    """Windows neither deletes nor replaces a read-only file. Linux does both, and Wine replaces one."""
    unlink = os.unlink
    replace = os.replace

    def guarded_unlink(path, *, dir_fd=None):
        if is_read_only(path, dir_fd):
            raise denied(path)
        unlink(path, dir_fd=dir_fd)

    def guarded_replace(source, target):
        if os.path.exists(target) and is_read_only(target):
            raise denied(target)
        replace(source, target)

    if os.name != "nt":
        monkeypatch.setattr(os, "unlink", guarded_unlink)
    monkeypatch.setattr(os, "replace", guarded_replace)


@contextmanager
def held_open(path):
    """Windows neither renames, replaces nor deletes a file that a program has open."""

    def guarded(call):
        def unless_open(*paths, **keys):
            for each in paths:
                if os.path.exists(each) and os.path.samestat(os.stat(each), os.fstat(file.fileno())):
                    raise denied(each)
            return call(*paths, **keys)

        return unless_open

    with open(path) as file, pytest.MonkeyPatch.context() as patch:
        if os.name != "nt":
            patch.setattr(os, "replace", guarded(os.replace))
            patch.setattr(os, "unlink", guarded(os.unlink))
        yield


def save(folder, x, force=False):
    tables = {name: [{"x": x}] for name in ("a", f"only_{x}")}
    save_result(results.made_up(tables=tables), folder, lambda _: f"report {x}", force)


def everything(folder):
    """Each file's content by its relative path, hidden files and those in folders too."""
    files = [path for path in folder.rglob("*") if path.is_file()]
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}


@pytest.fixture
def new_result(tmp_path_factory):
    folder = tmp_path_factory.mktemp("new")
    save(folder, 2)
    return everything(folder)


@pytest.mark.parametrize("file", OLD_FILES)
def test_a_save_that_windows_refuses_leaves_the_old_result_whole(tmp_path, file, new_result):
    save(tmp_path, 1)
    before = everything(tmp_path)
    with held_open(tmp_path / file), pytest.raises(fo.InputError, match=f"{file}: cannot be written"):
        save(tmp_path, 2)
    assert everything(tmp_path) == before
    save(tmp_path, 2)
    assert everything(tmp_path) == new_result


def test_a_refused_save_leaves_no_copy_of_an_edited_file(tmp_path):
    save(tmp_path, 1)
    (tmp_path / "a.csv").write_text("edited")
    before = everything(tmp_path)
    with held_open(tmp_path / "a.csv"), pytest.raises(fo.InputError, match="cannot be written"):
        save(tmp_path, 2, force=None)
    assert everything(tmp_path) == before


def test_an_open_file_that_is_not_in_the_way_stops_nothing(tmp_path, new_result):
    save(tmp_path, 1)
    (tmp_path / "notes.txt").write_text("mine")
    with held_open(tmp_path / "notes.txt"):
        save(tmp_path, 2)
    assert everything(tmp_path) == new_result | {"notes.txt": b"mine"}


@pytest.mark.parametrize("file", OLD_FILES)
def test_a_read_only_file_does_not_block_the_folder(tmp_path, file, new_result):
    folder = tmp_path / "out"
    save(folder, 1)
    (folder / file).chmod(stat.S_IREAD)
    for _ in range(2):
        save(folder, 2)
        assert everything(folder) == new_result
        assert os.listdir(tmp_path) == ["out"]


def test_what_an_earlier_run_could_not_delete_does_not_block_the_folder(tmp_path, new_result):
    left = tmp_path / ".fishopt-part" / "old" / "a.csv"
    left.parent.mkdir(parents=True)
    left.write_text("x")
    left.chmod(stat.S_IREAD)
    with held_open(left):
        save(tmp_path, 1)
    save(tmp_path, 2)
    assert everything(tmp_path) == new_result


@pytest.mark.parametrize("first_refused", range(1, 7))
def test_old_files_that_cannot_be_put_back_are_kept(tmp_path, monkeypatch, first_refused):
    save(tmp_path, 1)
    before = everything(tmp_path)
    renames = itertools.count()
    replace = os.replace

    def failing_for_good(source, target):
        if next(renames) >= first_refused:
            raise OSError(5, "Input/output error")
        replace(source, target)

    monkeypatch.setattr(os, "replace", failing_for_good)
    with pytest.raises(fo.InputError, match="earlier files are left in"):
        save(tmp_path, 2)
    assert set(before.values()) <= set(everything(tmp_path).values())


@pytest.mark.parametrize("file", ["model.nl", "model.row", "model.col"])
@pytest.mark.parametrize("obstacle", ["open", "read-only"])
def test_a_refused_export_leaves_all_of_its_files_as_they_were(cli, tmp_path, file, obstacle):
    for name in {"model.nl", "model.col", file}:
        (tmp_path / name).write_text(f"the old {name}")
    before = everything(tmp_path)
    if obstacle == "open":
        with held_open(tmp_path / file):
            code, _, said = cli("export", "cod-4tvn", tmp_path / "model.nl")
    else:
        (tmp_path / file).chmod(stat.S_IREAD)
        code, _, said = cli("export", "cod-4tvn", tmp_path / "model.nl")
    assert code == 2
    assert f"{file}: cannot be written" in said
    assert everything(tmp_path) == before


def test_a_problem_file_that_is_open_is_left_as_it_was(tmp_path):
    file = tmp_path / "problem.toml"
    file.write_text("mine")
    with held_open(file), pytest.raises(fo.InputError, match="cannot be written"):
        fo.load("cod-4tvn").save(file)
    assert everything(tmp_path) == {"problem.toml": b"mine"}


@only_on_windows
def test_a_file_that_is_open_for_a_moment_is_waited_for(tmp_path, monkeypatch, new_result):
    save(tmp_path, 1)
    with open(tmp_path / "result.json") as scanned:
        monkeypatch.setattr("time.sleep", lambda _: scanned.close())
        save(tmp_path, 2)
    assert everything(tmp_path) == new_result


@only_on_windows
@pytest.mark.parametrize("file", OLD_FILES)
def test_a_file_that_a_program_keeps_to_itself_is_not_called_edited(tmp_path, file):
    import _winapi

    save(tmp_path, 1)
    before = everything(tmp_path)
    unshared = 0
    handle = _winapi.CreateFile(
        str(tmp_path / file), _winapi.GENERIC_READ, unshared, 0, _winapi.OPEN_EXISTING, 0, 0
    )
    try:
        for force in (False, True):
            with pytest.raises(fo.InputError, match=f"{file}: cannot be .* close it"):
                save(tmp_path, 1, force)
    finally:
        _winapi.CloseHandle(handle)
    assert everything(tmp_path) == before


def test_writers_to_one_folder_take_turns(tmp_path):
    together = threading.Barrier(4)

    def save_often(x):
        together.wait()
        for _ in range(5):
            save(tmp_path, x)

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(save_often, range(4)))
    x = fo.load_result(tmp_path).tables["a"]["x"][0]
    assert everything(tmp_path).keys() == {"result.json", "report.html", "a.csv", f"only_{x}.csv"}


def test_a_journal_has_one_writer_and_any_reader(tmp_path):
    study = {"problems": {}, "solvers": {}, "seeds": {}, "conditions": {}}
    with journal_in(tmp_path, study) as journal:
        journal.add({"problem": "p", "solver": "s", "seed": 0})
        with pytest.raises(fo.InputError, match="still running"), journal_in(tmp_path, study):
            pass
        assert len((tmp_path / "runs.jsonl").read_bytes().splitlines()) == 2
    with journal_in(tmp_path, study) as journal:
        assert list(journal.runs) == [("p", "s", 0)]
