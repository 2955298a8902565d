"""A cohort's accounts come to the same whatever classes they are kept by, and to what an integrator gives."""

import numpy as np
import pytest
from pytest import approx
from scipy.integrate import solve_ivp

import fishopt as fo
from fishopt.equations.algebra import value
from fishopt.equations.by_length.growth import Mark
from fishopt.equations.by_length.life import Segments, ages_of
from fishopt.equations.by_length.profiles import profile
from fishopt.equations.by_length.selectivity import Gear
from fishopt.equations.by_length.stock import LengthStock
from fishopt.equations.terms import NOW, Model
from fishopt.fishery.base import Stated


@pytest.mark.parametrize("seed", range(3))
def test_the_yield_per_recruit_is_the_same_in_any_classes(seed):
    k, m, f, l50 = np.random.default_rng(seed).uniform([0.2, 0.1, 0.2, 20], [0.6, 0.5, 1.5, 50]).tolist()
    species = fo.Species(
        "cod", growth={"linf": 100, "k": k}, natural_mortality=m, length_weight={"a": 1e-5, "b": 3}
    )
    harvest = fo.Harvest("trawl", "cod", f_max=f, selection={"l50": l50, "l75": l50 + 3})

    def slopes(age, state):
        length = 100 * (1 - np.exp(-k * age))
        fishing = f / (1 + 3 ** ((l50 - length) / 3))
        return [-(m + fishing) * state[0], fishing * state[0] * 1e-5 * length**3]

    expected = solve_ivp(slopes, (0, 80), [1, 0], method="DOP853", rtol=1e-10, atol=1e-13).y[1, -1]

    gear = Gear(harvest, Stated(harvest), None)
    profiles = [profile(species, [(1.0, gear)])]
    by_length = Segments([Mark("length", length) for length in (15.0, 40.0, 85.0)])
    for segments in (Segments(), by_length, Segments.by_age(ages_of(species, profiles))):
        stock = LengthStock(Model(), species, Stated(species), {"F": [gear]}, segments, profiles)
        fishing = stock.under({harvest.path: 1.0}, NOW)
        numbers = fishing.per_recruit()
        assert len(numbers) == len(stock.classes)
        assert value(fishing.amounts(numbers)(stock.takes[harvest.path].lands)) == approx(expected, rel=1e-6)
