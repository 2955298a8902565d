import json
import os
import subprocess
import sys

import pytest

from fishopt.io.library import library

TOO_MUCH = "problem.tac.cod=1e12"


def strict(text):
    assert text.count("\n") == 1
    return json.loads(text, parse_constant=pytest.fail)


def fishopt(*arguments, before="", **keywords):
    """In a process of its own, as a shell would run it."""
    script = f"{before}\nfrom fishopt.cli.main import main\nraise SystemExit(main())"
    keywords = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE} | keywords
    return subprocess.run([sys.executable, "-c", script, *map(str, arguments)], text=True, **keywords)


@pytest.mark.parametrize("arguments", [["--help"], ["compare", "--help"], ["--version"]])
def test_help_imports_no_numerical_library(arguments):
    ran = fishopt(*arguments, before="import atexit, sys; atexit.register(lambda: print(*sys.modules))")
    loaded = {name.partition(".")[0] for name in ran.stdout.splitlines()[-1].split()}
    assert ran.returncode == 0
    assert "fishopt" in loaded
    assert not loaded & {"numpy", "scipy", "pandas", "pyomo", "casadi", "pydantic", "matplotlib", "networkx"}


def test_list_shows_every_entry(cli):
    code, out, _ = cli("list")
    assert code == 0
    assert set(library()) <= {line.split()[0] for line in out.splitlines() if line}


def test_solvers_says_what_each_takes(cli):
    code, out, _ = cli("solvers")
    rows = {line.split()[0]: line for line in out.splitlines() if line}
    assert code == 0
    assert "equalities" in rows["ipopt"]
    assert "square system" in rows["newton"]


def test_a_copy_solves_and_is_never_overwritten(cli, tmp_path):
    assert cli("new", "cod-4tvn", tmp_path / "my cod")[0] == 0
    assert "no faults" in cli("check", tmp_path / "my cod")[1]
    code, out, _ = cli("solve", tmp_path / "my cod" / "problem.toml")
    assert code == 0
    assert "0.98193" in out
    assert "0.26745" in out
    (tmp_path / "my cod" / "problem.toml").write_text("mine")
    assert cli("new", "cod-4tvn", tmp_path / "my cod")[0] == 2
    assert (tmp_path / "my cod" / "problem.toml").read_text() == "mine"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("changes", "code", "status"), [([], 0, "solved"), (["--set", TOO_MUCH], 1, "infeasible")]
)
def test_json_is_one_strict_object(cli, changes, code, status):
    found, out, _ = cli("solve", "cod-4tvn", "--json", "--verbose", "--solver", "ipopt", *changes)
    record = strict(out)
    assert (found, record["status"], record["kind"]) == (code, status, "quota")
    assert {"message", "solver", "objective", "summary", "warnings", "tables"} <= set(record)


NOISY = """
import ctypes, os, fishopt.modelling.problem as module
solve = module.Problem.solve
def noisy(*arguments, **keywords):
    print("from Python")
    for runtime in ["ucrtbase", "msvcrt"] if os.name == "nt" else [None]:
        ctypes.CDLL(runtime).puts(b"from C, and left in its buffer")
    return solve(*arguments, **keywords)
module.Problem.solve = noisy
"""


@pytest.mark.slow
def test_whatever_a_solver_prints_stays_out_of_the_json():
    ran = fishopt("solve", "cod-4tvn", "--json", before=NOISY)
    assert strict(ran.stdout)["status"] == "solved"
    assert "from Python" in ran.stderr
    assert "from C" in ran.stderr


@pytest.mark.slow
def test_an_unforeseen_error_is_still_one_object_and_no_traceback():
    before = "import fishopt.cli.flags as flags; flags.problem_of = lambda _: bytes(2**62)"
    ran = fishopt("solve", "cod-4tvn", "--json", before=before)
    assert ran.returncode == 1
    assert (strict(ran.stdout)["status"], strict(ran.stdout)["message"]) == ("failed", "MemoryError")
    assert "Traceback" not in ran.stderr


@pytest.mark.slow
def test_a_closed_pipe_is_quiet():
    reading, writing = os.pipe()
    os.close(reading)
    ran = fishopt("list", stdout=writing)
    os.close(writing)
    assert (ran.returncode, ran.stderr) == (141, "")


def test_set_takes_toml_or_a_bare_word_and_the_last_holds(cli):
    def landed(*changes):
        code, out, _ = cli("solve", "cod-4tvn", "--json", *(f"--set={change}" for change in changes))
        assert code == 0
        return sum(row["landings"] for row in strict(out)["tables"]["catches"])

    assert landed("problem.tac.cod=1", "problem.tac.cod = 1_200") == pytest.approx(1200)
    assert landed("problem.tac={cod=900}", "problem.rule=max") == pytest.approx(900)


def test_out_holds_what_was_printed(cli, tmp_path):
    code, out, _ = cli("solve", "cod-4tvn", "--json", "--seed", 7, "--out", tmp_path / "a" / "b")
    saved = json.loads((tmp_path / "a" / "b" / "result.json").read_text())
    assert code == 0
    assert saved["tables"] == strict(out)["tables"]
    assert saved["settings"]["seed"] == 7
    written = {file.name for file in (tmp_path / "a" / "b").iterdir()}
    assert written >= {"report.html", *(f"{name}.csv" for name in saved["tables"])}


@pytest.mark.slow
def test_a_sweep_gives_the_same_numbers_on_workers(cli):
    line = ["sweep", "cod-4tvn", "--json", "--vary", "problem.tac.cod=1000:13000:3", "--time-limit", 60]
    (code, here, _), (_, there, _) = cli(*line), cli(*line, "--workers", 2)
    assert (code, here) == (0, there)
    assert strict(here)["tables"]["points"][-1]["effort"] == pytest.approx(0.26745, abs=5e-6)


def test_export_writes_the_model_with_its_names(cli, tmp_path):
    assert cli("export", "cod-4tvn", tmp_path / "new" / "cod.nl")[0] == 0
    assert (tmp_path / "new" / "cod.nl").read_text().startswith("g")
    assert "mobile" in (tmp_path / "new" / "cod.col").read_text()
    assert (tmp_path / "new" / "cod.row").exists()


@pytest.mark.parametrize(
    ("line", "said"),
    [
        ("", "COMMAND"),
        ("slove cod-4tvn", "invalid choice"),
        ("solve cod-4tv", "did you mean 'cod-4tvn'"),
        ("solve absent.toml --json", "absent.toml: no such file"),
        ("solve .", "without a problem.toml"),
        ("solve taken --json", "not valid TOML"),
        ("check taken", "not valid TOML"),
        ("new cod here", "the library has no problem 'cod'"),
        ("new cod-4tvn taken/below", "taken"),
        ("solve cod-4tvn --set problem.tac.cod", "expected PATH=VALUE"),
        ("solve cod-4tvn --set =1", "expected PATH=VALUE"),
        ("solve cod-4tvn --json --set problem.tac.cod=-1", "problem.tac.cod"),
        ("solve cod-4tvn --set problem.tac.cod=nan", "problem.tac.cod"),
        ("solve cod-4tvn --set problem.tac.cod=lots", "problem.tac.cod"),
        ("solve cod-4tvn --set problem.tac.cod=1979-05-27", "problem.tac.cod"),
        ("solve cod-4tvn --set species.cod.numbres=1", "did you mean 'numbers'"),
        ("solve cod-4tvn --set species.cod.numbers=[1,2]", "species.cod.numbers"),
        ("solve cod-4tvn --set fleet.fixd.effort=1", "did you mean"),
        ("solve cod-4tvn --set problem.=1", "problem"),
        ("solve cod-4tvn --solver ipop", "did you mean 'ipopt'"),
        ("solve cod-4tvn --solver ipopt --option no_such=1 --json", "no_such"),
        ("solve cod-4tvn --seed -1", "seed"),
        ("solve cod-4tvn --seed 1.5", "--seed"),
        ("solve cod-4tvn --time-limit nan", "time limit"),
        ("solve cod-4tvn --max-iterations 0", "max_iterations"),
        ("solve cod-4tvn --workers 0", "workers"),
        ("solve cod-4tvn --out taken", "not a folder"),
        ("solve cod-4tvn --out=", "not a path"),
        ("export cod-4tvn taken", "must end in .nl"),
        ("export cod-4tvn taken/cod.nl", "not a folder"),
        ("sweep cod-4tvn --vary problem.tac.cod=1:2", "START:STOP:COUNT"),
        ("sweep cod-4tvn --vary problem.tac.cod=1:2:0", "COUNT"),
        ("sweep cod-4tvn --vary problem.tac.cod=1:inf:3", "finite"),
        ("sweep cod-4tvn --vary problem.tac.cod=[1,", "a list"),
        ("sweep cod-4tvn --vary problem.tac.cod=[1] --vary problem.tac.cod=[2]", "twice"),
    ],
)
def test_bad_input_exits_2_with_its_cause(cli, tmp_path, monkeypatch, line, said):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "taken").write_text("not = [toml")
    code, out, err = cli(*line.split())
    assert (code, out) == (2, "")
    assert said in err
    assert [file.name for file in tmp_path.iterdir()] == ["taken"]


def test_set_may_change_the_kind_and_supply_what_the_file_lacks(cli, tmp_path):
    needs = ["--set", "problem.years=1", "--set", "species.cod.recruits=70000", "--json"]
    cli("new", "cod-4tvn", tmp_path / "cod")
    file = tmp_path / "cod" / "problem.toml"
    file.write_text(file.read_text().replace('"quota"', '"projection"'))
    assert cli("check", file)[0] == 2
    for arguments in (["cod-4tvn", "--set", "problem.kind=projection"], [file]):
        result = strict(cli("solve", *arguments, *needs)[1])
        assert result["kind"] == "projection"
        assert result["tables"]["fleets"][0]["effort"] == pytest.approx(0.98193, abs=1e-5)
