"""The gillnet fit, against catches made from known curves and a likelihood written in NumPy."""

import io
import json
import math
import re

import numpy as np
import pyomo.environ as pyo
import pytest
from scipy.integrate import cumulative_trapezoid
from scipy.optimize import minimize

import fishopt as fo
from fishopt.equations import gillnet as curves
from fishopt.fishery.gillnet_curve import GillnetCurve
from tests.oracles.gillnets import (
    LENGTHS,
    MESHES,
    TRUTHS,
    abundance,
    deviance,
    drawn,
    means,
    selection,
    table,
)

QUICK = {"options": {"chains": 16}}


def estimates(result):
    return dict(result.tables["parameters"][["parameter", "estimate"]].to_numpy())


def warned(result, words):
    return any(words in warning for warning in result.warnings)


@pytest.fixture(scope="module")
def fit():
    return fo.Gillnet(table(drawn()), target=[25, 60]).solve()


@pytest.mark.slow
@pytest.mark.parametrize("curve", TRUTHS)
def test_a_planted_curve_and_population_are_found(curve):
    result = fo.Gillnet(table(means(curve)), curve=curve, target=30).solve(**QUICK)
    assert result.summary["deviance"] == pytest.approx(0, abs=1e-6)
    assert estimates(result) == pytest.approx(TRUTHS[curve], rel=1e-4)
    assert result.tables["population"]["share"].to_numpy() == pytest.approx(
        abundance() / abundance().sum(), 1e-4
    )
    drawn_curves, grid = result.tables["curves"], np.arange(0.01, 200, 0.01)
    expected = selection(curve, drawn_curves["length"], drawn_curves["mesh"], 40, **TRUTHS[curve])
    assert drawn_curves["selectivity"].to_numpy() == pytest.approx(expected.to_numpy(), abs=1e-4)
    targeting = selection(curve, grid, result.tables["targets"]["mesh"][0], 40, **TRUTHS[curve])
    assert grid[targeting.argmax()] == pytest.approx(30, abs=0.011)
    if len(TRUTHS[curve]) == 2:
        s, last = selection(curve, grid, 76, 40, **TRUTHS[curve]), result.tables["meshes"].iloc[-1]
        assert last["mode"] == pytest.approx(grid[s.argmax()], abs=0.011)
        assert last["spread"] == pytest.approx(math.sqrt(np.cov(grid, aweights=s, bias=True)), rel=1e-4)
    as_gear = GillnetCurve(**result.summary["selection"])
    heights = [curves.selection(as_gear, length, 55.0) for length in np.arange(0, 80, 0.1).tolist()]
    assert max(heights) == pytest.approx(1, abs=1e-3) and min(heights) >= 0


def test_summary_residuals_and_standard_errors(fit):
    def half_deviance(p):
        return (
            deviance(
                drawn(), np.log(selection("lognormal", LENGTHS[:, None], MESHES, 40, mu=p[0], sigma=p[1]))
            )
            / 2
        )

    best, steps = np.array(list(estimates(fit).values())), 1e-4 * np.eye(2)
    assert best == pytest.approx(minimize(half_deviance, [3, 0.15], method="Nelder-Mead", tol=1e-10).x, 1e-6)
    bends = [
        [
            sum(i * j * half_deviance(best + i * a + j * b) for i in (1, -1) for j in (1, -1)) / 4e-8
            for a in steps
        ]
        for b in steps
    ]
    assert fit.tables["parameters"]["se"].to_numpy() == pytest.approx(
        np.linalg.inv(bends).diagonal() ** 0.5, 1e-4
    )
    summary, residuals = fit.summary, fit.tables["residuals"]
    assert summary["deviance"] == pytest.approx(2 * half_deviance(best))
    assert summary["dof"] == 17 * 3 - 2 and summary["aic"] == 4 - 2 * summary["log_likelihood"]
    assert summary["overdispersion"] == summary["deviance"] / summary["dof"]
    assert (residuals["residual"] ** 2).sum() == pytest.approx(summary["deviance"])
    assert (np.sign(residuals["residual"]) == np.sign(residuals["catch"] - residuals["expected"])).all()
    assert fit.warnings == ["the mesh for length 60 is outside those fished, so it is an extrapolation"]


@pytest.mark.parametrize("unit", [1e-3, 1e3])
def test_units_and_the_order_of_the_table_do_not_matter(fit, unit):
    other = fo.Gillnet(table(drawn()[::-1, ::-1], LENGTHS[::-1] * unit, MESHES[::-1] / unit / 25.4)).solve()
    assert other.summary["deviance"] == pytest.approx(fit.summary["deviance"])
    for name in ("mode", "spread", "mode_se"):
        assert other.tables["meshes"][name].to_numpy() == pytest.approx(
            unit * fit.tables["meshes"][name], 1e-5
        )


@pytest.mark.slow
def test_the_skew_normal_in_millimetres():
    catch = fo.load("walleye-wedged").catch
    longer = table(catch.array(), 10 * np.mean(catch.labels, axis=1), 25.4 * np.array(catch.columns, float))
    result = fo.Gillnet(longer, curve="skew_normal", height="linear").solve()
    assert result.summary["log_likelihood"] >= -101.18 - 0.02


def test_power_and_effort_follow_the_columns():
    effort = np.array([3, 1, 0.5, 2])
    catch = table((means("normal_scale") * effort * MESHES)[:, ::-1], meshes=MESHES[::-1])
    for power in ("mesh", MESHES[::-1]):
        result = fo.Gillnet(catch, curve="normal_scale", power=power, effort=effort[::-1]).solve()
        assert estimates(result) == pytest.approx(TRUTHS["normal_scale"])
        assert result.tables["population"]["share"].to_numpy() == pytest.approx(
            abundance() / abundance().sum()
        )


def test_hauls_with_meshes_not_set():
    first, second = means(), 5 * means()
    first[:, 0] = second[:, 2] = np.nan
    catch = table(np.vstack([first, second, np.zeros(4)]), [*LENGTHS, *LENGTHS, 90]) | {"20": [None] * 35}
    result = fo.Gillnet(catch).solve()
    assert estimates(result) == pytest.approx(TRUTHS["lognormal"])
    assert result.summary["dof"] == 34 * 2 - 2 and len(result.tables["residuals"]) == 34 * 3
    assert list(result.tables["meshes"]["mesh"]) == list(MESHES) and warned(result, "mesh 20 was never set")


def test_uneven_classes():
    ends = np.array([14, 16, 18, 20, 24, 28, 32, 40, 48])
    middles, widths = (ends[1:] + ends[:-1]) / 2, np.diff(ends)
    counts = 100 * widths[:, None] * selection("gamma", middles[:, None], MESHES, 40, **TRUTHS["gamma"])
    labels = [f"{low}-{low + width}" for low, width in zip(ends[:-1], widths, strict=True)]
    result = fo.Gillnet(table(counts, labels), curve="gamma").solve()
    assert estimates(result) == pytest.approx(TRUTHS["gamma"], rel=1e-5)
    assert result.tables["population"]["density"].to_numpy() == pytest.approx([1 / 34] * 8, rel=1e-5)


def own_normal(length, mesh, k, s):
    return 2 * pyo.exp(-((length / mesh - k) ** 2) / (2 * s**2)) / s


@pytest.mark.parametrize(
    "keys", [{"curve": "normal_scale"}, {"curve": own_normal, "bounds": {"k": [0.1, 2], "s": [0.01, 1]}}]
)
def test_a_stray_fish_where_the_curve_underflows(keys):
    counts, lengths = np.vstack([100 * drawn("normal_scale"), [1, 0, 0, 0]]), np.r_[LENGTHS, 400]
    result = fo.Gillnet(table(counts, lengths), **keys).solve(**QUICK)
    mode, spread = result.tables["meshes"].loc[0, ["mode", "spread"]]
    log_selection = -(((lengths[:, None] * 40 / MESHES - mode) / spread) ** 2) / 2
    assert log_selection[-1].max() < -1000 and mode == pytest.approx(20, abs=0.3)
    assert result.summary["deviance"] == pytest.approx(deviance(counts, log_selection), rel=1e-6)
    assert np.isfinite(result.tables["residuals"]["residual"]).all() and warned(result, "hardly select: 400")
    assert warned(result, "at length 400 in mesh 40") and warned(result, "overdispersed")


@pytest.mark.slow
def test_bounds_are_flagged_and_equal_ends_fix_an_estimate(fit):
    held = fo.Gillnet(table(drawn()), bounds={"mode": [10, 19]}).solve()
    assert held.values["mode"][0] == pytest.approx(19) and warned(held, "mode is on its upper bound, 19")
    assert held.tables["meshes"]["mode_se"].isna().all()
    fixed = fit.problem.changed({"problem.bounds.mode": [19, 19]}).solve()
    assert fixed.summary["deviance"] == pytest.approx(held.summary["deviance"])
    assert fixed.summary["dof"] == held.summary["dof"] + 1 and not warned(fixed, "bound")


@pytest.mark.slow
def test_bounds_mean_what_the_tables_report():
    mixed = fo.Gillnet(table(means("binormal")), curve="binormal", bounds={"weight": [0.2, 0.2]}).solve(
        **QUICK
    )
    assert estimates(mixed)["weight"] == pytest.approx(0.2)
    keys = {"curve": "skew_normal", "height": "quadratic", "bounds": {"height": [3, 3]}}
    heights = fo.Gillnet(table(means("skew_normal")), **keys).solve(**QUICK).values["height"]
    assert heights[[0, -1]] == pytest.approx([1, 3]) and np.diff(heights).min() >= -1e-7


@pytest.mark.slow
def test_a_direction_that_the_data_do_not_fix():
    """With one spread for all meshes, an exponential height is the same as a shift of every mode."""
    bounds = {"skew": [0, 0], "spread": [4, 4]}
    keys = {"curve": "skew_normal", "height": "exponential", "bounds": bounds, "rising": []}
    result = fo.Gillnet(table(drawn("normal_location")), **keys).solve(**QUICK)
    assert warned(result, "do not fix") and warned(result, "the height at mesh 76")
    assert result.tables["meshes"][["mode_se", "height_se"]].isna().all(axis=None)


@pytest.mark.parametrize("height", ["linear", "quadratic"])
@pytest.mark.slow
def test_the_height_may_fall_only_when_allowed(height):
    falling = 1 - (MESHES - 40) / 72
    problem = fo.Gillnet(table(means("skew_normal") * falling), curve="skew_normal", height=height)
    assert np.diff(problem.solve(**QUICK).values["height"]).min() >= -1e-7
    assert problem.changed({"problem.rising": ["mode"]}).solve(**QUICK).values["height"] == pytest.approx(
        falling, 1e-3
    )


@pytest.mark.slow
def test_a_catch_in_the_lobe_that_abs_makes():
    leaning = selection("skew_normal", LENGTHS[:, None], MESHES, 40, **TRUTHS["skew_normal"] | {"skew": 0.9})
    problem = fo.Gillnet(table(100 * leaning), curve="skew_normal", bounds={"skew": [0.9, 0.9]})
    assert warned(problem.solve(options={"chains": 64}), "second lobe")


@pytest.mark.parametrize("curve", ["gamma", "bilognormal", "skew_normal"])
def test_the_curve_as_a_harvests_selection(curve):
    growth, weight = {"linf": 50, "k": 0.3, "t0": 0}, {"a": 1e-5, "b": 3}
    fishery = fo.Fishery(
        fo.Species("perch", natural_mortality=0.4, growth=growth, length_weight=weight, recruits=1000),
        fo.Fleet("nets", mesh=45),
        fo.Harvest(
            "nets", "perch", f_max=1.5, selection={"curve": curve, "reference_mesh": 40, **TRUTHS[curve]}
        ),
    )

    def landings(mesh):
        age = np.linspace(1e-6, 60, 200_001)
        length = 50 * (1 - np.exp(-0.3 * age))
        s = selection(curve, length, mesh, 40, **TRUTHS[curve])
        f = 1.5 * s / (s.max() if curve == "skew_normal" else 1)
        numbers = 1000 * np.exp(-cumulative_trapezoid(0.4 + f, age, initial=0))
        return np.trapezoid(f * numbers * 1e-5 * length**3, age)

    summary = fo.MeshChange(fishery, new_mesh={"nets": 65}, years=1).solve().summary
    assert [summary["landings_before"], summary["landings_after"]] == pytest.approx(
        [landings(45), landings(65)], 1e-5
    )


def test_a_hook_constrains_the_model(fit):
    def hook(model):
        model.known = pyo.Constraint(expr=model.mode[50] == 24)

    result = fit.problem.extended(hook).solve()
    assert result.values["mode"][1] == pytest.approx(24) and result.summary["parameters"] == 1
    assert (
        result.tables["meshes"]["mode_se"].isna().all() and result.tables["meshes"]["spread_se"].notna().all()
    )


def test_the_model_is_plain_documented_pyomo(fit, tmp_path):
    model = fit.problem.model()
    assert all(component.doc for component in model.component_objects())
    model.pprint(io.StringIO())
    model.write(str(tmp_path / "fit.nl"))
    mu, sigma = (pyo.value(model.parameter[name]) for name in ("mu", "sigma"))
    s = selection("lognormal", LENGTHS[:, None], MESHES, 40, mu=mu, sigma=sigma)
    assert pyo.value(model.deviance) == pytest.approx(deviance(drawn(), np.log(s)))


def test_other_catches_need_no_rebuild(monkeypatch):
    catches = np.array([drawn(seed=seed) for seed in range(3)])
    catches[:, 0, 3] = 0
    stated = np.where(np.arange(68).reshape(17, 4) == 3, np.nan, catches[0])
    compiled, fresh = fo.Gillnet(table(stated)).compile(), fo.Gillnet(table(catches[1] + 0 * stated)).solve()
    monkeypatch.setattr(fo.Gillnet, "build", None)
    assert compiled.solve({"problem.catch": catches[1]}).summary["log_likelihood"] == pytest.approx(
        fresh.summary["log_likelihood"]
    )
    catches[2, 0, 3] = 1
    batch = compiled.solve_batch({"problem.catch": [*catches, 0 * catches[0]]})
    assert list(batch.status) == ["solved", "solved", "failed", "failed"] and "not set" in batch.message(2)
    assert batch.values["mode"][1] == pytest.approx(fresh.values["mode"])


def test_ranking(fit):
    ranking = fit.problem.rank(["normal_location", "gamma", "lognormal"])
    assert list(ranking["curve"]) == ["lognormal", "gamma", "normal_location"]
    assert ranking["aic"][0] == pytest.approx(fit.summary["aic"]) and ranking[
        "weight"
    ].sum() == pytest.approx(1)
    assert ranking["weight"][1] / ranking["weight"][0] == pytest.approx(
        math.exp(-ranking["delta_aic"][1] / 2)
    )


def test_a_curve_that_the_data_cannot_bear_keeps_its_row():
    ranking = fo.Gillnet(table(drawn()[2:6, :2], LENGTHS[2:6], MESHES[:2])).rank()
    assert list(ranking["status"]) == ["solved"] * 4 + ["failed"] * 6
    assert ranking["message"][4:].str.contains("can bear at most 3").all()


@pytest.mark.slow
def test_everything_from_the_command_line(cli, tmp_path):
    changes = ["curve=gamma", "target=40", "bootstrap=50", 'ranking=["gamma", "lognormal"]', "power=mesh"]
    flags = [word for change in changes for word in ("--set", f"problem.{change}")]
    code, out, _ = cli("solve", "walleye-wedged", *flags, "--json", "--out", tmp_path)
    tables = json.loads(out)["tables"]
    assert code == 0 and len(tables["ranking"]) == 2 and tables["bootstrap"][0]["quantity"] == "alpha"
    assert tables["targets"][0]["mesh"] == pytest.approx(2.5 * 40 / tables["meshes"][0]["mode"], 1e-6)
    saved = fo.load_result(tmp_path)
    assert len(saved.plot()) == 5 and "Deviance residuals" in (tmp_path / "report.html").read_text()
    assert fo.Harvest("nets", "walleye", selection=saved.summary["selection"]).selection.curve == "gamma"


def test_an_unsolved_fit_gives_no_figures(fit):
    result = fit.problem.solve(time_limit=1e-9, strict=False)
    assert result.status == "limit" and result.summary["deviance"] is None and not result.plot()


GOOD = {"length": [10, 12, 14], "20": [9, 5, 1], "30": [1, 6, 7]}


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        ({"catch": {"length": [10, 12], "20": [1, 2]}}, "problem.catch: has only one mesh"),
        ({"catch": GOOD | {"30": [0, 0, 0]}}, "fish in only one mesh, '20'"),
        ({"catch": GOOD | {"20": [0, 0, 0], "30": [0, 0, 0]}}, "has no fish"),
        ({"catch": GOOD | {"20": [9, None, 1], "30": [None, 6, None]}}, "no row in which two meshes"),
        ({"catch": GOOD | {"length": [10, 10, 10]}}, "only one length"),
        ({"catch": GOOD | {"length": [0, 12, 14]}}, "length 0"),
        ({"catch": GOOD | {"30": [1, -6, 7]}}, "column '30': must be a number, 0 or more"),
        ({"catch": GOOD | {"large": [1, 6, 7]}}, "'large' is not a mesh size"),
        ({"curve": "binormal"}, "binormal has 5 parameters, and these data can bear at most 2"),
        (
            {"catch": table(drawn()[:, :2], meshes=[4, 5]), "curve": "skew_normal", "height": "quadratic"},
            "three",
        ),
        ({"curve": "lognorm"}, "did you mean 'lognormal'"),
        ({"effort": [1, 2, 3]}, "problem.effort: has 3 numbers, and the catch has 2 meshes"),
        ({"power": [1, 0]}, "problem.power: item 2 must be a number above 0"),
        ({"bounds": {"mode": [5, 2]}}, "5 is above 2"),
        ({"bounds": {"width": [0, 2]}}, "problem.bounds.width: must lie above 0"),
        ({"bounds": {"skew": [0, 1]}}, "has no such estimate"),
        ({"curve": "skew_normal", "bounds": {"height": [0.5, 2]}}, "to let it fall"),
        ({"curve": own_normal}, "the least and the greatest value of k and s"),
        ({"curve": own_normal, "bounds": {"k": [1, 2]}}, "missing a required argument: 's'"),
        ({"curve": lambda _, m, k: math.exp(k), "bounds": {"k": [1, 2]}}, "use Pyomo's exp"),
        ({"curve": lambda _, m, k: None, "bounds": {"k": [1, 2]}}, "but gave None"),
        ({"curve": lambda _, m, k: m, "bounds": {"k": [1, 2]}}, "makes no use of k"),
    ],
)
def test_bad_input(keys, said):
    with pytest.raises(fo.InputError, match=re.escape(said)):
        fo.Gillnet(**{"catch": GOOD} | keys).solve()


def test_a_harvests_curve_names_its_missing_and_foreign_keys():
    with pytest.raises(fo.InputError, match=r"(?s)mu: is no key of the curve 'gamma'.*beta: is required"):
        fo.Harvest("nets", "perch", selection={"curve": "gamma", "reference_mesh": 4, "alpha": 9, "mu": 1})


def test_classes_that_overlap_are_told(fit):
    catch = {"length": ["20-26", "24-28", "28-32", "32-36"], "30": [9, 20, 8, 1], "36": [1, 9, 21, 7]}
    assert warned(fo.Gillnet(catch).solve(), "overlap (20-26 with 24-28)")
    assert not warned(fit, "overlap")
