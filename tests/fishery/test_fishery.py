import pickle

import networkx as nx
import pytest

import fishopt as fo
from fishopt.fishery.schema import within
from fishopt.tables.table import Table


def alone(species, fleet, **harvest):
    return fo.Fishery(
        fo.Species(species, ages=[1, 2], numbers=[10, 5], weight=[1, 2], natural_mortality=0.2),
        fo.Fleet(fleet),
        fo.Harvest(fleet, species, **{"f_at_age": [0.1, 0.2]} | harvest),
    )


def test_fisheries_compose_and_come_apart():
    cod, crab, both = alone("cod", "trawl"), alone("crab", "pots"), alone("cod", "nets")
    whole = cod + crab + both
    assert list(whole.species) == ["cod", "crab"] and whole.parts() == [cod + both, crab]
    assert isinstance(whole.graph, nx.MultiGraph) and set(whole.graph["cod"]) == {"trawl", "nets"}
    assert pickle.loads(pickle.dumps(whole)) == whole and len(cod.harvests) == 1


def test_nothing_can_be_changed_in_place():
    fishery = alone("cod", "trawl")
    with pytest.raises(TypeError):
        fishery.species["hake"] = None
    with pytest.raises(ValueError, match="frozen"):
        fishery.species["cod"].numbers = 3
    with pytest.raises(nx.NetworkXError):
        fishery.graph.add_node("hake")


@pytest.mark.parametrize(
    ("make", "said"),
    [
        (
            lambda: alone("cod", "a") + alone("cod", "a", f_at_age=0.3),
            "harvest.a.cod: is defined twice.*f_at_age",
        ),
        (lambda: alone("cod", "a") + fo.Harvest("a", "codd"), "no species 'codd'; did you mean 'cod'"),
        (lambda: alone("cod", "a", f_at_age=[1, 2, 3]), "has 3 values, and the species has 2 ages"),
        (lambda: alone("cod", "a", share=0.7) + alone("cod", "b", share=0.4), "sum to 1.1"),
        (lambda: fo.Harvest("a", "cod", f_max=1, landings=3), "only one of f_max and landings"),
        (
            lambda: fo.Species("cod", growth={"linf": 100, "kk": 1}),
            "growth.kk: unknown key; did you mean 'k'",
        ),
        (lambda: fo.Fleet("a", min_effort=2, max_effort=1), "min_effort: 2 is above max_effort"),
    ],
)
def test_faults(make, said):
    with pytest.raises(fo.InputError, match=said):
        make()


def test_a_path_without_a_parameter_leaves_no_trace_on_later_solves():
    compiled = fo.Quota(alone("cod", "trawl"), tac={"cod": 3}).compile()
    free = compiled.solve().values["effort"]
    assert compiled.solve({"fleet.trawl.max_effort": 0.1, "problem.tac.cod": 9}).values["effort"] == [0.1]
    assert compiled.solve({"fleet.trawl.max_effort": 50}).values["effort"] == pytest.approx(free)
    assert compiled.solve().values["effort"] == free


def test_a_model_that_is_too_large_is_refused_before_it_is_built():
    with pytest.raises(fo.InputError, match="the limit is 1,000,000"):
        fo.load("schaefer").changed(
            {"problem.years": 5000, "problem.price_sigma": 1, "problem.scenarios": 999}
        )


def test_one_seed_gives_one_result():
    compiled = fo.load("two-ages").compile()
    assert compiled.solve(seed=4).to_dict() == compiled.solve(seed=4).to_dict()
    assert (compiled.solve(trace=True).tables["steps"]["seconds"] > 0).all()


@pytest.mark.parametrize("key", ["growth", "recruitment", "maturity_ogive"])
def test_a_number_as_the_key_of_an_inner_table_is_refused_by_its_path(key):
    with pytest.raises(fo.InputError, match=rf"species\.cod\.{key}\.1: unknown key"):
        fo.Species("cod", **{key: {1: 0.2}})


def test_a_place_in_a_table_follows_a_comma_and_a_key_that_looks_like_one_follows_a_dot():
    table = Table("age", (3, 4), ("boats",), ((1.0,), (2.0,)))
    in_a_cell = within("problem", within("catch", within("", table.fault("is wrong", [1], 0))))
    assert in_a_cell.key == "problem.catch, age 4, column 'boats'"
    assert within("catch", table.fault("is wrong")).key == "catch"
    assert within("quotas", fo.Fault("is wrong", "row 1")).key == "quotas.row 1"
