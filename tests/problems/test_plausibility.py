"""An answer that is plainly implausible warns and names the likely cause, and a sound one does not."""

import re

import numpy as np
import pytest

import fishopt as fo
from fishopt.io.library import library
from tests.support import results

LANDINGS = {"length": [7, 9, 11, 13, 15, 17, 19, 21], "a": [10, 60, 160, 220, 120, 30, 5, 1]}
DOUBTS = re.compile("same unit|implausible|far from the|no fleet('s effort| fishes)")


def fishery(linf=24, f=2, mesh=4, **fleet):
    growth = {"linf": linf, "k": 0.6}
    return fo.Fishery(
        fo.Species("s", natural_mortality=1, growth=growth, length_weight={"a": 1e-5}, recruits=1e3, price=1),
        fo.Fleet("a", mesh=mesh, **fleet),
        fo.Harvest("a", "s", f_max=f, selection={"factor": 2.5, "l75_ratio": 1.1}),
    )


def fit(**keys):
    return fo.EffectiveMesh(fishery(**keys), landings={"s": LANDINGS}).solve()


def said(result):
    return "\n".join(result.warnings)


def test_a_fit_that_misses_the_data_says_so():
    assert "the length classes and linf are in the same unit" in said(fit(linf=240))
    assert re.search("far from the observed.*F or M is too low", said(fit(linf=70, f=0.1)))
    assert not fit().warnings


def test_the_fit_says_how_much_it_hangs_on_f():
    lower, higher = (np.log(fit(f=2 * np.exp(step)).values["mesh"][0]) for step in (-0.01, 0.01))
    assert fit().tables["assumed_f"]["elasticity"][0] == pytest.approx((higher - lower) / 0.02, rel=0.01)


@pytest.mark.parametrize(
    ("problem", "warning"),
    [
        (lambda: fo.MeshChange(fishery(), new_mesh={"a": 50}), "beyond the linf"),
        (lambda: fo.MeshChange(fishery(linf=240), new_mesh={"a": 5}), "same unit"),
        (lambda: fo.MeshChange(fishery(), new_effort={"a": 80}), "a multiple of the stated F"),
        (lambda: fo.Rent(fishery(mesh=40, cost=1)), "beyond the linf"),
        (
            lambda: fo.Rent(fishery(mesh=8, cost=1e-6, max_effort=500)),
            "implausible; check the units of costs",
        ),
        (lambda: fo.Rent(fishery(cost=1e3)), "no fleet fishes"),
        (lambda: fo.Wealth(fishery(mesh=40, cost=1), years=3, discount_rate=0.05), "beyond the linf"),
        (lambda: fo.load("cod-4tvn").changed({"problem.tac.cod": 13}), "unit of numbers times weights"),
    ],
)
def test_an_implausible_answer_names_its_likely_cause(problem, warning):
    assert warning in said(problem().solve())


def test_gillnets_in_the_wrong_order_are_far_from_their_fit():
    lengths = np.arange(14, 44, 2)
    catch = {
        str(label): np.round(200 * np.exp(-(np.log(lengths / (0.45 * mesh)) ** 2) / 0.045)).tolist()
        for label, mesh in zip((40, 50, 60, 70), (40, 70, 50, 60), strict=True)
    }
    assert "far from the observed" in said(fo.Gillnet({"length": lengths.tolist(), **catch}).solve())


@pytest.mark.parametrize("name", library())
def test_no_library_problem_is_doubted(name):
    assert not DOUBTS.search(said(results.compiled_and_solved(name)[1]))


@pytest.mark.parametrize(("linf", "is_doubted"), [(60, False), (6, True)])
def test_a_gillnet_that_no_fish_grows_into(linf, is_doubted):
    curve = {"curve": "normal_scale", "reference_mesh": 50, "mu": 25, "sigma": 3}
    nets = fo.Harvest("a", "s", f_max=1, selection=curve)
    problem = fo.MeshChange(fo.Fishery(fishery(linf).species["s"], fo.Fleet("a", mesh=50), nets))
    assert ("holds next to no fish" in said(problem.solve())) == is_doubted
