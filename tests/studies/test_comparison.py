import json
import math
import os
import signal
from dataclasses import replace

import numpy as np
import psutil
import pyomo.environ as pyo
import pytest

import fishopt as fo
from fishopt.engine.instance import Instance
from fishopt.modelling.compiled.model import built_of
from fishopt.report.plots import figures
from fishopt.solvers.interface import Settings
from fishopt.solvers.roots.newton import NEWTON
from fishopt.solvers.run import run as run_solver
from fishopt.studies.collection import members
from fishopt.studies.comparison.cases import Case
from fishopt.studies.comparison.journal import journal_in
from fishopt.studies.comparison.scores import Standard
from fishopt.studies.comparison.starts import start_of
from tests.support.clusters import local_cluster
from tests.support.comparison_solvers import (
    EXITS,
    HANGS,
    INTERRUPTS,
    LATE,
    LIAR,
    MODEST,
    NEAREST,
    ORACLE,
    QUITTER,
    RAISES,
    SEGFAULT,
    two_wells,
)

WELLS = sorted((x**2 - 1) ** 2 + 0.3 * x + 1 for x in np.sort(np.roots([4, 0, -4, 0.3]))[[0, 2]])
REPEATABLE = [
    "problem",
    "solver",
    "seed",
    "status",
    "objective",
    "iterations",
    "evaluations",
    "start_objective",
]


def workers_alive():
    return [child for child in psutil.Process().children() if "process.serve" in " ".join(child.cmdline())]


@pytest.fixture(scope="module")
def rogues():
    solvers = [ORACLE, NEAREST, LIAR, MODEST, QUITTER, RAISES, EXITS, NEWTON, LATE, SEGFAULT, HANGS]
    return fo.compare(two_wells(), solvers, time_limit=0.5)


@pytest.mark.slow
def test_the_answer_is_scored_and_not_the_claim(rogues):
    runs = rogues.tables["runs"].set_index("solver")
    found = {name: (run.status, run.outcome, run.claim) for name, run in runs[:5].iterrows()}
    assert found == {
        "oracle": ("solved", "best", "solved"),
        "nearest": ("solved", "local", "solved"),
        "liar": ("failed", "false claim", "solved"),
        "modest": ("solved", "best", "failed"),
        "quitter": ("failed", "unsolved", "failed"),
    }
    assert runs.gap["oracle"] == 0
    assert runs.gap["nearest"] == pytest.approx(WELLS[1] / WELLS[0] - 1)
    assert runs.optimality["liar"] > 1e-2 > 1e-9 > runs.optimality["oracle"]
    rates = rogues.tables["solvers"].set_index("solver").false_claim_rate
    assert (rates["liar"], rates["oracle"], math.isnan(rates["quitter"])) == (1, 0, True)


@pytest.mark.parametrize(
    ("solver", "status", "outcome", "said"),
    [
        ("raises", "failed", "crashed", "ZeroDivisionError"),
        ("exits", "failed", "crashed", "SystemExit: 3"),
        ("segfault", "failed", "crashed", "exit code" if os.name == "nt" else "Segmentation fault"),
        ("hangs", "limit", "timed out", "killed"),
        ("late", "limit", "timed out", "after the time limit"),
        ("newton", "failed", "unsupported", "needs as many equations"),
    ],
)
def test_whatever_happens_is_a_row(rogues, solver, status, outcome, said):
    run = rogues.tables["runs"].set_index("solver").loc[solver]
    assert (rogues.status, run.status, run.outcome) == ("solved", status, outcome)
    assert said in run.message
    assert rogues.tables["solvers"].set_index("solver").sgm_seconds[solver] == pytest.approx(0.5)
    assert not workers_alive()


def test_the_conditions_are_recorded_and_the_plots_drawn(rogues):
    assert {"processor", "threads", "cores", "versions"} <= {key for key, v in rogues.settings.items() if v}
    assert (rogues.settings["seeds"], rogues.settings["time_limit"]) == ([0], 0.5)
    assert len(figures(rogues)) == 4


STUDY = """
format = 1
title = "Small"
[study]
problems = ["three-fleets", "cod/problem.toml", { generate = "gillnet", size = 3 }]
solvers = ["ipopt", { name = "hasty", solver = "ipopt", options = { max_iter = 1 } }]
seeds = 5
repeats = 0
"""


@pytest.mark.slow
def test_a_study_file_gives_the_same_runs_here_and_on_dask(cli, tmp_path):
    cli("new", "cod-4tvn", tmp_path / "cod")
    (file := tmp_path / "study.toml").write_text(STUDY)
    code, out, _ = cli("compare", file, "--seeds", 2, "--json", "--out", tmp_path / "out")
    record = json.loads(out)
    runs = fo.load_result(tmp_path / "out").tables["runs"]
    assert (code, record["kind"], len(record["tables"]["runs"])) == (0, "comparison", 12)
    assert list(runs.problem.unique()) == ["three-fleets", "cod/problem.toml", "gillnet-3-0"]
    assert list(runs.groupby("solver").status.unique().map(list)) == [["limit"], ["solved"]]
    assert "Performance profiles" in (tmp_path / "out" / "report.html").read_text()

    fits = runs[runs.problem == "three-fleets"]
    assert fits.groupby("seed").start_objective.nunique().tolist() == [1, 1]
    assert fits.start_objective.nunique() == 2
    solved = fits[fits.solver == "ipopt"]
    assert solved.objective.tolist() == pytest.approx([0.0006886 + 0.0009447 + 0.0051727] * 2, abs=2e-7)
    assert (solved[["compile_seconds", "solve_seconds", "iterations", "evaluations", "hessians"]] > 0).all(
        axis=None
    )
    assert (solved.work == solved.evaluations + 3 * solved.gradients + 6 * solved.hessians).all()

    with local_cluster(1, processes=False) as cluster:
        code, out, _ = cli("compare", file, "--seeds", 2, "--json", "--scheduler", cluster.scheduler_address)
    for here, there in zip(record["tables"]["runs"], json.loads(out)["tables"]["runs"], strict=True):
        assert [here[key] for key in REPEATABLE] == [there[key] for key in REPEATABLE]


@pytest.mark.slow
@pytest.mark.skipif(os.name == "nt", reason="Windows cannot send Ctrl-C to one process")
def test_a_stopped_study_resumes_and_mixes_with_no_other(tmp_path, monkeypatch, request):
    monkeypatch.setenv("INTERRUPT_FLAG", str(tmp_path / "flag"))
    (tmp_path / "flag").touch()
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, before))
    earlier, solvers, journal = workers_alive(), [ORACLE, LIAR, INTERRUPTS], tmp_path / "runs.jsonl"
    with pytest.raises(KeyboardInterrupt):
        fo.compare(two_wells(), solvers, out=tmp_path, time_limit=1000)
    assert set(workers_alive()) <= set(earlier)
    saved = journal.read_text()
    assert len(saved.splitlines()) == 1 + 2
    journal.write_text(saved + '{"run": {"problem": "wel')

    for problem, others, keys, said in [
        (two_wells(2.0), solvers, {}, "problem wells has changed"),
        (two_wells(), solvers[:1], {}, "solver liar is left out"),
        (two_wells(), solvers, {"perturbation": 1}, "perturbation was 0.3"),
        (two_wells(), solvers, {"scaling": False}, "scaling was True"),
        (two_wells(), solvers, {"optimality_tolerance": 1e-3}, "optimality_tolerance was 1e-06"),
        (two_wells(), solvers, {"seeds": [4]}, "seed 0 is left out"),
    ]:
        with pytest.raises(fo.InputError, match=f"holds a different study .{said}"):
            fo.compare(problem, others, out=tmp_path, time_limit=1000, **keys)

    result = fo.compare(
        two_wells(), solvers, out=tmp_path, time_limit=1000, seeds=2, workers=2, best_known={"wells": 5}
    )
    assert (result.summary["resumed"], result.summary["runs"]) == (2, 6)
    assert journal.read_text().startswith(saved)
    assert sum("run" in json.loads(line) for line in journal.read_text().splitlines()) == 6
    assert result.tables["runs"].outcome.tolist() == ["best"] * 2 + ["false claim"] * 2 + ["best"] * 2
    assert "beats the best known" in result.warnings[0]


def test_a_journal_that_is_in_use_or_is_not_one_is_left_alone(tmp_path):
    with journal_in(tmp_path, {}), pytest.raises(fo.InputError, match="still running"):
        fo.compare(two_wells(), "ipopt", out=tmp_path)
    for text in ("my notes", '{"mine": 1}\n'):
        (tmp_path / "runs.jsonl").write_text(text)
        with pytest.raises(fo.InputError, match="is not a study's"):
            fo.compare(two_wells(), "ipopt", out=tmp_path)
        assert (tmp_path / "runs.jsonl").read_text() == text


def test_starts_keep_to_bounds_integers_and_where_the_model_has_a_value():
    model = pyo.ConcreteModel()
    model.x = pyo.Var(initialize=0.01)
    model.y = pyo.Var(bounds=(0, 1), initialize=1)
    model.n = pyo.Var(domain=pyo.Integers, bounds=(0, 5), initialize=2)
    model.cost = pyo.Objective(expr=model.y + model.n - pyo.log(model.x))
    instance = Instance(built_of(fo.compile(model)).program)
    x, y, n = np.array([start_of(instance, seed, 3.0) * instance.unit for seed in range(40)]).T
    assert (x[0], y[0], n[0]) == (0.01, 1, 2)
    assert x.min() > 0 and len(set(x)) == 40
    assert y.min() >= 0 and y[1:].max() < 1
    assert {2} < set(n) <= {0, 1, 2, 3, 4, 5}


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        ({"problems": ["cod-4tv"], "solvers": "ipop"}, "(?s)did you mean 'ipopt'.*did you mean 'cod-4tvn'"),
        ({"problems": [3]}, "a problem is a library name"),
        ({"problems": []}, "problems: needs at least one"),
        ({"problems": {"generate": "quota"}}, "size: is required"),
        ({"solvers": "ipopt,ipopt"}, "given twice"),
        ({"solvers": [{"solver": "ipopt"}]}, "name: is required"),
        ({"seeds": 0}, "study.seeds"),
        ({"seeds": [1, 1]}, "different seeds"),
        ({"time_limit": math.inf}, "study.time_limit"),
        ({"timelimit": 1}, "did you mean 'time_limit'"),
        ({"scaling": False, "assisted": True}, "study.scaling: cannot be false"),
        ({"feasibility_tolerance": 0}, "study.feasibility_tolerance"),
        ({"workers": 0}, "workers must be"),
        ({"best_known": {"cod": 1}}, "no problem 'cod'"),
    ],
)
def test_bad_input_is_refused_before_any_run(keys, said):
    with pytest.raises(fo.InputError, match=said):
        fo.compare(**{"problems": "cod-4tvn", **keys})


def test_a_study_files_faults_come_together(cli, tmp_path):
    (file := tmp_path / "study.toml").write_text("format = 1\ntitel = 'x'\n[study]\nseeds = -1\nsolver = []")
    code, out, err = cli("compare", file, "--json")
    assert (code, out, err.count(str(file))) == (2, "", 3)
    assert "must be given alone" in cli("compare", file, "cod-4tvn")[2]


def faint():
    """Its slope at the start is below every solver's usual tolerance."""
    model = pyo.ConcreteModel(name="faint")
    model.x = pyo.Var(initialize=3)
    model.cost = pyo.Objective(expr=1e-12 * ((model.x - 1) ** 2 + 1))
    return model


@pytest.mark.slow
def test_as_shipped_a_solver_may_meet_its_own_tolerance_and_not_ours():
    solvers = ["ipopt", "bonmin", "slsqp", "lbfgsb", "trust_constr", LIAR]
    shipped = fo.compare(faint(), solvers, scaling=False, repeats=0, best_known={"faint": 1e-12})
    runs = shipped.tables["runs"]
    assert runs.outcome.tolist() == ["own tolerance"] * 5 + ["false claim"]
    assert (runs.gap[0], runs.absolute_feasibility[0]) == (pytest.approx(4), 0)
    assert (runs.absolute_optimality[0], runs.absolute_gap[0]) == pytest.approx((4e-12, 4e-12), abs=1e-20)
    counts = shipped.tables["solvers"].set_index("solver")[["own_tolerance", "false_claims"]]
    assert (counts.loc["ipopt"].tolist(), counts.loc["liar"].tolist()) == ([1, 0], [0, 1])
    assert fo.compare(faint(), "ipopt", repeats=0).tables["runs"].outcome[0] == "best"


@pytest.mark.parametrize(("start", "key"), [(2 - 1e-4, "feasibility"), (1 + 1e-4, "optimality")])
def test_the_checks_tolerances_can_be_set(start, key):
    model = pyo.ConcreteModel()
    model.x = pyo.Var(initialize=start)
    model.floor = pyo.Constraint(expr=model.x >= (2 if key == "feasibility" else 0))
    model.cost = pyo.Objective(expr=(model.x - 1) ** 2 + 1)
    instance = Instance(built_of(fo.compile(model)).program)
    assert run_solver(replace(LIAR, inequalities=True), instance, Settings()).status == "failed"
    assert (
        run_solver(replace(LIAR, inequalities=True), instance, Settings(**{f"{key}_tolerance": 1e-3})).status
        == "solved"
    )


@pytest.mark.parametrize(
    ("known", "objectives", "outcomes"),
    [
        (1e-12, [1e-12, 23e-12], ["best", "local"]),
        (math.nan, [1e-12, 23e-12], ["best", "local"]),
        (0.0, [1e-25, 23e-12], ["best", "best"]),
        (math.nan, [1e-25, 1e-19], ["best", "best"]),
    ],
)
def test_a_tiny_best_is_told_from_zero(known, objectives, outcomes):
    head = {"problem": "fit", "solver": "", "seed": 0, "status": "solved", "feasible": True, "message": ""}
    runs = [head | {"objective": objective} for objective in objectives]
    case = Case("fit", {"variables": 1, "sense": "minimise"}, b"", 0.0, {}, 100.0, known, "")
    assert [Standard(case, runs, 1e-4).row(each)["outcome"] for each in runs] == outcomes


def test_finding_an_infeasible_member_infeasible_is_best():
    found = {
        "problem": "p",
        "solver": "",
        "seed": 0,
        "status": "infeasible",
        "claim": "failed",
        "message": "",
    }
    case = Case("p", {"variables": 1, "sense": "minimise"}, b"", 0.0, {}, 1.0, math.nan, "", "set", True)
    assert Standard(case, [found], 1e-4).row(found)["outcome"] == "best"
    assert Standard(case, [found, found | {"feasible": True}], 1e-4).row(found)["outcome"] == "unsolved"


def test_a_journal_without_the_newer_keys_was_run_under_their_defaults(tmp_path):
    study = {"problems": {}, "solvers": {}, "seeds": {}, "conditions": {}}
    with journal_in(tmp_path, study) as journal:
        journal.add({"problem": "p", "solver": "s", "seed": 0})
    with pytest.raises(fo.InputError, match="scaling was True"):
        journal_in(tmp_path, study | {"conditions": {"scaling": False}}).__enter__()
    with journal_in(tmp_path, study | {"conditions": {"scaling": True}}) as journal:
        assert len(journal.runs) == 1


@pytest.mark.slow
def test_a_study_takes_nl_files_and_members_of_the_collection(tmp_path):
    (folder := tmp_path / "models").mkdir()
    two_wells().write(str(folder / "wells.nl"))
    name, member = next(iter(members("collection").items()))
    file = tmp_path / "study.toml"
    file.write_text(f"format = 1\n[study]\nproblems = ['models', '{name}']\nsolvers = 'ipopt'\nrepeats = 0")
    problems = fo.compare(file).tables["problems"]
    assert (problems.problem.tolist(), problems["set"][1]) == (["wells", name], member.group)
    assert problems.best_found[0] == pytest.approx(WELLS[1])
    (folder / "bad.nl").write_text("no model")
    for source in (folder, folder / "bad.nl"):
        with pytest.raises(fo.InputError, match=r"bad\.nl"):
            fo.compare(source, "ipopt")
