"""Each case gives the answer that the releases gave, under the same paths, columns and plot titles.

One test makes all the checks of a case, so that it is solved once however the tests are shared out.
"""

import re

import pytest

import fishopt as fo
from tests.compatibility import cases, describe, figures
from tests.compatibility.corrections import CORRECTED, REBUILT_PATHS
from tests.compatibility.released import cases_in, lost, lost_columns, lost_names, record

OBJECTIVE_TOLERANCE = 1e-6
# An optimum is flat, so its place is known less well than its objective.
FIGURE_TOLERANCE = 1e-5
# A figure that should be 0 is so only to this part of the largest in its column, or else to ZERO.
COLUMN_TOLERANCE = 1e-7
ZERO = 1e-9
# These tell how an answer was found, or are prose. Their columns are held, but their cells may change.
OF_THE_METHOD = re.compile(
    r"tables\.(steps|history|traces|\w+_profiles|solvers)\..*"
    r"|tables\.runs\.(?!(problem|solver|seed|status|outcome)$).*"
    r"|tables\.problems\.(fastest|variables|constraints)"
    r"|.*\.(message|note|se_assumes)"
)


@pytest.mark.slow
@pytest.mark.parametrize("name", cases_in("results"))
def test_a_case_answers_as_it_did(name):
    if name in cases.studies():
        paths, result = [], cases.studies()[name]()
    else:
        compiled = cases.problem(name).compile()
        paths, result = compiled.paths, compiled.solve(strict=False)
    layout, answer = describe.result(result), figures.of_result(result)
    faults = []
    for release in cases.RELEASES:
        interface = record("interface", release)
        if name in interface["results"]:
            released_paths = set(interface["paths"].get(name, ())) - REBUILT_PATHS.get((release, name), set())
            faults += lost_names(sorted(released_paths), paths, f"{release} paths")
            faults += _lost_layout(interface["results"][name], layout, release)
            faults += _changed_figures(release, name, answer)
    assert not faults, "\n".join(faults)


@pytest.mark.slow
@pytest.mark.parametrize("name", cases_in("files"))
def test_a_save_writes_the_same_files(name, tmp_path):
    result = cases.studies()[name]() if name in cases.studies() else cases.problem(name).solve()
    today, faults = describe.saved(result, tmp_path), []
    for release in cases.RELEASES:
        for file, headings in record("interface", release)["files"].get(name, {}).items():
            faults += lost_names([file], today, release)
            faults += lost_columns(headings, today.get(file, headings), f"{release} {file}")
    assert not faults, "\n".join(faults)


def _lost_layout(released, today, release):
    for part in ("kind", "status", "values"):
        yield from lost(released[part], today[part], f"{release} {part}")
    for part in ("summary", "check", "settings", "to_dict", "plots", "tables"):
        yield from lost_names(released[part], today[part], f"{release} {part}")
    for table in released["tables"].keys() & today["tables"].keys():
        yield from lost_columns(released["tables"][table], today["tables"][table], f"{release} {table}")


def _changed_figures(release, name, answer):
    corrected = CORRECTED.get((release, name))
    for figure, (length, cells) in record("answers", release)[name]["figures"].items():
        if OF_THE_METHOD.fullmatch(figure) or (corrected and re.fullmatch(corrected, figure)):
            continue
        today = answer["figures"].get(figure)
        largest = max((abs(cell) for cell in cells if isinstance(cell, float)), default=0.0)
        relative = OBJECTIVE_TOLERANCE if figure == "objective" else FIGURE_TOLERANCE
        absolute = max(ZERO, COLUMN_TOLERANCE * largest)
        expected = [
            pytest.approx(c, rel=relative, abs=absolute) if isinstance(c, float) else c for c in cells
        ]
        if today is None or today[0] != length or today[1] != expected:
            yield f"{release} {figure} was {[length, cells]}, and is {today}"


@pytest.mark.slow
def test_a_path_that_now_rebuilds_can_still_be_changed():
    problem, changes = cases.problem("projection with a rule"), {"species.cod.f_before_spawning": 0.3}
    compiled = problem.compile()
    ssb = compiled.solve(changes).values["ssb"]
    assert ssb == pytest.approx(problem.changed(changes).solve().values["ssb"])
    assert ssb != pytest.approx(compiled.solve().values["ssb"])


def test_a_changed_figure_is_noticed():
    nudged = fo.load("cod-4tvn").changed({"problem.tac.cod": 13_001}).solve()
    faults = list(_changed_figures(cases.SECOND, "cod-4tvn", figures.of_result(nudged)))
    assert any("tables.at_age.catch" in fault for fault in faults)


@pytest.mark.slow
def test_the_first_year_with_a_quota_keeps_its_plots_but_the_report_does_not_repeat_them(tmp_path):
    targets = [
        {"quantity": "effort", "fleet": k, "value": 0.1, "last_year": 1993} for k in ("fixed", "mobile")
    ]
    changes = {"problem.years": 2, "problem.tac.cod": 13_000, "problem.targets": targets}
    result = cases.changed("cod-projection", changes).solve()
    plots = result.plot()
    assert {"Catch against quota in year 1993", "Catch against quota in year 1994"} <= set(plots)
    assert plots["Catch options"] is plots["Catch options for cod"]
    result.save(tmp_path)
    report = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert report.count("<figcaption>Catch options") == report.count("<figcaption>Catch against") == 1
