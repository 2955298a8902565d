"""The bootstrap, against re-fits by SciPy and the standard errors from curvature."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy.optimize import minimize

import fishopt as fo
from fishopt.modelling.inference import refits
from fishopt.problems.gillnet.survey import NetCatches
from fishopt.solvers.batch import refit
from tests.oracles.gillnets import LENGTHS, MESHES, deviance, drawn, selection, table


@pytest.fixture(scope="module")
def fit():
    return fo.Gillnet(table(drawn())).solve()


def test_each_refit_is_the_maximum_of_its_own_likelihood(fit):
    found = fo.bootstrap(fit, 4, seed=7).tables["replicates"]
    catches = NetCatches(fit.problem.catch).resampled(
        "model", fit.values["expected"], 4, np.random.default_rng(7)
    )

    def objective(p, counts):
        return deviance(
            counts, np.log(selection("lognormal", LENGTHS[:, None], MESHES, 40, mu=p[0], sigma=p[1]))
        )

    for counts, ours in zip(catches, found[["mu", "sigma"]].to_numpy(), strict=True):
        assert ours == pytest.approx(
            minimize(objective, [3, 0.15], (counts,), "Nelder-Mead", tol=1e-9).x, 1e-6
        )


@pytest.mark.parametrize(("resample", "within"), [("model", 0.08), ("fish", 0.15)])
def test_on_poisson_counts_it_agrees_with_the_curvature(fit, resample, within):
    result = fo.bootstrap(fit, resample=resample, level=0.9)
    rows = result.tables["bootstrap"].query("quantity == 'mode'")
    assert rows["se"].to_numpy() == pytest.approx(fit.tables["meshes"]["mode_se"], rel=within)
    assert (rows["high"] - rows["low"]).to_numpy() == pytest.approx(2 * 1.645 * rows["se"], rel=0.1)
    assert result.values["mode"].shape == (1000, 4) and result.summary["solved"] == 1000


@pytest.mark.slow
def test_whole_rows_show_overdispersion():
    """Fish that come in nines have three times the standard error. With 17 rows, that holds on average."""
    compiled = fo.Gillnet(table(drawn())).compile()
    fits = [
        compiled.solve({"problem.catch": 9 * drawn(seed=seed)}, options={"starts": 1}) for seed in range(12)
    ]
    ratios = [
        fo.bootstrap(fit, 200, resample="rows").tables["bootstrap"]["se"][:2] / fit.tables["parameters"]["se"]
        for fit in fits
    ]
    assert np.mean(ratios) == pytest.approx(3, rel=0.15)


@pytest.mark.slow
def test_refits_on_a_bound_and_one_by_one_agree_with_the_batch(fit, monkeypatch):
    mode = fit.values["mode"][0]
    held = fit.problem.changed({"problem.bounds.mode": [10, mode]}).solve()
    with monkeypatch.context() as patch:
        patch.setattr(refit, "_on_its_own", None)
        together = fo.bootstrap(held, 12).values
    assert 0 < np.isclose(together["mode"][:, 0], mode, rtol=1e-12).sum() < 12
    monkeypatch.setattr(refit, "repays", lambda *_: False)
    assert fo.bootstrap(held, 12).values["spread"] == pytest.approx(together["spread"], rel=1e-5)


@pytest.mark.slow
def test_refits_on_kinks_keep_to_the_constraints():
    result = fo.bootstrap(fo.load("walleye-tangled").solve(options={"chains": 32}), 10)
    assert result.summary["solved"] == 10 and result.values["mode"].std(axis=0).min() > 0
    assert np.diff(result.values["mode"]).min() >= -1e-7 and np.diff(result.values["height"]).min() >= -1e-7


@pytest.mark.slow
def test_a_seed_gives_the_same_numbers_by_every_route(fit):
    alone = fo.bootstrap(fit, 40, seed=3).tables["bootstrap"]
    with ThreadPoolExecutor(3) as executor:
        assert fo.bootstrap(fit, 40, seed=3, executor=executor).tables["bootstrap"].equals(alone)
    assert fo.bootstrap(pickle.loads(pickle.dumps(fit)), 40, seed=3).tables["bootstrap"].equals(alone)
    keyed = fit.problem.changed({"problem.bootstrap": 40}).solve(seed=3).tables["bootstrap"]
    assert keyed["se"].to_numpy() == pytest.approx(alone["se"], rel=1e-4)
    assert not fo.bootstrap(fit, 40, seed=4).tables["bootstrap"].equals(alone)


@pytest.mark.slow
def test_failed_refits_are_counted_and_never_reported(fit, monkeypatch):
    def losing(count):
        return lambda *arguments: refit.refit(*arguments) * np.where(np.arange(20) < count, np.nan, 1)

    monkeypatch.setattr(refits, "refit", losing(2))
    result = fo.bootstrap(fit, 20)
    assert np.isnan(result.values["mode"][:2]).all() and result.tables["bootstrap"]["se"].notna().all()
    assert result.warnings[0].startswith("2 of the bootstrap's 20") and len(result.plot()) == 1
    monkeypatch.setattr(refits, "refit", losing(3))
    with pytest.raises(fo.SolveError, match="17 of 20"):
        fo.bootstrap(fit, 20)


@pytest.mark.parametrize("keys", [{"replicates": 1}, {"level": 95}, {"resample": "hauls"}, {"seed": -1}])
def test_bad_arguments(fit, keys):
    with pytest.raises(fo.InputError, match=next(iter(keys))):
        fo.bootstrap(fit, **keys)


def test_a_problem_that_draws_no_data_is_refused():
    with pytest.raises(fo.InputError, match="takes a Gillnet"):
        fo.bootstrap(fo.load("cod-4tvn"))
