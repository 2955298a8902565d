"""Performance measures: their values against NumPy, their errors against repeated runs, and tuning."""

import numpy as np
import pytest

import fishopt as fo
from fishopt.strategies.simulation.estimates import Sample, estimate, pooled_quantiles, value_of
from tests.support.managed import ON_INDEX, by_name, fishery, projection, run_keys

RULE = {"cod": {"fbar": 0.25, "trigger": 2000}}
RISK3 = {"quantity": "ssb", "below": 1600, "over": "worst_year", "first_year": 2028}
CATCH = {"quantity": "catch"}


def test_the_three_risks_of_four_replicates():
    below = (np.array([[12, 9, 8], [11, 12, 9], [15, 14, 13], [9, 11, 7]]) < 10).astype(float)
    for over, risk in {"mean": 5 / 12, "at_least_once": 3 / 4, "worst_year": 3 / 4}.items():
        assert estimate([Sample(below, over)]).value == pytest.approx(risk)
        assert value_of(Sample(below, over)) == pytest.approx(risk)


@pytest.mark.parametrize("over", ["mean", "median", "worst_year", "at_least_once"])
@pytest.mark.parametrize("weights", [[1.0], [0.7, 0.3]])
def test_an_error_is_the_spread_of_repeated_runs(over, weights):
    """The years of a replicate are strongly correlated, and the models share their draws."""
    random = np.random.default_rng(1)
    found = []
    for _ in range(200):
        draws = random.normal(size=(100, 1)) + 0.5 * random.normal(size=(100, 6))
        models = [draws + 0.5 * place for place in range(len(weights))]
        if over in ("worst_year", "at_least_once"):
            models = [(values < -0.5).astype(float) for values in models]
        found.append(estimate([Sample(values, over) for values in models], weights))
    values, errors = np.transpose(found)
    assert errors.mean() == pytest.approx(values.std(), rel=0.15)


@pytest.mark.parametrize("shape", [(1, 1), (2, 1), (7, 3), (40, 5)])
def test_quantiles_by_selection_are_numpys(shape):
    values = np.random.default_rng(2).normal(size=shape).round(1)
    values.flat[2:3] = np.nan
    parts = [0.5, 0.05, 0.95, 0.49, 0.51, 0.5, 0, 1]
    np.testing.assert_allclose(
        pooled_quantiles([values], [1.0], parts), np.nanquantile(values, parts), atol=1e-12
    )


def test_a_pooled_median_weighs_each_model_and_not_each_value():
    low, high = np.linspace(0, 1, 1001)[:, None], np.linspace(10, 11, 1001)[:, None]
    pooled = estimate([Sample(low, "median"), Sample(high, "median")], [0.8, 0.2])
    assert pooled.value == pytest.approx(0.5 / 0.8, abs=1e-3)


@pytest.mark.slow
def test_measures_are_those_of_the_values():
    mortalities = [0.15, 0.2, 0.3]
    limits = [1500, 2000, 2500]
    late = {"first_year": 2029, "last_year": 2034}
    measures = {
        "risk3": RISK3 | late | {"below": {"by_replicate": limits}},
        "between": {"quantity": "ssb", "above": 2000, "below": 3000, "over": "at_least_once"},
        "status": {"quantity": "ssb", "relative_to": "msy", "over": "median"},
        "depletion": {"quantity": "ssb", "relative_to": "unfished"},
        "yield": {"quantity": "catch", "relative_to": "msy"},
        "partial": {"quantity": "fbar", "fleet": "trawl", "relative_to": "msy"},
        "effort": {"quantity": "effort"},
        "green": {"quantity": "kobe_green"} | late,
        "change": {"quantity": "change", "over": "median"},
        "lowest": lambda values: values["ssb"].min(axis=1),
        "tail": lambda values: np.quantile(values["ssb"], 0.1),
    }
    stock = fishery(natural_mortality={"by_replicate": mortalities})
    management = {"cod": {"first_year": 2026, "every": 3}}
    result = projection(
        stock, harvest_rule=RULE, management=management, measures=measures, replicates=60
    ).solve()

    def at(point, column):
        tables = [fo.ReferencePoints(fishery(natural_mortality=m)).solve().tables for m in mortalities]
        if point == "unfished":
            return np.resize([each["curves"][column].iloc[0] for each in tables], 60)[:, None]
        by_point = [each["reference_points"].set_index("point") for each in tables]
        return np.resize([each[column][point] for each in by_point], 60)[:, None]

    ssb, fbar, effort = (result.values[name][..., 0] for name in ("ssb", "fbar", "effort"))
    catch = result.values["landings"][..., 0, 0]
    bmsy, fmsy = at("Fmsy", "ssb"), at("Fmsy", "fbar")
    assert by_name(result) == pytest.approx(
        {
            "risk3": (ssb[:, 4:10] < np.resize(limits, 60)[:, None]).mean(axis=0).max(),
            "between": ((ssb > 2000) & (ssb < 3000)).any(axis=1).mean(),
            "status": np.median(ssb / bmsy),
            "depletion": np.mean(ssb / at("unfished", "ssb")),
            "yield": np.mean(catch / at("Fmsy", "landings")),
            "partial": np.mean(fbar / fmsy),
            "effort": effort.mean(),
            "green": ((ssb > bmsy) & (fbar < fmsy))[:, 4:10].mean(),
            "change": np.median(np.abs(catch[:, 4::3] / catch[:, 1:-3:3] - 1)),
            "lowest": ssb.min(axis=1).mean(),
            "tail": np.quantile(ssb, 0.1),
        },
        rel=1e-6,
    )
    errors = by_name(result, "error")
    assert errors["effort"] == pytest.approx(effort.mean(axis=1).std(ddof=1) / np.sqrt(60))
    assert errors["tail"] > 0


@pytest.mark.slow
def test_a_stopped_replicate_is_collapsed_and_a_closure_is_no_change():
    measures = {"gone": {"quantity": "ssb", "below": 1, "first_year": 2028}, "change": {"quantity": "change"}}

    def rule(seen):
        tac = np.full(4, {2025: 200.0, 2026: 100.0}.get(seen.year, 0.0))
        tac[0] = np.nan if seen.year == 2027 else tac[0]
        return tac

    result = fo.closed_loop(projection(years=5, measures=measures), rule, replicates=4)
    assert by_name(result) == pytest.approx({"gone": 0.25, "change": (0.5 + 1) / 2})


def test_one_run_has_its_measures_without_errors():
    result = projection(fishery(sigma=0), years=3, measures={"catch": CATCH}).solve()
    assert by_name(result)["catch"] == pytest.approx(result.values["landings"].mean())
    assert np.isnan(by_name(result, "error")["catch"])


@pytest.mark.parametrize(
    ("measure", "message"),
    [
        (CATCH | {"first_year": 2020}, "measures.m.first_year: is 2020, and .* 2025 to 2036"),
        (CATCH | {"last_year": 2037}, "measures.m.last_year: is 2037"),
        (CATCH | {"over": "at_least_once"}, "needs `below` or `above`"),
        (CATCH | {"relative_to": "unfished"}, "for `ssb` alone"),
        (CATCH | {"fleet": "nets"}, "measures.m.fleet: .*nets"),
        ({"quantity": "rent"}, "needs a `cost` of fleet 'trawl'"),
        ({"quantity": "change", "last_year": 2025}, "no year of advice in its period"),
        ({"quantity": "sbb"}, "measures.m.quantity: .*ssb"),
    ],
)
def test_bad_measures_are_refused(measure, message):
    with pytest.raises(fo.InputError, match=message):
        projection(measures={"m": measure})


def tuning(**keys):
    return fo.Tuning(fishery(), **run_keys(replicates=200) | keys)


@pytest.mark.slow
@pytest.mark.parametrize("part", [0.8, 0.85, 0.9, 0.95])
def test_of_two_rules_that_give_a_catch_the_one_that_spares_the_stock_is_chosen(part):
    keys = {"fbar": [0, 2], "measures": {"catch": CATCH}, "maximise": "catch", "replicates": 20, "years": 40}
    peak = tuning(**keys).solve()
    curve = peak.tables["curve"]["catch"]
    wanted = part * curve.max()
    assert curve.iloc[-1] < wanted
    result = tuning(**keys, require={"catch": {"value": wanted}}).solve()
    assert result.summary["fbar"] < peak.summary["fbar"]


@pytest.mark.slow
def test_a_tuning_holds_risk_3_and_reports_all_three():
    measures = {"catch": CATCH, "worst": RISK3}
    result = tuning(
        fbar=[0, 0.6], measures=measures, maximise="catch", require={"worst": {"max": 0.1}}
    ).solve()

    def on_the_searchs_draws(fbar):
        rule = {"cod": {"fbar": fbar, "sets": "effort"}}
        return by_name(projection(harvest_rule=rule, measures=measures, replicates=200).solve())["worst"]

    fbar = result.summary["fbar"]
    assert on_the_searchs_draws(fbar) <= 0.1 < on_the_searchs_draws(1.01 * fbar)
    found = by_name(result)
    assert found["risk1"] < found["risk3"] == found["worst"] <= found["risk2"]
    assert result.summary["risk_in_worst_year"] == found["worst"]
    assert result.objective == found["catch"]
    assert 0 < result.summary["fbar_error"] < 0.03
    assert list(result.plot()) == ["Catch and worst against Fbar"]


@pytest.mark.slow
def test_a_tuning_hits_a_value_with_a_rule_on_an_index(tmp_path):
    measures = {"green": {"quantity": "kobe_green", "first_year": 2031}}
    rule = ON_INDEX | {"target": [1500, 6000]}
    problem = tuning(harvest_rule={"cod": rule}, measures=measures, require={"green": {"value": 0.6}})
    result = problem.solve()
    rule["target"] = result.summary["target"]
    again = projection(harvest_rule={"cod": rule}, measures=measures, replicates=200).solve()
    assert by_name(again)["green"] == pytest.approx(0.6, abs=0.005)
    assert result.summary["green"] == pytest.approx(0.6, abs=4 * result.summary["green_error"])
    result.save(tmp_path)
    assert fo.load_result(tmp_path).problem == problem
    assert "could not be drawn" not in (tmp_path / "report.html").read_text(encoding="utf-8")


@pytest.mark.slow
def test_a_tuning_minimises_over_the_years_of_an_index_after_a_history():
    keys = {"measures": {"change": {"quantity": "change"}}, "management": {"cod": {"first_year": 2027}}}
    keys["targets"] = [{"quantity": "fbar", "value": 0.2}]
    result = tuning(
        harvest_rule={"cod": ON_INDEX}, parameters={"years": [2, 5]}, minimise="change", **keys
    ).solve()
    by_years = {}
    for years in range(2, 6):
        rule = {"cod": ON_INDEX | {"years": years}}
        by_years[years] = by_name(projection(harvest_rule=rule, replicates=200, **keys).solve())["change"]
    curve = result.tables["curve"].set_index("years")["change"].to_dict()
    assert curve == pytest.approx(by_years)
    assert result.summary["years"] == min(by_years, key=by_years.get)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("required", "message"),
    [
        ({"min": 9000}, "no rule in the range keeps catch at 9000 or more; the most is {:.3g}"),
        ({"value": 9000}, "no rule in the range gives catch a value of 9000; the nearest is {:.3g}"),
    ],
)
def test_a_requirement_that_no_rule_meets_comes_with_the_nearest(required, message):
    result = tuning(fbar=[0, 0.1], measures={"catch": CATCH}, require={"catch": required}).solve(strict=False)
    assert result.status == "infeasible"
    assert result.message == message.format(result.tables["curve"]["catch"].max())


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({}, "ssb_limit: is required, unless"),
        (
            {"ssb_limit": 1, "harvest_rule": {"cod": {"fbar": [0, 1]}}},
            "rule.cod: .*tuning's own keys",
        ),
        ({"measures": {"catch": CATCH}, "maximise": "cach"}, "no measure 'cach'.*catch"),
        (
            {"measures": {"catch": CATCH}, "require": {"risk": {"max": 1}}},
            "require.risk: there is no measure",
        ),
        ({"measures": {"catch": CATCH}, "require": {"catch": {}}}, "needs a min, a max"),
        ({"measures": {"catch": CATCH}, "max_risk": 0.1}, "needs `ssb_limit`"),
        ({"ssb_limit": 1, "targets": [{"quantity": "fbar", "value": 0.2}]}, "leave no year to the rule"),
        ({"ssb_limit": 1, "harvest_rule": {"cod": ON_INDEX}, "parameters": {"gain": 1}}, "no such number"),
        (
            {"ssb_limit": 1, "harvest_rule": {"cod": ON_INDEX | {"years": [2, 9]}}},
            "has 4 values, and needs 9",
        ),
    ],
)
def test_bad_tunings_are_refused(keys, message):
    with pytest.raises(fo.InputError, match=message):
        tuning(**keys)
