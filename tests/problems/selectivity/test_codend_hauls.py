"""Codend experiments as they are recorded: open classes, empty rows, raising factors, hauls and groups."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize
from scipy.special import log_expit, xlogy

import fishopt as fo
from tests.support.length_samples import ogive, written

LENGTHS, CODEND, COVER = [22, 26, 30, 34, 38, 42], [0, 14, 58, 120, 90, 27], [41, 97, 101, 39, 7, 0]
CATCH = {"length": LENGTHS, "codend": CODEND, "cover": COVER}


@pytest.fixture
def file(tmp_path):
    return partial(written, tmp_path)


def logistic(lengths, codend, cover, offset=0.0):
    """A covered codend's l50 and selection range, by maximum likelihood."""

    def misfit(x):
        odds = 2 * np.log(3) * (np.array(lengths) - x[0]) / x[1] + offset
        return -(np.array(codend) * log_expit(odds) + np.array(cover) * log_expit(-odds)).sum()

    return minimize(misfit, [np.mean(lengths), 5], method="Nelder-Mead", options={"fatol": 1e-10}).x


def curve_of(catch, **keys):
    summary = fo.Codend(catch, **keys).solve().summary
    return [summary["l50"], summary["selection_range"]]


def test_a_class_open_below_is_not_put_half_way_to_zero():
    codend, cover = [12, 30, 62, 131, 96, 31], [88, 104, 80, 42, 9, 1]
    classes = ["<40", "40-44", "44-48", "48-52", "52-56", "56-60"]
    right = logistic([38, 42, 46, 50, 54, 58], codend, cover)
    assert curve_of({"length": classes, "codend": codend, "cover": cover}) == pytest.approx(right, rel=1e-4)


def test_a_table_may_end_in_a_plus_group():
    classes = ["20-24", "24-28", "28-32", "32-36", "36-40", "40+"]
    assert curve_of(CATCH | {"length": classes}) == pytest.approx(logistic(*CATCH.values()), rel=1e-4)


def test_a_row_with_nothing_measured_is_passed_over(file):
    rows = [
        (18, "NA", "NA", 1),
        *zip(*CATCH.values(), [1] * 6, strict=True),
        (46, "", "", ""),
        (50, 0, 0, "NA"),
    ]
    found = curve_of(file("length,codend,cover,cover_raising", rows))
    assert found == pytest.approx(logistic(*CATCH.values()), rel=1e-4)


@pytest.mark.slow
def test_two_species_are_not_pooled_into_one_curve(file):
    rows = [
        (s, x - less, a, b)
        for s, less in (("cod", 0), ("dab", 12))
        for x, a, b in zip(*CATCH.values(), strict=True)
    ]
    catch = file("species,length,codend,cover", rows)
    with pytest.raises(fo.InputError, match="where"):
        fo.Codend(catch)
    l50 = logistic(*CATCH.values())[0]
    groups = fo.Codend(catch, by="species").solve().tables["groups"]
    assert groups["l50"].tolist() == pytest.approx([l50, l50 - 12], rel=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("heading", ["PairID", "Tow", "Hol"])
def test_a_bootstrap_does_not_take_replicates_for_one_haul(file, heading):
    l50s = [27, 29, 31, 33, 35, 37]
    rows = []
    for pair, l50 in enumerate(l50s, 1):
        held = {x: round(60 * ogive(x, l50, l50 + 2.5)) for x in range(20, 45, 4)}
        rows += [(pair, x, n, 60 - n) for x, n in held.items()]
    result = fo.Codend(file(f"{heading},length,codend,cover", rows), bootstrap=100).solve()
    if heading == "Hol":
        assert any("no column names the hauls" in warning for warning in result.warnings)
    else:
        assert result.tables["bootstrap"]["se"][0] == pytest.approx(np.std(l50s) / np.sqrt(6), rel=0.25)


@pytest.mark.slow
def test_a_step_between_two_classes_is_not_given_as_a_curve_without_a_warning():
    codend = [0, 0, 0, 0, 1, 10, 18, 22, 9, 9, 6, 0, 2, 0, 1, 1]
    control = [2, 2, 3, 8, 12, 7, 13, 14, 9, 6, 6, 2, 0, 0, 0, 0]
    paired = fo.Codend({"length": list(range(16, 48, 2)), "codend": codend, "control": control}).solve()
    covered = fo.Codend(CATCH | {"codend": [0, 0, 0, 9, 9, 9], "cover": [9, 9, 9, 0, 0, 0]}).solve()
    for result in (paired, covered):
        assert any("is a step between" in warning for warning in result.warnings)
    assert not fo.Codend(CATCH).solve().warnings


def test_a_raising_factor_is_the_reciprocal_of_a_fraction():
    raised = CATCH | {"codend_raising": [2] * 6, "cover_raising": [5, 5, 5, 1, 1, 1]}
    right = logistic(*CATCH.values(), offset=np.log(np.array(raised["cover_raising"]) / 2))
    assert curve_of(raised) == pytest.approx(right, rel=1e-4)


@pytest.mark.parametrize(
    ("changes", "keys", "said"),
    [
        ({"cover_raising": [1, 0.5, 1, 1, 1, 1]}, {}, "1 or more, not 0.5 in data row 2.*'cover_fraction'"),
        ({"cover_raising": [2] * 6, "cover_fraction": [0.5] * 6}, {}, "keep one"),
        ({"control_raising": [2] * 6}, {}, "the other fish are in 'cover'"),
        ({"cover_raising": [2, None, 2, 2, 2, 2]}, {}, "row 2, column 'cover_raising': has no value"),
        ({"gear": ["a"] * 6}, {"by": "net"}, "problem.by: the catch has no column 'net'.*it has gear"),
        ({"gear": ["a", None, "a", "a", "a", "a"]}, {"by": "gear"}, "no value in data row 2"),
    ],
)
def test_bad_factors_and_groups_are_refused(changes, keys, said):
    with pytest.raises(fo.InputError, match=said):
        fo.Codend(CATCH | changes, **keys)


@pytest.mark.slow
def test_each_group_is_fitted_as_it_would_be_alone(tmp_path):
    one = pd.DataFrame(CATCH)
    gears = {"a": one, "b": one.assign(length=one.length + 3, cover=2 * one.cover), "c": one.assign(cover=0)}
    problem = fo.Codend(pd.concat(frame.assign(Gear=name) for name, frame in gears.items()))
    assert any("'Gear' is not used" in warning for warning in problem.solve().warnings)
    result = problem.changed({"problem.by": "gear", "problem.bootstrap": 50}).solve()
    groups = result.tables["groups"].set_index("Gear")
    figures = ["l50", "selection_range", "l50_se", "selection_range_se", "deviance", "dof"]
    for name in "ab":
        alone = fo.Codend(gears[name]).solve().summary
        assert groups.loc[name, figures].tolist() == pytest.approx([alone[each] for each in figures], 1e-4)
        assert groups.loc[name, "l50_bootstrap_se"] == pytest.approx(alone["l50_se"], rel=0.35)
    assert np.isnan(groups.loc["c", "l50"])
    assert "Gear c: there is no fit: it has no fish in 'cover'" in result.warnings
    assert not any("not used" in warning for warning in result.warnings)
    result.save(tmp_path / "out")
    loaded = fo.load_result(tmp_path / "out")
    assert loaded.problem == result.problem and loaded.plot()


@pytest.mark.slow
def test_the_raised_haddock(public):
    path = public / "codend" / "raised-haddock.csv"
    result = fo.Codend({"file": path}, by="gear").solve()
    found = [result.summary[name] for name in ("l50", "selection_range")]
    assert found == pytest.approx([35.053, 4.478], abs=5e-4)
    assert result.summary["deviance"] == pytest.approx(4737.46, abs=5e-3)
    assert sorted(result.tables["groups"]["l50"]) == pytest.approx([33.10, 35.28, 35.49, 36.28], abs=5e-3)
    unraised = pd.read_csv(path).drop(columns=["cod_rf", "cov_rf"])
    assert curve_of(unraised)[0] == pytest.approx(33.52, abs=5e-3)


@pytest.mark.slow
def test_the_paired_prawns(public):
    """A bootstrap of the pairs alone gives l50 an error of 0.57, and drawing their fish adds its own."""
    path = public / "codend" / "paired-prawns.csv"
    length, held, control = pd.read_csv(path).to_numpy().T[:3]

    def misfit(x):
        retained = x[2] * ogive(length, x[0], x[0] + x[1] / 2)
        share = retained / (retained + 1 - x[2])
        return -(xlogy(held, share) + xlogy(control, 1 - share)).sum()

    right = minimize(misfit, [10, 2, 0.5], method="Nelder-Mead", tol=1e-10).x
    assert right == pytest.approx([10.634, 2.263, 0.502], rel=1e-3)
    result = fo.Codend({"file": path}, bootstrap=200).solve()
    found = [result.summary[name] for name in ("l50", "selection_range", "split")]
    assert found == pytest.approx(right, rel=1e-6)
    both = np.hypot(0.57, result.summary["l50_se"])
    assert result.tables["bootstrap"]["se"][0] == pytest.approx(both, rel=0.2)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("heading", "by", "found"), [("Tow", "Tow", "haul"), ("Mesh (mm)", "mesh", "Mesh (mm)")]
)
def test_by_finds_a_column_as_its_user_knows_it(heading, by, found):
    catch = pd.concat(pd.DataFrame(CATCH | {heading: group}) for group in (80, 100))
    assert fo.Codend(catch, by=by).solve().tables["groups"][found].tolist() == ["80", "100"]
