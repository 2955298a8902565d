"""A gillnet's bootstrap by haul, against the spread of whole experiments; and each mesh's moments."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import fishopt as fo

LENGTHS, MESHES = np.arange(14.0, 40, 2), np.array([40, 50, 60, 70])


def experiment(seed, hauls=12, fish=30):
    """A long table of hauls, in each of which the curve peaks at a length of its own."""
    random = np.random.default_rng(seed)
    peaks = 0.45 * np.exp(random.normal(0, 0.07, hauls))[:, None, None] * MESHES
    counts = random.poisson(fish * np.exp(-(np.log(LENGTHS[:, None] / peaks) ** 2) / 0.045))
    index = pd.MultiIndex.from_product([range(hauls), LENGTHS, MESHES], names=["haul", "length", "mesh"])
    return pd.DataFrame({"n": counts.ravel()}, index).reset_index()


def error_of_mode(result):
    return result.tables["bootstrap"].query("quantity == 'mode'")["se"].iloc[0]


@pytest.mark.slow
def test_the_error_by_haul_is_the_spread_of_whole_experiments():
    compiled = fo.Gillnet(experiment(0)).compile()
    catches = np.array([fo.Gillnet(experiment(seed)).catch.array() for seed in range(60)])
    true = compiled.solve_batch({"problem.catch": catches}).values["mode"][:, 0].std()
    fits = [compiled.solve({"problem.catch": catch}) for catch in catches[:6]]
    assert np.mean([error_of_mode(fo.bootstrap(fit, 200)) for fit in fits]) == pytest.approx(true, rel=0.25)
    by_rows = fo.bootstrap(fits[0], 200, resample="rows")
    assert error_of_mode(by_rows) < 0.6 * true and "between hauls" in by_rows.warnings[0]


@pytest.mark.slow
def test_hauls_are_known_in_every_shape_and_are_saved(tmp_path):
    long = experiment(1, hauls=3, fish=4)
    wide = long.pivot(index=["haul", "length"], columns="mesh", values="n").reset_index()
    problem = fo.Gillnet(long)
    assert problem.resample == "hauls" and fo.Gillnet(wide) == problem
    for each in (problem, fo.Gillnet(long, resample="model")):
        each.save(tmp_path / "saved.toml")
        assert fo.load(tmp_path / "saved.toml") == each

    right = error_of_mode(fo.bootstrap(problem, 30))
    unnamed = fo.Gillnet(wide.drop(columns="haul"))
    assert unnamed.resample == "model"
    assert error_of_mode(fo.bootstrap(unnamed, 30, resample="hauls")) == pytest.approx(right)

    fish = long.loc[long.index.repeat(long["n"])].drop(columns="n")
    apart = fo.Gillnet(fish, resample="hauls").catch
    assert apart.hauls and apart.array().sum() == len(fish)
    with pytest.raises(fo.InputError, match="needs a catch with a column 'haul'"):
        fo.bootstrap(fo.Gillnet(fish), 30, resample="hauls")


def test_the_moments_of_each_mesh_are_those_of_its_fish():
    long = experiment(2, hauls=2)
    moments = fo.Gillnet(long).solve().tables["moments"].set_index("mesh")
    for mesh, rows in long.groupby("mesh"):
        fish = rows["length"].repeat(rows["n"])
        n = len(fish)
        skewness = stats.skew(fish) * ((n - 1) / n) ** 1.5
        kurtosis = stats.kurtosis(fish, fisher=False) * ((n - 1) / n) ** 2
        assert moments.loc[mesh].tolist() == pytest.approx([n, fish.mean(), fish.std(), skewness, kurtosis])


def test_the_moments_of_the_wedged_walleye_are_the_papers():
    """Saila and Erzini (1988), Table 3, but for the mesh of four fish, which the fit leaves out."""
    moments = fo.load("walleye-wedged").changed({"problem.curve": "lognormal"}).solve().tables["moments"]
    assert moments["number"].tolist() == [36, 28, 180, 23]
    assert moments["mean"].tolist() == pytest.approx([34.4, 37.2, 41.8, 44.9], abs=0.06)
    assert moments["sd"].tolist() == pytest.approx([3.7, 3.2, 2.7, 2.5], abs=0.06)
    assert moments["skewness"].tolist() == pytest.approx([1.06, 0.31, 0.20, -0.41], abs=0.006)
    assert moments["kurtosis"].tolist() == pytest.approx([4.56, 1.95, 2.83, 2.12], abs=0.006)


def lakes():
    """Two lakes, of which one has only one haul and lacks a mesh; and a pond with fish in only one mesh."""
    north = experiment(2, hauls=3).assign(lake=10)
    south = experiment(3, hauls=1).assign(lake=2, haul=7).query("mesh > 40")
    pond = experiment(4, hauls=1).assign(lake=11, haul=8).query("mesh == 50")
    return pd.concat([north, south, pond]).assign(effort=lambda rows: 1 + rows["mesh"] / 50)


@pytest.mark.slow
def test_each_group_has_the_fit_of_its_own_rows():
    catch = lakes()
    result = fo.Gillnet(catch, by="lake", bootstrap=5).solve()
    groups = result.tables["groups"].set_index("lake")
    assert groups.index.tolist() == ["2", "10", "11"]
    for lake in (2, 10):
        rows = catch[catch["lake"] == lake]
        alone = fo.Gillnet(rows).solve()
        assert groups.loc[str(lake), ["mu", "sigma"]].tolist() == pytest.approx(
            alone.tables["parameters"]["estimate"].tolist()
        )
        assert groups.loc[str(lake), ["dof", "fish"]].tolist() == [alone.summary["dof"], rows["n"].sum()]
        assert groups.loc[str(lake), "mu_bootstrap_se"] > 0
    assert np.isnan(groups.loc["11", "mu"])
    assert any(w.startswith("lake 11: there is no fit") and "one mesh" in w for w in result.warnings)
    assert result.summary["deviance"] == pytest.approx(fo.Gillnet(catch).solve().summary["deviance"])


def test_groups_are_read_wide_or_long_and_are_saved(tmp_path):
    long = lakes().drop(columns="effort")
    wide = long.pivot(index=["lake", "haul", "length"], columns="mesh", values="n").reset_index()
    assert fo.Gillnet(wide, by="lake") == fo.Gillnet(long, by="lake")
    problem = fo.Gillnet(lakes(), by="lake")
    for each in (problem, problem.changed({"problem.by": None})):
        each.save(tmp_path / "saved.toml")
        assert fo.load(tmp_path / "saved.toml") == each


def test_bad_groups_are_refused():
    with pytest.raises(fo.InputError, match="has no column 'lakes'; did you mean 'lake'"):
        fo.Gillnet(lakes(), by="lakes")
    with pytest.raises(fo.InputError, match="row 1, column 'lake': has no value"):
        fo.Gillnet(lakes().assign(lake=None), by="lake")
    with pytest.raises(fo.InputError, match="by: the catch was read without a column 'lake'"):
        fo.Gillnet(lakes()).changed({"problem.by": "lake"})
    with pytest.raises(fo.InputError, match="column 'mesh': is part of the catch itself"):
        fo.Gillnet(lakes(), by="mesh")


@pytest.mark.slow
def test_the_command_line_sets_the_groups_of_a_file(tmp_path, cli):
    lakes().to_csv(tmp_path / "catch.csv", index=False)
    text = 'format = 1\n[problem]\nkind = "gillnet"\ncatch = { file = "catch.csv" }\n'
    (tmp_path / "problem.toml").write_text(text, encoding="utf-8")
    code, out, _ = cli("solve", str(tmp_path), "--json", "--set", "problem.by=lake")
    assert code == 0
    assert [row["lake"] for row in json.loads(out)["tables"]["groups"]] == ["2", "10", "11"]
