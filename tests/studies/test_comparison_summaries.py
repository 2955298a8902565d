"""A study's summaries, its files of best known objectives, and its trace file for PAVER."""

import csv
import json
import math

import pytest

import fishopt as fo
from fishopt.engine.tapes.export import write_nl
from fishopt.report.text import result_text
from fishopt.studies.comparison import summaries
from fishopt.studies.comparison.best_known import Known, read_best_known, with_best_known
from fishopt.studies.comparison.cases import sources_of
from fishopt.studies.comparison.paver import trace_text
from fishopt.studies.comparison.study import study_of
from tests.support.comparison_solvers import LIAR, ORACLE, SLEEPS, two_wells

LIMIT = 10.0


def run(problem, solver, seed, outcome, seconds=1.0):
    keys = {"problem": problem, "solver": solver, "seed": seed, "outcome": outcome, "claim": "solved"}
    return keys | {"solve_seconds": seconds, "cpu_seconds": seconds / 2, "work": 5.0}


RUNS = [
    run("p", "a", 0, "best", 1.0),
    run("p", "a", 1, "best", 4.0),
    run("p", "b", 0, "best", 2.0),
    run("p", "b", 1, "false claim", 0.1),
    run("q", "a", 0, "own tolerance", 0.1),
    run("q", "a", 1, "local", 0.1),
    run("q", "b", 0, "best", 3.0),
    run("q", "b", 1, "own tolerance", 0.1),
]


def mean(*seconds):
    return math.prod(each + 0.01 for each in seconds) ** (1 / len(seconds)) - 0.01


def test_the_spread_over_seeds_and_the_virtual_best_are_as_by_hand():
    a, b = (summaries.solver_row(name, RUNS, LIMIT) for name in "ab")
    assert [(row["best_min"], row["best_max"]) for row in (a, b)] == [(1, 1), (0, 2)]
    assert (b["sgm_seconds_min"], b["sgm_seconds_max"]) == pytest.approx((mean(2, 3), LIMIT))
    assert a["sgm_cpu_seconds"] == pytest.approx(mean(0.5, 2, LIMIT, LIMIT))
    virtual = summaries.virtual_best(RUNS)
    assert [row["solver"] for row in virtual] == ["a", "a", "b", None]
    summary = summaries.headline([a, b], virtual, LIMIT)
    assert summary["virtual_best"] == pytest.approx({"best": 3, "sgm_seconds": mean(1, 4, 3, LIMIT)})
    assert (summary["own_tolerance"], summary["false_claims"]) == (2, 1)

    of_virtual, of_seeds, own, false = summaries.sentences([a, b], summary | {"seeds": 2})
    assert "3 of 4 runs" in of_virtual
    assert of_seeds.endswith("from 0 to 2 for b.")
    assert own.endswith("fishopt's check: a in 1 run and b in 1 run.")
    assert false.endswith(": b in 1 run.")


def test_one_seed_has_no_spread():
    assert math.isnan(summaries.solver_row("a", RUNS[::2], LIMIT)["best_min"])


def test_a_solu_file_is_read_by_its_tags(tmp_path):
    file = tmp_path / "known.solu"
    lines = [
        "# note",
        "=opt=\ta   -2.5000000000",
        "=best= b 1e3",
        "=bestdual= b 900",
        "",
        "=inf= c",
        "=unkn= d",
    ]
    file.write_bytes("\r\n".join(lines).encode("utf-8-sig"))
    expected = {"a": Known(-2.5), "b": Known(1000.0), "c": Known(None, True), "d": Known()}
    assert read_best_known(file) == expected


@pytest.mark.parametrize(
    ("line", "said"),
    [
        ("=otp= b 1", "did you mean '=opt='"),
        ("=opt=", "needs the name"),
        ("=best= b", "must be a number"),
        ("=best= b 1,5", "decimal point"),
        ("=opt= b nan", "must be a number"),
        ("=inf= a", "a already has another answer"),
    ],
)
def test_a_bad_line_of_a_solu_file_is_refused_with_its_place(tmp_path, line, said):
    file = tmp_path / "known.solu"
    file.write_text(f"=opt= a 1\n{line}\n", encoding="utf-8")
    with pytest.raises(fo.InputError, match=rf"known\.solu.*line 2.*{said}"):
        read_best_known(file)


def best_known(problems, **keys):
    study = study_of(problems, **keys)
    return {source.name: source.best_known for source in with_best_known(sources_of(study, []), study)}


def test_what_is_stated_overrides_what_lies_beside_the_models(tmp_path):
    folder = tmp_path / "models"
    for name in "abcde":
        write_nl(two_wells(), folder / f"{name}.nl")
    (folder / "index.csv").write_text("name,objective\na,1\nb,1\nc,1\nd,1\ne,\n", encoding="utf-8")
    (folder / "library.solu").write_text("=unkn= a\n=opt= b 2\n=opt= c 2\n=opt= other 2\n", encoding="utf-8")
    named = tmp_path / "named.solu"
    named.write_text("=best= c 3\n=best= d 3\n", encoding="utf-8")
    found = best_known(folder, best_known={"d": 4}, best_known_file=named)
    assert found == {"a": 1, "b": 2, "c": 3, "d": 4, "e": None}
    assert best_known({"set": folder}, best_known=named)["set/c"] == 3

    study = tmp_path / "study.toml"
    study.write_text(
        'format = 1\n[study]\nproblems = ["models"]\nbest_known = "named.solu"\n', encoding="utf-8"
    )
    assert best_known(study)["d"] == 3
    (folder / "index.csv").write_text("file,author\na,somebody\n", encoding="utf-8")
    assert best_known(folder)["a"] is None
    with pytest.raises(fo.InputError, match="lists none of the study's problems"):
        best_known(folder / "a.nl", best_known=named)
    with pytest.raises(fo.InputError, match="no such file"):
        best_known(folder, best_known=tmp_path / "absent.solu")


def trace_records(text):
    lines = text.splitlines()
    assert (lines[0], lines[2]) == ("* Trace Record Definition", "*")
    return list(csv.DictReader(lines[3:], lines[1].removeprefix("* ").split(","), quoting=csv.QUOTE_NONE))


@pytest.mark.parametrize(
    ("status", "outcome", "gap", "expected"),
    [
        ("solved", "local", 0.5, ("2", "1", "7.5")),
        ("failed", "own tolerance", 0.5, ("7", "4", "7.5")),
        ("failed", "false claim", math.nan, ("14", "4", "NA")),
        ("limit", "timed out", 0.5, ("7", "3", "7.5")),
        ("limit", "unsolved", math.nan, ("14", "2", "NA")),
        ("failed", "crashed", math.nan, ("13", "10", "NA")),
        ("failed", "unsupported", None, ("14", "6", "NA")),
        ("infeasible", "best", math.nan, ("19", "1", "NA")),
        ("unbounded", "unsolved", math.nan, ("18", "1", "NA")),
    ],
)
def test_the_trace_file_has_the_checks_verdict_in_gams_codes(status, outcome, gap, expected):
    name = "*cod, north"
    problem = {"problem": name, "sense": "maximise", "class": "nonlinear", "variables": 2, "constraints": 1}
    row = run(name, "a", 0, outcome) | {"status": status, "gap": gap, "objective": 7.5, "iterations": None}
    (record,) = trace_records(trace_text({"problems": [problem], "runs": [row]}))
    assert (record["ModelStatus"], record["SolverStatus"], record["ObjectiveValue"]) == expected
    assert (record["InputFileName"], record["Direction"], record["OptionFile"]) == (
        "%2Acod%2C north",
        "1",
        "NA",
    )


@pytest.mark.slow
def test_a_saved_study_has_processor_times_and_a_trace_file(tmp_path):
    result = fo.compare(two_wells(), [SLEEPS, LIAR], seeds=2, out=tmp_path)
    asleep = result.tables["runs"].query("solver == 'sleeps'")
    assert (asleep["solve_seconds"] - asleep["cpu_seconds"] > 0.09).all()
    assert "The virtual best solver" in result_text(fo.load_result(tmp_path))
    trace = tmp_path / "runs.trc"
    records = trace_records(trace.read_text(encoding="utf-8"))
    found = [(each["SolverName"], each["OptionFile"], each["ModelStatus"]) for each in records]
    assert found == [("sleeps", "0", "2"), ("sleeps", "1", "2"), ("liar", "0", "7"), ("liar", "1", "7")]
    assert float(records[0]["SolverTime"]) == asleep["solve_seconds"].iloc[0]

    # A journal from before processor time was recorded goes on, and what it lacks is no zero.
    journal = tmp_path / "runs.jsonl"
    entries = [json.loads(line) for line in journal.read_text(encoding="utf-8").splitlines()]
    for entry in entries[1:]:
        del entry["run"]["cpu_seconds"]
    journal.write_text("".join(json.dumps(entry) + "\n" for entry in entries), encoding="utf-8")
    trace.write_text("my notes", encoding="utf-8")
    with pytest.warns(UserWarning, match=r"runs\.trc\.kept-1"):
        resumed = fo.compare(two_wells(), [SLEEPS, LIAR, ORACLE], seeds=2, out=tmp_path)
    assert resumed.summary["resumed"] == 4
    means = resumed.tables["solvers"].set_index("solver")["sgm_cpu_seconds"]
    assert math.isnan(means["sleeps"])
    assert means["oracle"] < LIMIT


@pytest.mark.slow
def test_outside_models_are_studied_from_one_command(cli, public, tmp_path):
    files = [public / "outside-models" / f"{name}.nl" for name in ("abel", "alan")]
    cli("compare", *map(str, files), "--solvers", "auto", "--out", str(tmp_path))
    tables = fo.load_result(tmp_path).tables
    assert tables["problems"]["best_known"].tolist() == [225.1945832, 2.925]
    assert tables["runs"]["outcome"].tolist() == ["best", "best"]


@pytest.mark.slow
def test_a_released_journal_resumes_though_its_model_had_other_parameters(tmp_path):
    problem = fo.load("three-fleets")
    fo.compare({"p": problem}, "slsqp", repeats=0, out=tmp_path)
    journal = tmp_path / "runs.jsonl"
    head, *runs = journal.read_text(encoding="utf-8").splitlines(keepends=True)
    entry = json.loads(head)
    entry["study"]["problems"]["p"] = "0123456789abcdef"

    def resumed(problem):
        journal.write_text("".join([json.dumps(entry) + "\n", *runs]), encoding="utf-8")
        return fo.compare({"p": problem}, "slsqp", repeats=0, out=tmp_path)

    with pytest.raises(fo.InputError, match="problem p has changed"):
        resumed(problem)  # since today's journals are held to their fingerprints
    del entry["study"]["models"]
    result = resumed(problem)
    assert result.summary["resumed"] == 1
    assert "an earlier release made the runs of p" in result.warnings[-1]
    with pytest.raises(fo.InputError, match="problem p has changed"):
        resumed(problem.changed({"species.stock.natural_mortality": 0.21}))
