"""Codend selection, against a simplex search on the likelihood as the papers write it."""

import numpy as np
import pyomo.environ as pyo
import pytest
from scipy.optimize import minimize
from scipy.special import expit, logit, xlogy

import fishopt as fo

LENGTHS = np.arange(20.0, 46)


def retained(length, l50, width, skew=1.0):
    at25, at50, at75 = logit(np.array([0.25, 0.5, 0.75]) ** skew)
    return expit(at50 + (at75 - at25) * (length - l50) / width) ** (1 / skew)


def chance(other, r, q, other_q, split):
    return (
        q * r / (q * r + other_q * (1 - r))
        if other == "cover"
        else q * split * r / (q * split * r + other_q * (1 - split))
    )


def experiment(other, skew=1.0, l50s=(31, 31), fish=150):
    random, length = np.random.default_rng(5), np.tile(LENGTHS, len(l50s))
    haul = np.repeat(np.arange(len(l50s)), LENGTHS.size)
    q, other_q = np.where(haul % 2, 0.5, 1), np.where(haul % 2, 1, 0.25)
    held = random.binomial(
        fish, chance(other, retained(length, np.array(l50s)[haul], 5, skew), q, other_q, 0.6)
    )
    return {
        "haul": haul,
        "length": length,
        "codend": held,
        other: fish - held,
        "codend_fraction": q,
        f"{other}_fraction": other_q,
    }


@pytest.mark.parametrize("curve", ["logistic", "richards"])
@pytest.mark.parametrize("other, split", [("cover", None), ("control", None), ("control", 0.5)])
def test_the_estimates_are_those_of_greatest_likelihood(other, split, curve):
    catch = experiment(other, 0.5 if curve == "richards" else 1)
    summary = fo.Codend(catch, curve=curve, split=split).solve().summary
    start = {"l50": 30, "selection_range": 4} | ({"skew": 1} if curve == "richards" else {})
    start |= {"split": 0.55} if other == "control" and not split else {}

    def deviance(x):
        at, n = {"skew": 1, "split": split} | dict(zip(start, x, strict=True)), catch["codend"]
        r = retained(catch["length"], at["l50"], at["selection_range"], at["skew"])
        p = chance(other, r, catch["codend_fraction"], catch[f"{other}_fraction"], at["split"])
        return 2 * np.sum(xlogy(n, n / (150 * p)) + xlogy(150 - n, (150 - n) / (150 * (1 - p))))

    best = minimize(
        deviance,
        list(start.values()),
        method="Nelder-Mead",
        options={"xatol": 1e-7, "fatol": 1e-10, "maxiter": 4000},
    )
    assert [summary[name] for name in start] == pytest.approx(best.x, rel=1e-4)
    assert (summary["deviance"], summary["dof"]) == pytest.approx((best.fun, 52 - len(start)))


@pytest.mark.slow
def test_the_bootstrap_agrees_with_the_standard_errors_unless_the_hauls_differ():
    catch = experiment("cover", l50s=[31])
    result = fo.Codend(catch, bootstrap=400).solve()
    assert result.tables["bootstrap"].se.tolist() == pytest.approx(
        result.tables["parameters"].se.tolist(), rel=0.15
    )
    differing = fo.Codend(experiment("cover", l50s=[28, 30, 32, 34])).solve()
    wide = fo.bootstrap(differing, 100)
    assert wide.tables["bootstrap"].se[0] > 4 * differing.summary["l50_se"] and wide.plot()


@pytest.mark.slow
def test_a_hook_holds_in_the_standard_errors_and_in_the_bootstrap():
    def known_range(model):
        model.known = pyo.Constraint(expr=model.selection_range == 6)

    result = fo.Codend(experiment("cover")).extended(known_range).solve()
    assert np.isnan(result.summary["selection_range_se"]) and result.summary["l50_se"] > 0
    assert fo.bootstrap(result, 5).values["selection_range"] == pytest.approx([6] * 5)


def test_a_file_is_read_by_its_own_headings_and_saved(tmp_path):
    catch = fo.load("codend").catch
    rows = "".join(f"{x:g} {c:g} {k:g} 7\n" for x, k, c in zip(*catch.values(), strict=True))
    (file := tmp_path / "haul.dat").write_text(f"Lengths nfine nwide depth\n{rows}46 0 0 7\n")
    result = fo.Codend({"file": str(file)}, split=0.5).solve()
    assert result.summary["dof"] == 10 and any(
        "'depth' is not used" in warning for warning in result.warnings
    )
    result.problem.save(tmp_path / "saved.toml")
    assert fo.load(tmp_path / "saved.toml") == result.problem


def test_an_unused_fraction_is_named_with_its_likely_meaning():
    catch = fo.load("codend").catch
    result = fo.Codend(catch | {"cover_frac": [0.5] * len(catch["length"])}).solve()
    assert result.warnings[0].startswith("problem.catch: the column 'cover_frac' is not used; if it is the")
    assert 'cover_fraction = "cover_frac"' in result.warnings[0]


def test_swapped_columns_are_warned_of():
    catch = fo.load("codend").catch
    result = fo.Codend(
        {"length": catch["length"], "codend": catch["cover"], "cover": catch["codend"]}
    ).solve()
    assert any("swapped" in warning for warning in result.warnings)


@pytest.mark.parametrize(
    "changes, message",
    [
        ({"control": [1, 2, 3]}, "one of the columns"),
        ({"cover": [0, 0, 0]}, "no fish in 'cover'"),
        ({"cover": [1, None, 3]}, "row 2, column 'cover': has no value"),
        ({"codend": [1, -2, 3]}, "row 2, column 'codend'"),
        ({"cover_fraction": [1, 50, 1]}, "at most 1, not 50"),
        ({"length": [9, 9, 9]}, "too few"),
    ],
)
def test_bad_catches_are_refused(changes, message):
    with pytest.raises(fo.InputError, match=message):
        fo.Codend({"length": [1, 2, 3], "codend": [1, 2, 3], "cover": [3, 2, 1]} | changes)


@pytest.mark.parametrize(
    "gear, split, expected",
    [
        ("covered", None, (34.979, 7.229, 23.436, 34)),
        ("paired", 0.5, (29.428, 1.781, 36.029, 22)),
        ("paired", None, (30.175, 2.398, 14.837, 21)),
    ],
)
def test_the_haddock_experiments(public, gear, split, expected):
    summary = fo.Codend({"file": str(public / "codend" / f"{gear}-haddock.dat")}, split=split).solve().summary
    assert [summary[key] for key in ("l50", "selection_range", "deviance", "dof")] == pytest.approx(
        expected, abs=5e-4
    )
    assert summary["split"] == (None if gear == "covered" else pytest.approx(split or 0.5728, abs=5e-5))
