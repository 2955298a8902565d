"""Stock Synthesis's reports: its own example, and an invented model with each thing that real ones have."""

import json
import re
import tracemalloc
import warnings

import pytest

import fishopt as fo
from fishopt.io.assessments.synthesis import report
from tests.oracles.synthesis import LAST, Run

SIX_DIGITS = 2e-5
QUARTERS = (0.25,) * 4


def quietly(path, **keys):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        return fo.from_assessment(path, **keys)


def assert_forecast(problem, run, rel=5e-5):
    stocks = problem.changed({"problem.catch_options": False}).solve().tables["stocks"]
    years = range(LAST + 1, run.years.stop)
    assert list(stocks["year"]) == list(years)
    assert list(stocks["ssb"]) == pytest.approx([run.ssb[year] for year in years], rel=rel)
    assert list(stocks["landings"]) == pytest.approx([run.kept[year].sum() for year in years], rel=rel)
    catch = stocks["landings"] + stocks["discards"]
    assert list(catch) == pytest.approx([run.dead[year].sum() for year in years], rel=rel)


def edited(folder, old, new):
    file = folder / "Report.sso"
    text, count = re.subn(old, new, file.read_text("utf-8"))
    assert count
    file.write_text(text, "utf-8")
    return file


@pytest.mark.slow
def test_the_example_gives_its_own_forecast_from_the_command_line(public, tmp_path, cli):
    status, _, errors = cli("new", public / "stock-synthesis", tmp_path / "advice")
    assert (status, errors) == (0, "")
    status, printed, _ = cli("solve", tmp_path / "advice", "--json")
    stocks = json.loads(printed)["tables"]["stocks"]
    assert status == 0
    assert [row["landings"] for row in stocks[:3]] == pytest.approx(
        [776.524, 1007.02, 1233.54], rel=SIX_DIGITS
    )
    assert fo.load(tmp_path / "advice") == quietly(public / "stock-synthesis" / "Report.sso")


@pytest.mark.slow
def test_the_examples_own_reference_points(public):
    problem = quietly(public / "stock-synthesis")
    result = problem.solve()
    options = result.tables["catch_options"].set_index("option")
    assert result.warnings == []
    assert options["ssb"]["F50%"] == pytest.approx(9827.27, rel=SIX_DIGITS)
    assert options["catch"]["F50%"] == pytest.approx(1729.19, rel=SIX_DIGITS)
    points = (
        fo.ReferencePoints(problem.fishery, spr=[0.5]).solve().tables["reference_points"].set_index("point")
    )
    assert points["landings"]["Fmsy"] == pytest.approx(4962.01, rel=SIX_DIGITS)
    assert points["fbar"]["F50%"] == pytest.approx(options["fbar"]["F50%"], rel=SIX_DIGITS)
    closed = fo.Projection(
        problem.fishery, first_year=2023, years=300, targets=[{"quantity": "effort", "value": 0}]
    )
    assert closed.solve().tables["stocks"]["ssb"].iloc[-1] == pytest.approx(54773.8, rel=SIX_DIGITS)


@pytest.mark.slow
def test_a_report_alone_follows_its_forecasts_catches(public, tmp_path):
    (tmp_path / "report.sso").write_bytes((public / "stock-synthesis" / "Report.sso").read_bytes())
    with pytest.warns(UserWarning, match="no Forecast-report.sso gives the harvest rule"):
        result = fo.from_assessment(tmp_path).solve()
    assert result.tables["stocks"]["ssb"][2] == pytest.approx(12521.9, rel=SIX_DIGITS)
    assert result.tables["catch_options"].set_index("option")["catch"]["OFL"] == pytest.approx(1729.19)
    assert len(result.warnings) == 1


DESIGNS = {
    "one sex": {"sexes": 1},
    "females alone in the SSB of one sex": {"sexes": 1, "female_part": 0.4},
    "fleets and discards": {"fleets": 3, "discards": True},
    "unequal seasons": {"durations": (0.25, 0.75), "fleets": 2},
    "spawning within the year": {"spawn_month": 4},
    "recruits in a later season": {"durations": QUARTERS, "spawn_month": 5, "settlements": ((0, 3),)},
    "recruits in the next year": {"spawn_month": 10, "settlements": ((1, 1),)},
    "weights that change": {"growth": 0.02, "discards": True},
    "ricker": {"curve": 2},
    "constant recruits": {"curve": 4},
    "hockey stick": {"curve": 5},
    "a ramp on F": {"policy": 2},
    "no rule": {"policy": 0},
    "input catches": {"fleets": 2, "input_f": {LAST + 1: (0.2, 1.4)}},
    "a later buffer": {"fleets": 2, "buffers": {LAST + 3: 0.5}},
    "an earlier version": {"old": True, "durations": (0.5, 0.5)},
    "all together": {
        **{"durations": QUARTERS, "spawn_month": 5, "settlements": ((0, 2),)},
        **{"fleets": 2, "discards": True, "growth": 0.01},
    },
}


@pytest.mark.slow
@pytest.mark.parametrize("design", DESIGNS.values(), ids=DESIGNS)
def test_a_model_gives_its_own_forecast(design, tmp_path, cli):
    run = Run(**design)
    problem = quietly(run.write(tmp_path / "model"))
    assert_forecast(problem, run)
    assert cli("new", tmp_path / "model", tmp_path / "advice")[0] == 0
    assert fo.load(tmp_path / "advice") == problem


@pytest.mark.slow
def test_the_advice_is_for_the_first_year_whose_catch_was_not_input(tmp_path):
    run = Run(fleets=2, discards=True, input_f={LAST + 1: (0.2, 1.4)})
    options = quietly(run.write(tmp_path)).solve().tables["catch_options"].set_index("option")
    assert set(options["year"]) == {LAST + 2}
    assert options["catch"]["zero catch"] == 0
    assert options["catch"]["harvest rule"] == pytest.approx(run.dead[LAST + 2].sum(), rel=5e-5)
    assert options["catch"]["TAC unchanged"] == pytest.approx(run.dead[LAST + 1].sum(), rel=5e-5)


def test_a_model_without_a_forecast_starts_from_its_last_year(tmp_path):
    run = Run(ahead=0)
    problem = quietly(run.write(tmp_path), stock="ling", average_years=2)
    stocks = problem.changed({"problem.catch_options": False}).solve().tables["stocks"]
    assert (stocks["species"][0], stocks["year"][0]) == ("ling", LAST)
    assert stocks["ssb"][1] == pytest.approx(Run(ahead=1).ssb[LAST + 1], rel=5e-5)
    assert stocks["fbar"][1] / stocks["fbar"][0] == pytest.approx(
        (1 + run.f[LAST - 1] / run.f[LAST]).item() / 2, 1e-5
    )
    assert problem.fishery.species["ling"].stock_recruit["ssb"][-1] == pytest.approx(run.ssb[LAST], rel=5e-6)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("design", "warning", "rel"),
    [
        ({"platoons": 3}, r"6 growth morphs \(3 platoons\).* by at most <?0\.\d%", 0.01),
        ({"durations": QUARTERS, "settlements": ((0, 1), (0, 3))}, "2 times of settlement", 0.01),
        ({"eggs": 1e4}, "fecundity is above body weight", 5e-5),
        ({"curve": 8}, "no Shepherd stock-recruit curve", 0.01),
        ({"recruit_factor": 0.5}, "forecast leaves it, by -50%", 0.5),
        ({"buffers": {LAST + 1: 0.6}}, "the harvest rule has 0.6,", 5e-5),
    ],
)
def test_what_is_only_approached_is_named_in_every_result(design, warning, rel, tmp_path):
    run = Run(**design)
    with pytest.warns(UserWarning) as caught:
        problem = fo.from_assessment(run.write(tmp_path))
    assert any(re.search(warning, str(each.message)) for each in caught)
    assert_forecast(problem, run, rel)
    assert any(re.search(warning, each) for each in fo.ReferencePoints(problem.fishery).solve().warnings)


def test_a_file_that_disagrees_with_itself_is_warned_of(tmp_path):
    run = Run(ahead=0)
    file = edited(run.write(tmp_path), f"TIME 1 {run.ssb[LAST]:g}", f"TIME 1 {run.ssb[LAST] / 1.25:g}")
    with pytest.warns(UserWarning, match=rf"SSB of {LAST} comes to .* a difference of \+25%"):
        fo.from_assessment(file)


@pytest.fixture(scope="module")
def simple():
    return Run(sexes=1, ahead=1)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("N_areas: 1", "N_areas: 3", "has 3 areas"),
        ("F:_1", "Hrate:_1", "Pope's approximation"),
        ("FracFemale_GP_1", "Herm_Infl_age", "hermaphrodite"),
        ("V3.30.21.00", "V3.24Z", "Stock Synthesis 3.24"),
        ("NUMBERS_AT_AGE", "NUMBERS_AT_LENGTH", "no table NUMBERS_AT_AGE.*starter.ss"),
        (r"(2020 B FORE) \S+", r"\1 many", r"line \d+, in NUMBERS_AT_AGE: age 0 has 'many'"),
        (r"(2020 B FORE) \S+", r"\1", "has 20 cells under 21 headings"),
        (r"(2020 B FORE) \S+", r"\1 -nan(ind)", "NUMBERS_AT_AGE: lacks values for 2020"),
        (r"\n1 2015 TIME.*", "", "lacks a row for each season of 2015"),
    ],
)
def test_refusals_name_the_cause(old, new, message, simple, tmp_path):
    with pytest.raises(fo.InputError, match=rf"Report\.sso: .*{message}"):
        fo.from_assessment(edited(simple.write(tmp_path), old, new))


def test_a_report_that_is_cut_off_anywhere_is_refused(public, tmp_path):
    whole = (public / "stock-synthesis" / "Report.sso").read_bytes()
    for length in [300, *range(20_000, len(whole) - 5000, 41_017)]:
        (tmp_path / "Report.sso").write_bytes(whole[:length])
        with pytest.raises(fo.InputError, match="cut off"):
            fo.from_assessment(tmp_path)


def test_sections_are_found_in_any_order_and_encoding(simple, tmp_path):
    expected = quietly(simple.write(tmp_path))
    file = tmp_path / "Report.sso"
    head, contents, *sections = file.read_text("utf-8").strip().split("\n\n")
    file.write_text("\n\n".join([head, contents, *reversed(sections)]) + "\n", "utf-16", newline="\r\n")
    assert quietly(file) == expected


@pytest.mark.slow
def test_tables_that_are_not_used_take_no_memory(simple, tmp_path):
    file = simple.write(tmp_path) / "Report.sso"
    with file.open("a", encoding="utf-8") as stream:
        stream.writelines(["1 " * 200 + "\n"] * 50_000)
    tracemalloc.start()
    report.Report(file)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < file.stat().st_size / 20


def test_the_limit_of_size_is_stated(simple, tmp_path, monkeypatch):
    monkeypatch.setattr(report, "MOST_BYTES", 1000)
    with pytest.raises(fo.InputError, match="the limit is"):
        fo.from_assessment(simple.write(tmp_path))


def test_a_report_given_as_a_table_leads_here(simple, tmp_path):
    with pytest.raises(fo.InputError, match="fishopt new PATH DIR"):
        fo.Species("s", numbers={"file": str(simple.write(tmp_path) / "Report.sso")})
