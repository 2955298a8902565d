"""A Series or DataFrame is matched by its labels or refused, alike in `changed`, `solve` and a batch."""

from functools import cache

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest

import fishopt as fo

AGES, NUMBERS, MORTALITY = [2, 3, 4, 5], [900.0, 500.0, 300.0, 80.0], [0.5, 0.3, 0.2, 0.1]
LANDINGS = {
    "length": ["80-90", "70-80", "60-70", "50-60", "40-50", "30-40", "20-30"],
    "boats": [48, 198, 526, 895, 934, 287, 8],
}


def fishery():
    cod = fo.Species(
        "cod", ages=AGES, numbers=[500] * 4, weight=[1, 2, 3, 4], natural_mortality=0.2, recruits=500
    )
    return fo.Fishery(
        cod, fo.Fleet("boats"), fo.Harvest("boats", "cod", f_at_age=[0.1, 0.2, 0.3, 0.3], share=1)
    )


def mesh_fit(landings):
    cod = fo.Species("cod", natural_mortality=0.2, growth={"linf": 108, "k": 0.17})
    harvest = fo.Harvest("boats", "cod", f_max=0.5, selection={"factor": 3.1, "l75_ratio": 1.1})
    return fo.EffectiveMesh(fo.Fishery(cod, fo.Fleet("boats", mesh=10), harvest), landings={"cod": landings})


@cache
def case(name):
    """A problem, compiled, with the output to compare."""
    if name == "quota":
        problem = fo.Quota(fishery(), tac={"cod": 400})
    elif name == "mesh":
        problem = mesh_fit(LANDINGS)
    elif name == "target":
        target = {"quantity": "fbar", "value": 0.2, "first_year": 2021}
        problem = fo.Projection(fishery(), first_year=2020, years=3, tac={"cod": 400}, targets=[target])
    else:
        problem = fo.Projection(fishery(), first_year=2020, years=3, tac={"cod": 400})
        problem = problem.changed({"species.cod.recruitment.series": [500, 500]})
    return problem, problem.compile(), "mesh" if name == "mesh" else "effort"


def each_way(name, path, value):
    problem, compiled, output = case(name)
    return [
        lambda: problem.changed({path: value}).solve().values[output],
        lambda: compiled.solve({path: value}).values[output],
        lambda: compiled.solve_batch({path: value}).values[output].squeeze(0),
    ]


def series(values, labels, name=None):
    return pd.Series(values, index=pd.Index(labels, name=name))


@pytest.mark.parametrize(
    ("name", "path", "value", "in_order"),
    [
        ("quota", "species.cod.numbers", series(NUMBERS, AGES, "age")[::-1], NUMBERS),
        ("quota", "species.cod.numbers", series(NUMBERS, AGES)[::-1], NUMBERS),
        ("quota", "species.cod.numbers", series([7, *NUMBERS], ["1", "2", "3", "4", "5"], "Age"), NUMBERS),
        ("quota", "species.cod.numbers", series(NUMBERS, [20, 21, 22, 23]), NUMBERS),
        ("quota", "species.cod.numbers", pd.DataFrame({"age": AGES, "n": NUMBERS})[::-1], NUMBERS),
        ("quota", "species.cod.numbers", series(NUMBERS, AGES, "age")[::-1].to_frame("n"), NUMBERS),
        ("quota", "species.cod.natural_mortality", series(MORTALITY, AGES, "age")[::-1], MORTALITY),
        ("quota", "species.cod.natural_mortality", series(MORTALITY, AGES)[::-1], MORTALITY),
        ("quota", "harvest.boats.cod.f_at_age", series(MORTALITY, AGES)[::-1], MORTALITY),
        ("years", "problem.tac.cod", series([1, 200, 300, 400], range(2019, 2023), "year"), [200, 300, 400]),
        ("years", "problem.tac.cod", series([400, 300, 200], [2022, 2021, 2020]), [200, 300, 400]),
        (
            "years",
            "species.cod.recruitment.series",
            series([9, 90, 900], range(2020, 2023), "year"),
            [90, 900],
        ),
        ("target", "problem.targets.1.value", series([9, 0.1, 0.3], range(2020, 2023), "year"), [0.1, 0.3]),
        (
            "mesh",
            "problem.landings.cod.boats",
            series(LANDINGS["boats"], LANDINGS["length"], "length").sort_values(),
            LANDINGS["boats"],
        ),
    ],
)
def test_labels_are_matched(name, path, value, in_order):
    _, compiled, output = case(name)
    expected = compiled.solve({path: in_order}).values[output]
    for way in each_way(name, path, value):
        assert way() == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize(
    ("name", "path", "value", "cause"),
    [
        ("quota", "species.cod.numbers", series(NUMBERS, [3, 4, 5, 6], "age"), "no row for age 2"),
        ("quota", "species.cod.numbers", series(NUMBERS, [3, 4, 5, 6]), "has the labels 3, 4, 5 and 6"),
        ("quota", "species.cod.numbers", series([*NUMBERS, 1], [*AGES, 5], "age"), "more than once"),
        ("quota", "species.cod.numbers", series(NUMBERS, AGES, "length"), "by length"),
        ("quota", "species.cod.natural_mortality", series(MORTALITY, range(2020, 2024), "year"), "by year"),
        ("quota", "problem.tac.cod", series([1, 2], [2020, 2021], "year"), "by year"),
        ("years", "problem.tac.cod", series([1, 2, 3], [2021, 2022, 2023], "year"), "the year 2020"),
        ("years", "problem.tac.cod", series([1, 2, 3], [2020, 2022, 2023], "year"), "the year 2021"),
        ("years", "problem.tac.cod", series([1, 2, 3], [1990, 1991, 1992]), "has the labels"),
        ("years", "problem.tac.cod", series([1, 2, 3], [2, 3, 4], "age"), "by age"),
    ],
)
def test_labels_that_do_not_match_are_refused(name, path, value, cause):
    for way in each_way(name, path, value):
        with pytest.raises(fo.InputError, match=f"{path}.*{cause}"):
            way()


def test_a_batch_takes_replicates_along_either_axis_of_a_frame_or_in_a_list():
    _, compiled, _ = case("quota")
    numbers = np.random.default_rng(0).uniform(300, 900, (4, 4))
    frame = pd.DataFrame(numbers, columns=AGES)[[4, 2, 5, 3]]
    named = frame.rename_axis(columns="age")
    expected = compiled.solve_batch({"species.cod.numbers": numbers}).values["effort"]
    for value in (frame, named, named.T, [row for _, row in named.iterrows()]):
        assert compiled.solve_batch({"species.cod.numbers": value}).values["effort"] == pytest.approx(
            expected
        )


def test_a_series_of_replicates_keeps_its_order():
    _, compiled, _ = case("quota")
    for path, values in {"problem.tac.cod": NUMBERS, "species.cod.natural_mortality": MORTALITY}.items():
        expected = compiled.solve_batch({path: values}).values["effort"]
        for value in (pd.Series(values), series(values, AGES[::-1], "draw")):
            assert compiled.solve_batch({path: value}).values["effort"] == pytest.approx(expected)


def test_one_year_of_a_series_does_not_stand_for_all_in_a_batch():
    with pytest.raises(fo.InputError, match="for 1 years"):
        case("years")[1].solve_batch({"problem.tac.cod": series([300], [2020], "year")})


def test_years_are_those_that_hold_after_the_change():
    tac = series([100, 200, 300, 400], range(2020, 2024), "year")
    changed = case("years")[0].changed({"problem.tac.cod": tac, "problem.first_year": 2021})
    assert changed.tac == {"cod": (200, 300, 400)}
    assert fo.Projection(fishery(), first_year=2021, years=3, tac={"cod": tac}).tac == changed.tac
    with pytest.raises(fo.InputError, match=r"series: .*years are not known"):
        fo.Species("cod", recruitment={"series": tac})


def test_a_column_of_landings_is_in_the_order_of_its_table():
    problem, compiled, _ = case("mesh")
    expected = mesh_fit({name: column[::-1] for name, column in LANDINGS.items()}).solve().values["mesh"]
    for way in each_way("mesh", "problem.landings.cod.boats", LANDINGS["boats"]):
        assert way() == pytest.approx(expected, rel=1e-6)
    whole = {"problem.landings.cod": problem.landings["cod"].array()}
    assert compiled.solve(whole).values["mesh"] == pytest.approx(expected, rel=1e-6)


def test_a_column_of_a_codends_catch_is_matched_by_length():
    problem = fo.Codend({"length": [40, 30, 20], "codend": [9, 5, 1], "cover": [1, 5, 9]})
    held = series([2, 6, 8], [20, 30, 40], "length")
    assert problem.changed({"problem.catch.codend": held}).catch["codend"] == (8, 6, 2)


def test_a_param_of_ones_own_is_matched_by_its_index():
    m = pyo.ConcreteModel()
    m.weight = pyo.Param([1, 2], initialize=1.0, mutable=True)
    m.x = pyo.Var(initialize=1)
    m.balance = pyo.Constraint(expr=m.weight[1] * m.x == m.weight[2])
    compiled, changes = fo.compile(m), {"weight": series([6.0, 2.0], [2, 1], "age")}
    assert compiled.solve(changes).values["x"] == pytest.approx(3)
    assert compiled.solve_batch(changes).values["x"] == pytest.approx([3])


def test_a_batch_of_the_librarys_cod_matches_a_series_by_age():
    problem = fo.load("cod-4tvn")
    cod = problem.fishery.species["cod"]
    oldest_first = series(cod.numbers[::-1], cod.ages[::-1], "age")
    changes = {"species.cod.numbers": oldest_first, "problem.tac.cod": [13000, 13000]}
    assert problem.compile().solve_batch(changes).values["effort"][0] == pytest.approx([0.981932, 0.2674507])


def test_quotas_given_to_a_new_projection_are_matched_by_year():
    quotas = {"boats": {"cod": series([100, 200, 300], range(2020, 2023), "year")}}
    assert fo.Projection(fishery(), first_year=2021, years=2, quotas=quotas).quotas["boats"]["cod"] == (
        200,
        300,
    )
    with pytest.raises(fo.InputError, match=r"problem\.quotas\.boats\.cod: has no value for the year 2019"):
        fo.Projection(fishery(), first_year=2019, years=2, quotas=quotas)
    with pytest.raises(fo.InputError, match=r"problem\.first_year: must be a whole number"):
        fo.Projection(fishery(), first_year="soon", years=2, quotas=quotas)
