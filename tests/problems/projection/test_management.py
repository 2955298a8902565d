"""Surveys, the rule on an index and the cycle of management. tests/strategies has them in combination."""

import numpy as np
import pytest

import fishopt as fo
from tests.support.managed import NUMBERS, ON_INDEX, PATTERN, WEIGHT, fishery, projection

ISLOPE = {"cod": {"survey": "autumn", "years": 5, "slope_gain": 0.4}}
FALLING = {"autumn": {"past": [1.3, 0.9, 0.95, 0.85, 0.8, 0.82]}}


def test_the_rule_on_an_index_gives_the_tac_of_islope():
    problem = projection(years=1, tac={"cod": 90}, surveys=FALLING, harvest_rule=ISLOPE)
    compiled = problem.compile()
    assert compiled.solve().values["tac"].item() == pytest.approx(88.711088, abs=1e-6)
    assert compiled.solve({"problem.tac.cod": 180}).values["tac"].item() == pytest.approx(2 * 88.711088)
    level = {"problem.surveys.autumn.past": [1.0] * 6}
    assert compiled.solve(level).values["tac"].item() == pytest.approx(90)


def test_a_zero_index_that_the_rule_never_reads_is_taken():
    surveys = {"autumn": {"past": [0, 0.9, 0.95, 0.85, 0.8, 0.82]}}
    result = projection(years=1, tac={"cod": 90}, surveys=surveys, harvest_rule=ISLOPE).solve()
    assert result.values["tac"].item() == pytest.approx(88.711088, abs=1e-6)


@pytest.mark.slow
def test_a_tac_that_is_listed_stands_before_a_lagged_rule_on_an_index():
    problem = projection(years=2, tac={"cod": [90]}, surveys=FALLING, harvest_rule=ISLOPE, data_lag=1)
    assert problem.solve().values["tac"].ravel() == pytest.approx([90, 88.711088])


def test_the_limit_on_change_is_on_the_advice_and_not_on_what_was_landed():
    problem = projection(years=3, tac={"cod": 100}, management={"cod": {"change": [0.8, 1.25]}})
    wishes = {2025: 150, 2026: 90, 2027: 130}
    result = fo.closed_loop(problem, lambda seen: wishes[seen.year], replicates=3, implementation_error=0.4)
    np.testing.assert_allclose(result.values["tac"][..., 0], [[125, 100, 125]] * 3)


@pytest.mark.slow
def test_a_rule_in_python_starts_after_years_of_standing_effort():
    problem = projection(years=4, management={"cod": {"first_year": 2027}})
    values = fo.closed_loop(problem, lambda seen: seen.tac["cod"], replicates=2).values
    np.testing.assert_allclose(values["effort"][:, :2], 1)
    assert np.isnan(values["tac"][:, :2]).all()
    np.testing.assert_allclose(values["tac"][:, 3, 0], values["landings"][:, 1, 0, 0])


@pytest.mark.slow
def test_a_forecast_of_a_stock_without_chance_undoes_the_lag():
    keys = {"years": 10, "harvest_rule": {"cod": {"fbar": 0.3, "trigger": 2500}}}
    at_once = projection(fishery(sigma=0), **keys).solve().values["tac"]
    lagged = projection(fishery(sigma=0), data_lag=3, management={"cod": {"forecast": True}}, **keys)
    np.testing.assert_allclose(lagged.solve().values["tac"], at_once, rtol=1e-9)


@pytest.mark.slow
def test_a_survey_counts_the_mortality_and_the_weight_of_its_own_season():
    stock = fishery(natural_mortality={"by_season": [0.05, 0.15]}, weight={"by_season": [WEIGHT, 2 * WEIGHT]})
    compiled = projection(stock, years=1, surveys={"autumn": {"timing": 0.75}}).compile()
    alive = NUMBERS * np.exp(-0.05 - 0.075 - 0.75 * PATTERN)
    assert compiled.solve().values["index"].item() == pytest.approx(alive @ (2 * WEIGHT))
    early = compiled.solve({"problem.surveys.autumn.timing": 0.25}).values["index"].item()
    assert early == pytest.approx(NUMBERS * np.exp(-0.025 - 0.25 * PATTERN) @ WEIGHT)


@pytest.mark.slow
def test_a_survey_may_catch_one_sex_or_measure_a_biomass():
    females = {"catchability": {"by_sex": {"female": 1, "male": 0}}, "in_numbers": True}
    stock = fishery(natural_mortality={"by_sex": {"female": 0.2, "male": 0.3}})
    index = projection(stock, years=1, surveys={"eggs": females}).solve().values["index"]
    assert index.item() == pytest.approx(NUMBERS.sum() / 2)

    hake = fo.Species("hake", biomass=500, production={"r": 0.4, "capacity": 1000})
    pool = fo.Fishery(hake, fo.Fleet("lines"), fo.Harvest("lines", "hake", catchability=0.1))
    values = fo.Projection(pool, years=3, surveys={"cpue": {"catchability": 0.01}}).solve().values
    np.testing.assert_allclose(values["index"], 0.01 * values["biomass"])


@pytest.mark.slow
def test_a_rule_on_an_index_gives_the_same_tacs_under_a_hook_in_a_batch_and_in_the_tables_of_advice():
    management = {"cod": {"every": 2, "change": [0.9, 1.1]}}
    problem = projection(fishery(sigma=0), years=6, harvest_rule={"cod": ON_INDEX}, management=management)
    problem = problem.changed({"problem.surveys.autumn.sigma": 0})
    tacs = problem.solve().values["tac"]
    np.testing.assert_allclose(problem.extended(lambda model: None).solve().values["tac"], tacs)
    batch = problem.compile().solve_batch({"problem.harvest_rule.cod.target": [2500, 3000]})
    np.testing.assert_allclose(batch.values["tac"][0], tacs)
    tables = problem.replaced(scenarios=True, catch_options={"year": 2027}).solve().tables
    options = tables["catch_options"].set_index("option")
    assert options["landings"]["harvest rule"] == pytest.approx(tacs[2, 0])
    np.testing.assert_allclose(tables["scenario_stocks"].query("scenario == 'min'")["landings"], tacs[:, 0])


@pytest.mark.slow
def test_a_procedure_is_saved_loaded_and_set(tmp_path, cli):
    surveys = {
        "autumn": {"catchability": [0, 1, 1, 1, 1], "past": np.full((4, 3), 2000) + np.arange(4)[:, None]}
    }
    measures = {"low": {"quantity": "ssb", "below": [1000, 1500, 2000, 2500]}}
    management = {"cod": {"every": 2, "change": [0.9, 1.1]}}
    problem = projection(
        surveys=surveys, harvest_rule={"cod": ON_INDEX}, management=management, measures=measures
    )
    assert problem.replicates == 4
    problem.save(tmp_path / "problem.toml")
    assert fo.load(tmp_path / "problem.toml") == problem

    setting = "problem.harvest_rule.cod.target=9000"
    code, _, _ = cli("solve", tmp_path / "problem.toml", "--set", setting, "--out", tmp_path / "out")
    assert code == 0
    saved = fo.load_result(tmp_path / "out")
    tacs = saved.tables["stocks"]["tac"].to_numpy()
    np.testing.assert_allclose(tacs[:6] / tacs[0], [1, 1, 0.9, 0.9, 0.81, 0.81])
    assert list(saved.tables["measures"]["measure"]) == ["low"]
    assert len(saved.tables["surveys"]) == 12
    assert "could not be drawn" not in (tmp_path / "out" / "report.html").read_text(encoding="utf-8")


@pytest.mark.slow
def test_a_rules_memory_is_new_in_each_run_and_its_draws_are_common():
    draws = []

    def rule(seen, rate):
        seen.memory["calls"] = seen.memory.get("calls", 0) + 1
        assert seen.memory["calls"] == seen.year - 2024
        assert not np.array_equal(seen.normal("length"), seen.normal("age"))
        if seen.year == 2026:
            draws.append(seen.normal("length"))
        return rate * seen.ssb["cod"]

    keys = {"first_year": 2025, "years": 3, "replicates": 400, "ssb_limit": 0}
    fo.Tuning(fishery(), harvest_rule=rule, parameters={"rate": [0.1, 0.2]}, **keys).solve()
    *searched, fresh = draws
    assert all(np.array_equal(each, searched[0]) for each in searched)
    assert abs(np.corrcoef(fresh, searched[0])[0, 1]) < 0.2
    assert fresh.std() == pytest.approx(1, abs=0.15)


def test_a_rule_cannot_rewrite_a_history_and_is_told_the_surveys():
    def rewrites(seen):
        seen.index["autumn"][:] = 0

    problem = projection(years=3, tac={"cod": 100}, management={"cod": {"change": [0.8, 1.25]}})
    keys = {"replicates": 3, "implementation_error": 0.4}
    with pytest.raises(ValueError, match="read-only"):
        fo.closed_loop(problem, rewrites, **keys)
    with pytest.raises(fo.InputError, match="no member 'spring'; its members are 'autumn'"):
        fo.closed_loop(problem, lambda seen: seen.index["spring"], **keys)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"harvest_rule": ISLOPE}, r"surveys.autumn.past: has 4 values, and needs 5: .* in year 2025"),
        ({"harvest_rule": ISLOPE, "surveys": {"autumn": {"past": [0, 1, 1, 1, 1]}}}, "a 0 in its last 5"),
        (
            {"harvest_rule": ISLOPE, "surveys": {"autumn": {"past": [[1] * 5, [1, 1, 1, 1, 0]]}}},
            "autumn.past: has a 0",
        ),
        ({"harvest_rule": {"cod": ON_INDEX}, "data_lag": 2}, "needs 5: .* with a data_lag of 2"),
        ({"harvest_rule": {"cod": {"survey": "autum"}}}, "no survey 'autum'.*autumn"),
        ({"harvest_rule": {"cod": {"slope_gain": 1}}}, "harvest_rule.cod.survey: is required"),
        ({"harvest_rule": {"cod": {"survey": "autumn", "target_gain": 1}}}, "target_gain: needs a `target`"),
        ({"surveys": {"s": {"catchability": [1, 2]}}}, "surveys.s.catchability: has 2 values"),
        ({"surveys": {"s": {"species": "ling"}}}, "surveys.s.species: .*ling"),
        ({"surveys": {"s": {"past": [[1, 2], [1]]}}}, "as many years in each replicate"),
        ({"surveys": {"s": {"past": [[1], [2]]}, "t": {"past": [[1], [2], [3]]}}}, "has 3 replicates"),
        ({"management": {"cod": {"first_year": 2050}}}, "first_year: is 2050, and .* 2025 to 2036"),
        ({"management": {"cod": {"change": [0.1, 0.2]}}}, r"change: must be two multiples"),
        ({"management": {"cod": {"change_above": 5}}}, "needs `change`"),
        ({"management": {"ling": {}}}, "management.ling"),
        (
            {"management": {"cod": {"every": 2}}, "harvest_rule": {"cod": {"fbar": 0.2, "sets": "effort"}}},
            "are for a TAC",
        ),
        (
            {"management": {"cod": {"first_year": 2028}}, "tac": {"cod": [9]}},
            "no target takes over in year 2026",
        ),
        (
            {"management": {"cod": {"first_year": 2026}}, "tac": {"cod": [9]}},
            "no rule takes over in year 2026",
        ),
    ],
)
def test_bad_procedures_are_refused(keys, message):
    with pytest.raises(fo.InputError, match=message):
        projection(**keys).solve()
