"""What a species, a fleet or a gear is called changes no number."""

from functools import cache

import numpy as np
import pandas as pd
import pytest

import fishopt as fo

WORDS = ["effort", "cost", "price", "min", "max", "value", "max_f", "by_year", "by_replicate", "selection"]


@cache
def calibrated(species, fleet):
    stock = fo.Species(
        species,
        growth={"linf": 100, "k": 0.2},
        length_weight={"a": 1e-5},
        natural_mortality=0.2,
        recruits=1000,
        price=1.0,
    )
    harvest = fo.Harvest(fleet, species, landings=600, selection={"l50": 40, "l75": 45})
    compiled = fo.Rent(fo.Fishery(stock, fo.Fleet(fleet, cost=200), harvest)).compile()
    changes = {f"harvest.{fleet}.{species}.landings": np.linspace(450, 750, 301)}
    return compiled.solve_batch(changes).values["effort"]


@pytest.mark.slow
@pytest.mark.parametrize(("species", "fleet"), [("price", "boats"), ("cost", "effort")])
def test_a_batch_is_calibrated_again_whatever_the_names(species, fleet):
    assert np.ptp(calibrated("cod", "boats")) > 0.1
    assert calibrated(species, fleet) == pytest.approx(calibrated("cod", "boats"))


@cache
def projected(name):
    """One fleet stops at its first quota and one at its last. The species that is named limits neither."""
    names, rules = [name, "b", "c"], {name: "min", "other": "max"}
    keys = {
        "ages": [1, 2],
        "numbers": [900, 500],
        "weight": [1, 2],
        "natural_mortality": 0.2,
        "recruits": 900,
    }
    parts = [*(fo.Species(s, **keys) for s in names), *map(fo.Fleet, rules)]
    parts += [fo.Harvest(k, s, f_at_age=[0.1, 0.2], share=0.5) for k in rules for s in names]
    tac = dict(zip(names, [200, 100, 300], strict=True))
    return fo.Projection(fo.Fishery(parts), years=2, tac=tac, rule=rules).solve().values


@pytest.mark.parametrize("word", WORDS)
def test_a_projection_is_the_same_whatever_the_names(word):
    for output in ("effort", "landings", "tac"):
        assert projected(word)[output] == pytest.approx(projected("a")[output])


def test_only_keys_that_say_so_leave_the_biology_alone():
    stock = fo.Species("price", ages=[1, 2], weight=1, natural_mortality=0.2, recruits=9, price=1)
    harvest = fo.Harvest("effort", "price", f_at_age=0.2)
    slots = fo.Rent(fo.Fishery(stock, fo.Fleet("effort", cost={"mesh": 1}), harvest)).compile()._built.slots
    assert slots["species.price.price"].leaves_biology and slots["fleet.effort.cost.mesh"].leaves_biology
    assert not slots["species.price.weight"].leaves_biology
    assert not slots["harvest.effort.price.f_at_age"].leaves_biology


@pytest.mark.parametrize("fleet", ["boats", "rowboats", "column one"])
def test_a_name_is_not_taken_for_a_place_in_a_table(fleet):
    with pytest.raises(fo.InputError, match=rf"fleet\.trawl\.cost\.{fleet}: must be a number"):
        fo.Fleet("trawl", cost={fleet: -1})
    with pytest.raises(fo.InputError, match=rf"problem\.quotas\.{fleet}\.cod: has no value"):
        quotas = {fleet: {"cod": pd.Series({2021: 1.0}).rename_axis("year")}}
        fo.Projection(fo.load("cod-projection").fishery, first_year=2020, years=2, quotas=quotas)
