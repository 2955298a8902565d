"""Reference points, recruitment by steepness, and rent beside today's."""

import math

import numpy as np
import pyomo.environ as pyo
import pytest
from scipy.optimize import brentq, minimize_scalar

import fishopt as fo
from fishopt.problems.projection.reference_points import reference_points
from tests.support.one_stock import BYCATCH, DIRECTED, MATURE, STEEP, M, W, fishery, stock

POINTS = ["today", "F0.1", "Fmax", "Fmsy", "F30%", "F40%", "Fmey", "Fcrash"]


def by_length(fleet=None, **keys):
    biology = {"growth": {"linf": 80, "k": 0.2}, "length_weight": {"a": 1e-5, "b": 3}, "price": 1}
    species = fo.Species("s", natural_mortality=M, maturity=1.0, recruits=1000, **biology | keys)
    return fo.Fishery(species, fleet or fo.Fleet("a", cost=100), fo.Harvest("a", "s", f_max=0.5))


def table(of, s="s"):
    rows = fo.ReferencePoints(of).solve().tables["reference_points"]
    return rows[rows["species"] == s].set_index("point")


def per_recruit(f, landed=None, before=0.0):
    """Landings and SSB."""
    n = np.exp(-np.r_[0, np.cumsum(f + M)[:-1]])
    n[-1] /= -np.expm1(-f[-1] - M)
    landed = f if landed is None else landed
    return (n * landed / (f + M) * -np.expm1(-f - M)) @ W, (n * np.exp(-before * f)) @ (W * MATURE)


def peak(curve, top=3):
    return minimize_scalar(lambda x: -curve(x), bounds=(0, top), options={"xatol": 1e-10}).x


UNFISHED = per_recruit(0 * DIRECTED)[1]


@pytest.mark.slow
def test_the_known_answer_is_saved_and_drawn(tmp_path):
    result = fo.load("reference-points").solve()
    rows = result.tables["reference_points"].set_index("point")
    known = {
        "F0.1": 0.53179,
        "Fmax": 0.95931,
        "F40%": 0.53899,
        "Fmsy": 0.68779,
        "Fmey": 0.54205,
        "Fcrash": 3.76339,
    }
    assert rows["effort"][list(known)].tolist() == pytest.approx(list(known.values()), abs=5e-6)
    assert rows["fbar"].tolist() == pytest.approx(rows["effort"] / 3)
    assert list(rows.index) == POINTS and not rows["note"].any()
    assert result.tables["curves"]["landings"].max() == pytest.approx(rows["landings"]["Fmsy"])
    result.save(tmp_path / "saved.json")
    assert fo.load_result(tmp_path / "saved.json").values["ssb"] == pytest.approx(result.values["ssb"])


def test_a_fixed_fleet_discards_and_f_before_spawning():
    other = fo.Fleet("b", effort=0.5), fo.Harvest("b", "s", f_at_age=BYCATCH, landed=0.0)
    rows = table(mixed := fishery(*other, f_before_spawning=0.3))

    def at(x):
        return per_recruit(x * DIRECTED + BYCATCH / 2, x * DIRECTED, 0.3)

    assert rows["effort"]["Fmax"] == pytest.approx(peak(lambda x: at(x)[0]), rel=1e-6)
    assert rows["effort"]["Fmey"] == pytest.approx(peak(lambda x: 1000 * at(x)[0] - 200 * x), rel=1e-6)
    assert rows["effort"]["F30%"] == pytest.approx(brentq(lambda x: at(x)[1] - 0.3 * UNFISHED, 0, 5))
    assert rows["fbar"]["today"] == pytest.approx(1 / 3 + 0.015)
    assert rows["effort"]["Fmsy"] == rows["effort"]["Fmax"]
    assert "recruitment model" in rows["note"]["Fcrash"] and math.isnan(rows["ssb"]["Fcrash"])
    capped = fo.ReferencePoints(mixed).changed({"fleet.a.max_effort": 0.1}).fishery
    assert list(reference_points(capped, "s").values()) == pytest.approx(rows["fbar"][POINTS[1:4]].tolist())


def test_a_hockey_stick_peaks_at_its_cliff():
    rows = table(fishery(recruitment={"model": "hockey_stick", "a": 0.4, "b": 2500}))
    edge = brentq(lambda x: 0.4 * per_recruit(x * DIRECTED)[1] - 1, 0, 5)
    assert rows["effort"][["Fmsy", "Fcrash"]].tolist() == pytest.approx([edge, edge], rel=1e-8)
    assert rows["landings"][["Fmsy", "Fcrash"]].tolist() == pytest.approx(
        [1000 * per_recruit(edge * DIRECTED)[0], 0]
    )


@pytest.mark.slow
def test_a_registered_curve_gives_what_ricker_does():
    fo.register_recruitment("own_ricker", lambda ssb, a, steepness: a * ssb * pyo.exp(-steepness * ssb))
    ours = table(fishery(recruitment={"model": "ricker", "a": 1.5, "b": 3e-4}))
    own = table(fishery(recruitment={"model": "own_ricker", "a": 1.5, "steepness": 3e-4}))
    assert own["effort"].tolist() == pytest.approx(ours["effort"].tolist(), rel=1e-6)
    assert ours["spr"]["Fcrash"] == pytest.approx(1 / (1.5 * UNFISHED))


def test_by_length_against_beverton_and_holt():
    def biomass(f):
        return 1e-5 * 80**3 * sum(u / (f + M + 0.2 * n) for n, u in enumerate([1, -3, 3, -1]))

    rows = table(by_length(recruitment=STEEP))
    assert rows["fbar"]["Fmax"] == pytest.approx(peak(lambda f: f * biomass(f)), rel=1e-5)
    assert rows["fbar"]["F40%"] == pytest.approx(
        brentq(lambda f: biomass(f) - 0.4 * biomass(0), 0, 5), rel=1e-5
    )
    assert rows["spr"]["Fcrash"] == pytest.approx(0.3 / 2.8)


def test_species_share_fmey_and_lack_what_they_cannot_have():
    pool = fo.Species("pool", production={"r": 1.0, "capacity": 500}, price=1)
    mixed = fishery(
        *(pool, fo.Harvest("a", "pool", catchability=0.25), stock("idle"), stock("held")),
        *(fo.Fleet("b", effort=1), fo.Harvest("b", "held", f_at_age=DIRECTED)),
    )
    rows = fo.ReferencePoints(mixed).solve().tables["reference_points"].set_index(["species", "point"])
    best = fo.Rent(mixed, fleets=["a"]).solve().values["effort"][0]
    assert [rows["effort"][s, "Fmey"] for s in ("s", "pool")] == pytest.approx([best, best], rel=1e-6)
    assert (rows["effort"].isna() == (rows["note"] != "")).all()
    assert "fixed effort" in rows["note"]["held", "Fmsy"] and "no fleet" in rows["note"]["idle", "today"]
    assert all(map(math.isnan, reference_points(mixed, "pool").values()))
    assert all(map(math.isnan, reference_points(mixed, "held").values()))
    assert all(map(math.isnan, reference_points(fishery(natural_mortality=0), "s").values()))


def test_a_batch_and_a_sweep_give_what_single_solves_do():
    problem, path = fo.ReferencePoints(fishery(recruitment=STEEP)), "species.s.recruitment.steepness"
    compiled = problem.compile()
    batch = compiled.solve_batch({path: [0.5, 1.0, 0.2, 1.1], "fleet.a.cost": [1e6, 200, 200, 200]})
    assert batch.solved.tolist() == [True, True, False, False] and "above 0.2" in batch.message(2)
    for replicate, (h, cost) in enumerate([(0.5, 1e6), (1.0, 200)]):
        single = compiled.solve({path: h, "fleet.a.cost": cost})
        for name, values in single.values.items():
            assert batch.values[name][replicate] == pytest.approx(values, nan_ok=True)
    assert np.isnan(batch.values["effort"][:2, 0, -2:]).tolist() == [[True, False], [False, True]]
    swept = fo.sweep(problem, {path: [0.5, 0.9]}).tables["points"]
    assert swept["spr"][swept["point"] == "Fcrash"].tolist() == pytest.approx([0.25, 0.1 / 3.6])


def test_no_steady_state_is_not_solved():
    compiled = fo.ReferencePoints(fishery()).compile()
    assert compiled.solve({"species.s.natural_mortality": 0.0}, strict=False).status == "failed"


@pytest.mark.parametrize("spr", [[0], [1.2], [0.3, 0.3]])
def test_bad_spr(spr):
    with pytest.raises(fo.InputError, match=r"problem\.spr"):
        fo.ReferencePoints(fishery(), spr=spr)


@pytest.mark.parametrize("model", ["beverton_holt", "ricker"])
def test_steepness_is_the_recruitment_at_a_fifth_of_the_unfished_ssb(model):
    for part, recruits in ((1, 1000), (0.2, 700)):
        numbers = [0, 0, 0, 0, part * 1000 * UNFISHED / 3]
        projection = fo.Projection(fishery(recruitment=STEEP | {"model": model}, numbers=numbers), years=2)
        assert projection.solve().tables["stocks"]["recruits"][1] == pytest.approx(recruits)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"steepness": 0.2}, "above 0.2"),
        ({"steepness": 1.1}, "at most 1"),
        ({"a": 1}, "or else steepness"),
        ({"unfished_recruits": None}, "unfished_recruits: is required with steepness"),
        ({"model": "hockey_stick"}, "takes a and b"),
        ({"model": None}, "needs a `model`"),
    ],
)
def test_bad_steepness(keys, cause):
    with pytest.raises(fo.InputError, match=cause):
        stock(recruitment=STEEP | keys)


def test_rent_stands_beside_today():
    other = fo.Fleet("b", effort=0.5, cost="break_even"), fo.Harvest("b", "s", f_at_age=BYCATCH)
    result = fo.Rent(fishery(*other)).solve()
    rows = result.tables["today"].set_index(["quantity", "of"])
    landed, ssb = per_recruit(DIRECTED + BYCATCH, DIRECTED)
    assert rows["today"].tolist() == pytest.approx(
        [1, 1, 1 / 3 + 0.03, 1000 * ssb, 1000 * landed - 200, 0], abs=1e-8
    )
    assert rows["optimum"]["fbar", "s"] == pytest.approx(result.values["effort"] @ [1 / 3, 0.03])
    assert ["b (0.5)" in warning for warning in result.warnings] == [True]
    assert "b (0.5)" in fo.ReferencePoints(fishery(*other)).solve().warnings[0]
    assert not fo.Rent(fishery()).solve().warnings


@pytest.mark.slow
def test_today_has_the_stated_mesh():
    fleet = fo.Fleet("a", cost=100, mesh=8, min_mesh=6, max_mesh=14)
    harvest = fo.Harvest("a", "s", f_max=0.5, selection={"factor": 3, "l75_ratio": 1.1})
    chosen = fo.Fishery(by_length().species["s"], fleet, harvest)
    today = fo.Rent(chosen).solve().tables["today"].set_index("quantity")["today"]
    assert today[["fbar", "ssb"]].tolist() == pytest.approx(
        table(chosen).loc["today", ["fbar", "ssb"]].tolist()
    )
