"""The best harvest control rule, against a scan in NumPy on the same draws."""

import pickle
import re
import shutil
import subprocess
import sys
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from pathlib import Path
from unittest import mock

import numpy as np
import pytest

import fishopt as fo
from fishopt.equations.noise import correlated, standard_normals
from fishopt.report.plots import figures
from fishopt.workers import parcel

PROBLEM = fo.load("harvest-rule").replaced(years=40, last_years=20, replicates=200, ssb_limit=2500)
FISH, PATTERN = PROBLEM.fishery.species["fish"], np.array(PROBLEM.fishery.harvests[0].f_at_age)


def by_hand(fbar, trigger, replicates=range(200)):
    """Median landings, and risk."""
    luck, miss = (
        correlated(standard_normals(0, *label, range(41), replicates), 0.4)
        for label in (("recruitment", "fish"), ("f", ""))
    )
    n, kept = np.tile(FISH.numbers, (len(replicates), 1)), []
    for t in range(40):
        ssb = n @ np.multiply(FISH.weight, FISH.maturity)
        intended = fbar * np.minimum(1, ssb / max(trigger, 1e-300))
        f = np.outer(intended * np.exp(0.25 * miss[t]), PATTERN / PATTERN[1:4].mean())
        left = n * np.exp(-0.2 - f)
        kept.append(((f / (f + 0.2) * (n - left)) @ FISH.weight, ssb))
        n = np.c_[
            1200 * ssb / (600 + ssb) * np.exp(0.5 * luck[t + 1] - 0.125), left[:, :3], left[:, 3:].sum(1)
        ]
    landings, ssb = np.transpose(kept[20:], (1, 0, 2))
    return np.median(landings), np.mean(ssb < 2500)


@pytest.fixture(scope="module")
def result():
    return PROBLEM.solve()


@pytest.mark.slow
def test_the_curve_and_the_points_are_those_of_a_loop_in_numpy(result):
    curve = result.tables["curve"]
    assert len(curve) == 41
    for row in (*curve[::8].itertuples(), *result.tables["reference_points"].itertuples()):
        assert (row.landings, row.risk) == pytest.approx(by_hand(row.fbar, 1400), rel=1e-9)
    points = result.tables["reference_points"].set_index("point")
    assert points.risk[["Fp.05", "Flim"]].tolist() == pytest.approx([0.05, 0.5], rel=0.04)
    assert points.landings[["Fmsy lower", "Fmsy upper"]].tolist() == pytest.approx(
        [0.95 * points.landings["Fmsy"]] * 2, rel=0.002
    )
    assert points.landings["Fmsy"] >= curve.landings.max()


def test_the_best_rule_is_on_the_edge_of_the_risk_and_is_reported_on_fresh_draws(result):
    fbar = result.summary["fbar"]
    assert by_hand(fbar, 1400)[1] <= 0.05 < by_hand(1.01 * fbar, 1400)[1]
    fresh = by_hand(fbar, 1400, range(200, 400))
    assert (result.summary["landings"], result.summary["risk"]) == pytest.approx(fresh, rel=1e-9)


@pytest.mark.slow
def test_the_monte_carlo_errors_are_the_spread_among_seeds():
    compiled = PROBLEM.replaced(fbar=[0.1, 0.3]).compile()
    runs = [compiled.solve(seed=seed).summary for seed in range(12)]
    for name, wider in (("fbar", 1), ("risk", np.sqrt(2))):  # the risk is of a rule that has its own error
        spread, stated = (
            np.std([run[name] for run in runs], ddof=1),
            np.mean([run[f"{name}_error"] for run in runs]),
        )
        assert 0.5 < spread / (wider * stated) < 2


@pytest.mark.slow
def test_searching_the_trigger_too_beats_a_grid_of_both():
    found = PROBLEM.replaced(trigger=[0, 8000]).solve()
    landings, risk = by_hand(found.summary["fbar"], found.summary["trigger"])
    grid = [by_hand(f, trigger) for f in np.linspace(0.1, 0.5, 17) for trigger in np.linspace(0, 8000, 9)]
    assert risk <= 0.05 and landings >= 0.998 * max(each for each, at_risk in grid if at_risk <= 0.05)
    assert len(found.tables["trade_off"]) >= 7 and len(figures(found)) == 2


def test_a_risk_with_nothing_left_to_chance_is_warned_of(result):
    calm = PROBLEM.changed({"species.fish.recruitment.sigma": 0, "problem.f_error": None})
    assert "nothing is left to chance" in " ".join(calm.replaced(replicates=2).solve().warnings)
    assert "chance" not in " ".join(result.warnings)


class AsIfRemote(Executor):
    """Runs a pickled copy of each task at once."""

    def __init__(self, width):
        self._max_workers = width
        self.tasks = 0

    def submit(self, call):
        self.tasks += 1
        future = Future()
        future.set_result(pickle.loads(pickle.dumps(call))())
        return future


@pytest.mark.slow
@pytest.mark.parametrize("width", [1, 2, 5])
def test_all_rounds_share_one_pickle_and_give_the_same_numbers(width):
    problem = PROBLEM.replaced(trigger=[0, 3000], replicates=40, years=8, last_years=4)
    executor = AsIfRemote(width)
    with mock.patch.object(parcel, "packed", wraps=parcel.packed) as pickling:
        shared = problem.solve(executor=executor)
    assert pickling.call_count == 1
    assert executor.tasks > width  # so there were several rounds
    alone = problem.solve()
    assert shared.summary == alone.summary
    for name, table in alone.tables.items():
        assert shared.tables[name].equals(table)


def test_a_candidate_that_stops_its_replicates_leaves_nothing_to_the_next():
    def rule(seen, rate):
        return np.where(rate < 0.1 and seen.year == 2, -1.0, rate * seen.ssb["fish"])

    def curve(low, high):
        keys = {"years": 5, "last_years": 3, "replicates": 20, "ssb_limit": 900}
        tuning = fo.Tuning(PROBLEM.fishery, harvest_rule=rule, parameters={"rate": [low, high]}, **keys)
        return tuning.solve().tables["curve"]

    after_others = curve(0, 0.2)
    assert after_others["risk"].iloc[0] > 0.5
    assert list(after_others.iloc[-1]) == list(curve(0.2, 0.3).iloc[0])


@pytest.mark.slow
def test_workers_give_the_same_numbers(result):
    with ThreadPoolExecutor(8) as pool:
        for _ in range(4):
            threaded = PROBLEM.solve(executor=pool)
            assert threaded.summary == result.summary
            assert threaded.tables["curve"].equals(result.tables["curve"])


@pytest.mark.slow
@pytest.mark.parametrize(
    "rule",
    [lambda seen, slope: slope * seen.ssb["fish"], lambda seen, p: {"fish": p["slope"] * seen.ssb["fish"]}],
)
def test_a_function_is_tuned_on_the_loop_that_closed_loop_runs(rule, tmp_path):
    keys = {"years": 12, "replicates": 50, "ssb_limit": 1500, "max_risk": 0.1}
    found = fo.Tuning(
        PROBLEM.fishery, harvest_rule=rule, parameters={"slope": [0, 0.6]}, last_years=12, **keys
    ).solve()
    row = found.tables["curve"].iloc[15]
    loop = fo.closed_loop(
        fo.Projection(PROBLEM.fishery, years=12),
        lambda seen: row.slope * seen.ssb["fish"],
        replicates=50,
        ssb_limit=1500,
    )
    assert (row.landings, row.risk) == pytest.approx(
        (np.median(loop.values["landings"]), loop.summary["risk"])
    )
    assert 0 < found.summary["slope"] < 0.6
    found.save(tmp_path / "result")
    assert fo.load_result(tmp_path / "result").summary == found.summary
    with pytest.raises(fo.InputError, match="harvest_rule"):
        found.problem.save(tmp_path / "problem.toml")


def test_a_risk_that_no_rule_meets_is_infeasible_with_the_least_risk():
    found = PROBLEM.replaced(ssb_limit=10_000).solve(strict=False)
    assert found.status == "infeasible" and found.summary["risk"] == found.tables["curve"].risk[0] > 0.05
    assert f"least risk is {found.summary['risk']:.3g}" in found.message


def test_an_optimum_at_the_end_of_its_range_is_warned_of():
    found = PROBLEM.replaced(fbar=[0, 0.1]).solve()
    assert found.summary["fbar"] == 0.1 and "end of its range" in found.warnings[0]
    assert found.tables["reference_points"].fbar.notna().all()


@pytest.mark.slow
def test_rent_and_variability_each_hold_the_rule_back(result):
    priced = PROBLEM.changed(
        {"species.fish.price": 1, "fleet.trawl.cost": 700, "problem.maximise": "rent"}
    ).solve()
    assert priced.summary["fbar"] < result.summary["fbar"]
    assert priced.summary["rent"] == pytest.approx(priced.tables["curve"].rent.max(), rel=0.05)
    steady = PROBLEM.replaced(max_variability=0.01, fbar=[0.1, 1]).solve(strict=False)
    assert steady.status == "infeasible" and "variability" in steady.message


def test_in_a_mixed_fishery_another_species_quota_chokes_the_rule():
    other = fo.Species("skate", biomass=1000), fo.Harvest("trawl", "skate", catchability=0.1)
    mixed = PROBLEM.replaced(fishery=fo.Fishery(PROBLEM.fishery, *other), species="fish", tac={"skate": 30})
    curve = mixed.solve().tables["curve"]
    assert curve.landings[2] == pytest.approx(by_hand(0.05, 1400)[0], rel=0.01)
    assert curve.landings[30] == pytest.approx(curve.landings[40]) and curve.risk.max() < 0.05


@pytest.mark.slow
def test_batches_and_sweeps_tune_each_point(result):
    batch = PROBLEM.compile().solve_batch({"problem.f_error.sigma": [0.25, 0.6]})
    first, second = batch.values["parameters"][:, 0]
    assert second < first == result.summary["fbar"]


@pytest.mark.parametrize(
    "keys, message",
    [
        ({"fbar": [1, 0]}, "fbar: must be a number, 0 or more; or a range"),
        ({"last_years": 41}, "last_years: is 41"),
        ({"species": "fsh"}, "did you mean 'fish'"),
        ({"tac": {"fish": 1}}, "tac.fish: would take the place"),
        ({"maximise": "rent"}, "needs a `cost`"),
        ({"parameters": {"a": 1}}, "needs a function"),
        (
            {"harvest_rule": lambda seen: 1, "parameters": {"a": [0, 1]}},
            "must take an observation, and then a",
        ),
    ],
)
def test_bad_keys_are_refused(keys, message):
    with pytest.raises(fo.InputError, match=message):
        PROBLEM.replaced(**keys)


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("Rscript"), reason="R is not installed")
@pytest.mark.parametrize("place", [0, 1])
def test_the_manuals_r_program_runs(tmp_path, place):
    if subprocess.run(["Rscript", "-e", "library(reticulate)"], capture_output=True).returncode:
        pytest.skip("reticulate is not installed")
    page = (Path(__file__).parents[3] / "docs" / "from-r.md").read_text()
    code, printed = re.findall(r"```r\n(.*?)```\n+```text\n(.*?)```", page, re.S)[place]
    (script := tmp_path / "rule.R").write_text(f'Sys.setenv(RETICULATE_PYTHON = "{sys.executable}")\n{code}')
    done = subprocess.run(["Rscript", script], capture_output=True, text=True)
    assert done.stdout.split() == printed.split(), done.stderr


@pytest.mark.slow
def test_north_sea_saithe_gives_eqsims_points(public):
    def column(name):
        return {"file": str(public / "saithe" / "stock.csv"), "column": name}

    recruitment = {"model": "hockey_stick", "a": 1.3691, "b": 106_200, "sigma": 0.492, "rho": 0.3, "lag": 3}
    by_age = {key: column(key) for key in ("numbers", "maturity", "weight", "stock_weight")}
    saithe = fo.Species(
        "saithe",
        plus_group=True,
        fbar_ages=[3, 6],
        natural_mortality=column("m"),
        recruitment=recruitment,
        **by_age,
    )
    fishery = fo.Fishery(saithe, fo.Fleet("all"), fo.Harvest("all", "saithe", f_at_age=column("selection")))
    problem = fo.Tuning(fishery, ssb_limit=106_200, f_error={"sigma": 0.234, "rho": 0.423})
    plain, ruled = (
        problem.replaced(trigger=trigger).solve().tables["reference_points"].set_index("point")
        for trigger in (0, 148_680)
    )
    assert 0.30 <= plain.fbar["Fmsy"] <= 0.38 and 0.18 <= plain.fbar["Fmsy lower"] <= 0.22
    assert plain.landings["Fmsy"] == pytest.approx(137_000, rel=0.02)
    assert plain.fbar[["Fmsy upper", "Flim"]].tolist() == pytest.approx([0.503, 0.570], abs=0.02)
    assert [plain.fbar["Fp.05"], ruled.fbar["Fp.05"]] == pytest.approx([0.426, 0.499], abs=0.015)
    assert ruled.fbar["Flim"] == pytest.approx(0.819, abs=0.03)
