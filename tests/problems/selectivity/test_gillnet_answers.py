"""The best known optima. solvers/gillnet_seeds.py runs them all, for 20 seeds."""

import csv
import json

import numpy as np
import pytest
from scipy.stats import poisson

import fishopt as fo
from tests.oracles.gillnets import skew_normal

BEST_KNOWN = {
    "roach": (-239.08, -238.26, -239.34),
    "whitefish": (-418.40, -416.39, -442.97),
    "walleye-wedged": (-101.18, -95.42, -101.19),
    "walleye-tangled": (-129.00, -123.20, -130.27),
}
HEIGHTS = ("linear", "quadratic", "exponential")


@pytest.mark.parametrize("height", HEIGHTS)
@pytest.mark.parametrize("case", BEST_KNOWN)
@pytest.mark.slow
def test_the_papers_data(case, height):
    options = {} if case == "walleye-tangled" else {"chains": 32}  # fewer than the default, to be quick
    result = fo.load(case).changed({"problem.height": height}).solve(options=options)
    assert result.summary["log_likelihood"] >= BEST_KNOWN[case][HEIGHTS.index(height)] - 0.02

    # The reported curves have that likelihood, and keep to the paper's constraints.
    catch, meshes = result.problem.catch, result.tables["meshes"]
    counts, lengths = catch.array(), np.mean(catch.labels, axis=1)
    mesh, mode, spread, h = (meshes[name].to_numpy() for name in ("mesh", "mode", "spread", "height"))
    skew = result.summary["selection"]["skew"]
    s = h * skew_normal(lengths[:, None], mode, spread, skew)
    mean = counts.sum(axis=1, keepdims=True) * s / s.sum(axis=1, keepdims=True)
    assert poisson.logpmf(counts, mean).sum() == pytest.approx(result.summary["log_likelihood"], abs=1e-8)
    span, slack = np.ptp(lengths), 1e-7
    assert lengths[0] - slack <= mode.min() and mode.max() <= lengths[-1] + slack
    assert 0.02 * span - slack <= spread.min() and spread.max() <= 0.5 * span + slack
    assert np.diff(mode).min() >= -slack and np.diff(h).min() >= -slack and abs(skew) <= 1 + slack
    form, degree = np.log(h) if height == "exponential" else h, 1 + (height == "quadratic")
    assert h[0] == 1 and np.polyval(np.polyfit(mesh, form, degree), mesh) == pytest.approx(form, abs=1e-8)


def best_known(public, data):
    rows = csv.DictReader((public / "gillnet" / "best-known.csv").read_text().splitlines())
    return {(row["curve"], row["power"]): row for row in rows if row["data"] == data}


def fit(public, data, curve, power):
    return fo.Gillnet({"file": public / "gillnet" / f"{data}.csv"}, curve=curve, power=power).solve(
        options={"chains": 32}
    )


@pytest.mark.parametrize("data", ["sockeye", "tilapia", "trammel", "pike"])
@pytest.mark.slow
def test_single_peaks_of_public_data(public, data):
    rows = {key: row for key, row in best_known(public, data).items() if row["mode"]}
    assert len(rows) == 8
    for (curve, power), row in rows.items():
        result = fit(public, data, curve, power)
        assert result.summary["deviance"] == pytest.approx(float(row["deviance"]), abs=1e-3)
        assert result.summary["dof"] == int(row["dof"])
        for name in ("mode", "spread", "mode_se", "spread_se"):
            assert result.tables["meshes"][name][0] == pytest.approx(float(row[name]), rel=1e-5, abs=2e-4)


@pytest.mark.parametrize(
    ("data", "curve", "power"),
    [("pike", "binormal", "equal"), ("tilapia", "bilognormal", "mesh"), ("trammel", "binormal", "mesh")],
)
@pytest.mark.slow
def test_two_peaks_of_public_data(public, data, curve, power):
    result, row = fit(public, data, curve, power), best_known(public, data)[curve, power]
    assert result.summary["deviance"] <= float(row["deviance"]) + 0.01
    assert result.summary["dof"] == int(row["dof"])


@pytest.mark.slow
def test_the_command_line_shows_the_fallback(cli):
    code, out, _ = cli("solve", "walleye-wedged", "--json", "--seed", 5)
    record = json.loads(out)
    assert code == 0 and record["summary"]["log_likelihood"] == pytest.approx(-101.18, abs=0.02)
    steps = record["tables"]["steps"]
    assert [step["solver"].split()[0] for step in steps[:7]] == ["ipopt"] * 6 + ["montecarlo"]
    assert steps[7]["purpose"] == "polish point 1" and "of 6 starts agreed" in record["message"]
    assert len(record["tables"]["history"]) == 4
    # Both ends of the line of modes are on their bounds.
    assert [row["mode_se"] for row in record["tables"]["meshes"]] == [None] * 4
    assert "the mode at mesh 2.5 is on its lower bound, 28" in record["warnings"][0]


@pytest.mark.parametrize("curve", ["normal_location", "normal_scale", "lognormal", "gamma"])
def test_one_peak_needs_one_start_and_a_search_agrees(curve):
    problem = fo.Gillnet(fo.load("walleye-tangled").catch, curve=curve, power="mesh")
    result, searched = problem.solve(), problem.solve(options={"starts": 6})
    assert "it is global" in result.message and len(result.tables["steps"]) == 1
    assert "not proven global" in searched.message
    assert result.objective == pytest.approx(searched.objective, rel=1e-12)


@pytest.mark.slow
def test_a_bound_or_a_hook_voids_the_proof_of_one_valley():
    catch = fo.load("walleye-tangled").catch
    for problem in (
        fo.Gillnet(catch, bounds={"width": [0.01, 0.05]}),
        fo.Gillnet(catch).extended(lambda _: None),
    ):
        assert "not proven global" in problem.solve().message
