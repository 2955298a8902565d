"""Stock-recruit fits against closed forms and grids, and the mean of past recruits."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy.optimize import least_squares

import fishopt as fo

SSB = np.random.default_rng(1).uniform(100, 1000, 30)
RECRUITS = 1200 * SSB / (300 + SSB) * np.random.default_rng(2).lognormal(0, 0.3, 30)
PAIRS = {"ssb": SSB, "recruits": RECRUITS}
STOCK = {"ages": [1, 2, 3], "plus_group": True, "numbers": [800, 400, 300], "weight": [0.2, 0.6, 1.2]}
STOCK |= {"maturity": [0, 0.5, 1], "natural_mortality": 0.3}


def fishery(**keys):
    return fo.Fishery(fo.Species("s", **STOCK, **keys), fo.Fleet("a"), fo.Harvest("a", "s", f_at_age=0.2))


@pytest.mark.parametrize(
    ("model", "a", "b", "sigma", "rho", "warning"),
    [
        ("ricker", 1.65359, 3.74371e-6, 0.520725, 0.348, None),
        ("hockey_stick", 1.33441, 109_016, 0.491656, 0.295, "corner"),
        ("beverton_holt", 145_378, 0, 0.491716, 0.294, "b runs to 0"),
    ],
)
def test_the_saithes_history(public, model, a, b, sigma, rho, warning):
    result = fo.StockRecruit({"file": public / "saithe" / "recruits.csv"}, model=model).solve()
    assert [result.summary[name] for name in ("a", "b", "sigma")] == approx([a, b, sigma], rel=5e-6)
    assert result.summary["rho"] == approx(rho, abs=5e-4)
    assert [warning in each for each in result.warnings] == ([True] if warning else [])
    assert fo.Species("s", recruitment=result.summary["recruitment"]).recruitment.a == result.summary["a"]


def test_rickers_curve_is_a_linear_regression():
    (slope, level), unscaled = np.polyfit(SSB, np.log(RECRUITS / SSB), 1, cov="unscaled")
    sigma = np.std(np.log(RECRUITS / SSB) - level - slope * SSB)
    a = np.exp(level + sigma**2 / 2)
    expected = {"a": a, "b": -slope, "sigma": sigma, "sigma_se": sigma / np.sqrt(60)}
    expected["a_se"] = a * np.sqrt(sigma**2 * unscaled[1, 1] + sigma**4 / 60)
    expected["b_se"] = sigma * np.sqrt(unscaled[0, 0])
    expected["aic"] = 30 * (np.log(2 * np.pi * sigma**2) + 1) + 6
    summary = fo.StockRecruit(PAIRS, model="ricker").solve().summary
    assert {name: summary[name] for name in expected} == approx(expected, rel=1e-5)


@pytest.mark.slow
def test_a_hockey_stick_finds_the_best_of_its_peaks_for_any_recruits():
    random = np.random.default_rng(0)
    drawn = np.minimum(SSB, random.uniform(50, 1200, (40, 1))) * random.lognormal(0, 0.5, (40, 30))
    grid = np.r_[SSB, np.linspace(SSB.min(), SSB.max(), 4000)][:, None]
    least = np.array([np.log(each / np.minimum(SSB, grid)).std(axis=1).min() for each in drawn])
    compiled = fo.StockRecruit(PAIRS, model="hockey_stick").compile()
    assert compiled.solve_batch({"problem.pairs.recruits": drawn}).values["sigma"] == approx(least)
    assert compiled.solve({"problem.pairs.recruits": drawn[0]}).summary["sigma"] == approx(least[0])


@pytest.mark.parametrize("model", ["beverton_holt", "ricker", "hockey_stick"])
def test_a_fit_does_not_depend_on_the_units(model):
    compiled = fo.StockRecruit(PAIRS, model=model).compile()
    other = compiled.solve({"problem.pairs.ssb": SSB * 1e6, "problem.pairs.recruits": RECRUITS * 1e-3})
    assert other.values["fitted"] == approx(compiled.solve().values["fitted"] * 1e-3, rel=1e-5)


@pytest.mark.parametrize(
    ("curve", "guess"),
    [
        (lambda ssb, a, b, c=1.0: a * ssb / (1 + (ssb / b) ** c), [4, 300, 1]),
        (lambda ssb, k, g: k * ssb**g, [9, 1]),
    ],
)
def test_a_users_curve_needs_no_start(curve, guess):
    fo.register_recruitment("fitted_here", curve)
    fit = least_squares(
        lambda x: np.log(RECRUITS / curve(SSB, *x)), guess, x_scale=guess, xtol=1e-14, ftol=1e-14
    )
    result = fo.StockRecruit(PAIRS, model="fitted_here").solve()
    assert result.summary["sigma"] == approx(fit.fun.std())
    assert result.values["fitted"] == approx(curve(SSB, *fit.x) * np.exp(fit.fun.var() / 2), rel=1e-4)
    assert (
        fo.Projection(fishery(recruitment=result.summary["recruitment"]), years=2).solve().status == "solved"
    )


def test_a_users_parameter_keeps_the_sign_of_its_start():
    fo.register_recruitment("fitted_here", lambda ssb, k, g: k * ssb**g)
    falling = {"ssb": SSB, "recruits": RECRUITS / SSB}
    assert any("g" in each for each in fo.StockRecruit(falling, model="fitted_here").solve().warnings)
    result = fo.StockRecruit(falling, model="fitted_here", start={"g": -1}).solve()
    assert result.summary["g"] == approx(np.polyfit(np.log(SSB), np.log(RECRUITS / SSB), 1)[0])


def test_the_years_decide_which_residuals_are_adjacent(tmp_path):
    table = pd.DataFrame({"Year": np.r_[1980:1995, 2000:2015], "SSB (t)": SSB, "Rec": RECRUITS})
    shuffled = table.sample(frac=1, random_state=0).to_csv(index=False, lineterminator="\n")
    (tmp_path / "pairs.csv").write_text(f"{shuffled}Total,{SSB.sum()},{RECRUITS.sum()}\n", encoding="utf-8")
    residuals = fo.StockRecruit(PAIRS).solve().values["residual"]
    products = np.delete(residuals[1:] * residuals[:-1], 14)
    result = fo.StockRecruit({"file": tmp_path / "pairs.csv"}).solve()
    assert result.summary["rho"] == approx(products.sum() / (residuals @ residuals), rel=1e-5)
    later = fo.StockRecruit({"file": tmp_path / "pairs.csv", "years": [2000, 2014]})
    assert sorted(later.pairs["ssb"]) == approx(sorted(SSB[15:]))


@pytest.mark.slow
def test_the_bootstraps_parameters_go_into_a_projection_and_a_tuning(tmp_path):
    result = fo.StockRecruit(PAIRS, model="ricker", bootstrap=300).solve()
    errors = result.tables["bootstrap"].set_index("quantity")["se"]
    assert errors[["a", "b"]].tolist() == approx([result.summary["a_se"], result.summary["b_se"]], rel=0.15)
    result.save(tmp_path)
    loaded = fo.load_result(tmp_path)
    assert loaded.problem == result.problem and list(loaded.plot())
    table = loaded.summary["recruitment_by_replicate"]
    stock = fishery(recruitment=table | {"sigma": 0})
    values = fo.Projection(stock, years=2).solve().values
    a, b = (np.array(table[name]["by_replicate"]) for name in "ab")
    ssb = values["ssb"][:, 0, 0]
    assert values["recruits"][:, 1, 0] == approx(a * ssb * np.exp(-b * ssb))
    assert (
        fo.Tuning(fishery(recruitment=table), ssb_limit=100, years=20, replicates=300).solve().summary["fbar"]
        > 0
    )


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"model": "rickers"}, "no model 'rickers'.*ricker"),
        ({"pairs": {"ssb": [1, 2, 3], "recruits": [1, 0, 2]}}, "'recruits' is 0 in data row 2"),
        ({"pairs": {"ssb": [1, 2, 3], "recruits": [1, None, 2]}}, "row 2.*has no value"),
        ({"pairs": {"ssb": [1, 2], "recruits": [1, 2]}}, "too few pairs"),
        ({"pairs": {"ssb": [2, 2, 2], "recruits": [1, 2, 3]}}, "too few pairs"),
        ({"pairs": {"ssb": [1, 2, 3], "young": [1, 2, 3]}}, "no column 'recruits'"),
        ({"pairs": {"ssb": [1, 2, 3], "recruits": [1, 2, 3], "year": [1, 1, 2]}}, "a year twice"),
        ({"start": {"a": 1}}, r"start\.a: must be a parameter of a curve of your own"),
    ],
)
def test_bad_input_is_refused(keys, cause):
    with pytest.raises(fo.InputError, match=cause):
        fo.StockRecruit(**{"pairs": PAIRS} | keys)


def test_the_key_model_leaves_the_method_of_that_name():
    problem = fo.load("stock-recruit").changed({"problem.model": "ricker"})
    assert problem.curve == "ricker"
    assert problem.model().component("log_a") is not None


LAYOUTS = {
    "a column": "year,ssb,rec\n2000,5,7\n2001,5,100\n2002,5,400\n2003,5,1600\n",
    "a row a year": "year,1,2\n2000,7,1\n2001,100,1\n2002,400,1\n2003,1600,1\n",
    "a row an age": "age,2000,2001,2002,2003\n1,7,100,400,1600\n2,1,1,1,1\n",
    "long": "age,year,data\n"
    + "".join(f"2,{2000 + k},1\n1,{2000 + k},{n}\n" for k, n in enumerate([7, 100, 400, 1600])),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_recruits_may_be_the_mean_of_past_ones(layout, tmp_path):
    (tmp_path / "past.csv").write_text(LAYOUTS[layout], encoding="utf-8")
    past = {"file": tmp_path / "past.csv", "years": [2001, 2003]}
    assert fo.Species("s", recruits=past | {"mean": "geometric"}).recruits == approx(400)
    assert fo.Species("s", recruits=past).recruits == approx(700)


@pytest.mark.parametrize(
    ("text", "keys", "cause"),
    [
        ("year,rec\n2000,5\n2001,0\n", {}, "row 3.*above 0"),
        ("year,rec\n2000,5\n2001,NA\n", {}, "no recruits in 2001"),
        ("year,rec\n2000,5\n2000,6\n", {}, "a year twice"),
        ("year,rec\n2000,5\n", {"years": [1999, 2000]}, "no year 1999"),
        ("year,rec\n2000,5\n", {"mean": "harmonic"}, r"recruits\.mean"),
        ("year,ssb,young\n2000,5,6\n", {}, "which `column`"),
        ("age,numbers\n1,5\n2,6\n", {}, "year"),
    ],
)
def test_past_recruits_that_have_no_mean_are_refused(text, keys, cause, tmp_path):
    (tmp_path / "past.csv").write_text(text, encoding="utf-8")
    with pytest.raises(fo.InputError, match=cause):
        fo.Species("s", recruits={"file": tmp_path / "past.csv", "mean": "geometric"} | keys)


def test_the_mean_of_past_recruits_from_a_problem_file(tmp_path):
    fo.Projection(fishery(recruits=123.0), years=2).save(tmp_path / "problem.toml")
    (tmp_path / "past.csv").write_text(LAYOUTS["a column"], encoding="utf-8")
    text = (tmp_path / "problem.toml").read_text("utf-8")
    past = '{ file = "past.csv", years = [2001, 2003], mean = "geometric" }'
    lines = [f"recruits = {past}" if line.startswith("recruits") else line for line in text.splitlines()]
    (tmp_path / "problem.toml").write_text("\n".join(lines), encoding="utf-8")
    assert fo.load(tmp_path / "problem.toml").solve().values["recruits"][1, 0] == approx(400)
