"""Values by sex and by season: how they are read, changed, batched and saved, and what is refused."""

import json

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import fishopt as fo

BY_SEX = {"by_sex": {"female": (1.0, 2.0), "male": (0.5, 1.5)}}
M = "species.fish.natural_mortality"


def fishery(harvest=None, **keys):
    stated = {"ages": [1, 2], "numbers": [100, 50], "weight": [1, 2], "natural_mortality": 0.2, "maturity": 1}
    species = fo.Species("fish", **(stated | {"recruits": 100} | keys))
    return fo.Fishery(
        species, fo.Fleet("boats"), fo.Harvest("boats", "fish", **{"f_at_age": 0.3, **(harvest or {})})
    )


def quota(**keys):
    return fo.Quota(fishery(**keys), tac={"fish": 40})


@pytest.fixture
def table(tmp_path):
    def write(text, **keys):
        (tmp_path / "table.csv").write_text(text, encoding="utf-8")
        return {"file": tmp_path / "table.csv", **keys}

    return write


# Tables


@pytest.mark.parametrize(
    ("text", "keys"),
    [
        ("sex,age,w\nfemale,1,1\nfemale,2,2\nmale,1,0.5\nmale,2,1.5\n", {}),
        ("Age;Sex;W\n2;M;1,5\n1;F;1\n1;M;0,5\n2;F;2\nSource: a survey;;\n", {"column": "W"}),
        (
            "gender,age,w\nMales,1,0.5\nMales,2,1.5\nFemales,1,1\nFemales,2,2\n",
            {"columns": {"sex": "gender"}},
        ),
        ("year,sex,1,2\n2024,f,9,9\n2024,m,9,9\n2025,f,1,2\n2025,m,0.5,1.5\n", {"years": 2025}),
        ("sex,age,2024,2025\nf,1,9,1\nf,2,9,2\nm,1,9,0.5\nm,2,9,1.5\n", {"years": 2025}),
        (
            "age,year,unit,season,data\n1,2025,F,all,1\n2,2025,F,all,2\n1,2025,M,all,0.5\n2,2025,M,all,1.5\n",
            {},
        ),
    ],
)
def test_a_table_with_a_column_sex_is_by_sex(table, text, keys):
    given = table(text, **keys)
    assert fo.Species("fish", weight=given).weight == BY_SEX
    assert fo.Species("fish", weight={"by_sex": {"female": given, "male": given}}).weight == BY_SEX
    assert fo.Species("fish", ages={k: v for k, v in given.items() if k != "column"}).ages == (1, 2)


def test_a_sex_or_a_season_that_tells_no_rows_apart_is_a_remark(table):
    given = table("age,sex,season,w\n1,unknown,spring,1\n2,female,autumn,2\n", column="w")
    assert fo.Species("fish", weight=given).weight == (1, 2)


def test_a_data_frame_or_a_series_may_be_by_sex():
    frame = pd.DataFrame({"sex": ["female"] * 2 + ["male"] * 2, "age": [1, 2] * 2, "w": [1, 2, 0.5, 1.5]})
    assert fishery(weight=frame).species["fish"].weight == BY_SEX
    assert fishery(weight=frame.set_index(["sex", "age"])["w"]).species["fish"].weight == BY_SEX


def test_a_table_may_be_by_year_sex_and_season_at_once(table):
    rows = [
        f"{y},{sex},Q{q},{a},{y - 2024}.{q}{a}"
        for y in (2025, 2026)
        for sex in "fm"
        for q in (2, 1)
        for a in (1, 2)
    ]
    given = table("\n".join(["year,sex,season,age,data", *rows]), years="each")
    weight = fishery(weight=given).species["fish"].weight
    assert weight["by_year"]["2026"]["by_sex"]["male"] == {"by_season": ((2.11, 2.12), (2.21, 2.22))}


def test_a_table_of_one_sex_serves_only_a_species_that_is_not_by_sex(table):
    females = table("sex,age,w\nfemale,1,1\nfemale,2,2\n")
    result = quota(weight=females).solve()
    assert result.values["effort"] == approx(quota().solve().values["effort"])
    assert any("has only females" in warning for warning in result.warnings)
    with pytest.raises(fo.InputError, match=r"species\.fish\.weight: has no rows for the males"):
        fishery(weight=females, numbers=BY_SEX)
    assert not quota(weight=females | {"where": {"sex": "female"}}, price=BY_SEX).solve().warnings


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("sex,age,w\nfemale,1,1\nfemale,2,2\nmale,1,1\n", "age 2"),
        ("sex,age,w\nfemale,1,1\nfemale,2,2\nmale,1,1\nmal,2,1\n", "row 5, column 'sex'.*not 'mal'"),
        ("sex,age,w\n1,1,1\n1,2,2\n2,1,1\n2,2,1\n", "must be 'female' or 'male', not '1'"),
        ("season,age,w\n1,1,1\n1,2,2\n3,1,1\n3,2,1\n", "numbered from 1 without a gap"),
    ],
)
def test_a_bad_table_is_refused_at_its_place(table, text, message):
    with pytest.raises(fo.InputError, match=message):
        fishery(weight=table(text))


# Bad values


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (
            {
                "natural_mortality": {"by_season": [0.1, 0.1]},
                "harvest": {"f_at_age": {"by_season": [0.1] * 3}},
            },
            "harvest.boats.fish.f_at_age: has 3 seasons, and species.fish.natural_mortality has 2",
        ),
        (
            {"season_lengths": [0.5, 0.5], "price": {"by_season": [1]}},
            "price: has 1 season, and .*lengths has 2",
        ),
        ({"season_lengths": [0.5, 0.4]}, "season_lengths: the lengths sum to 0.9, and must sum to 1"),
        ({"season_lengths": [1, 0]}, "season_lengths: item 2"),
        (
            {"spawning_season": 3, "season_lengths": [0.5, 0.5]},
            "spawning_season: is 3, and the species has 2",
        ),
        ({"spawning_season": 2}, "the species has no seasons"),
        ({"weight": {"by_season": []}}, "weight.by_season: must stand alone, and be a list"),
        ({"weight": {"by_season": 1}}, "weight.by_season: must stand alone, and be a list"),
        ({"weight": {"by_season": [1, [1, 2, 3]]}}, r"weight.by_season.2: has 3 values"),
        ({"weight": {"by_season": [1, -1]}}, r"weight.by_season.2: must be"),
        ({"maturity": {"by_season": [1, 1]}}, "maturity: can't differ by season"),
        ({"weight": {"by_sex": {"female": 1}}}, "weight.by_sex: has no value for the males"),
        ({"weight": {"by_sex": {"females": 1, "male": 1}}}, "by_sex.females: is no sex.*'female'"),
        ({"weight": {"female": 1, "male": 1}}, "has no `by_sex`"),
        ({"weight": {"by_sex": {"female": BY_SEX, "male": 1}}}, "by_sex.female: is of one sex already"),
        ({"weight": {"by_seasons": [1, 2]}}, "weight.by_seasons: is nothing .* did you mean 'by_season'"),
        ({"total_f": BY_SEX}, "total_f: is a history, which can't be `by_sex`"),
        ({"total_f": {"by_year": {2020: [1, 2]}}}, "total_f: is a table with a column for each year"),
        ({"harvest": {"catch_at_age": {"by_season": [1, 2]}}}, "catch_at_age: .* can't be `by_season`"),
        ({"female_share": 1.5}, "female_share: must be"),
        (
            {"weight": {"by_replicate": [BY_SEX, 1]}},
            "by_replicate.2: must have the same years, sexes and seasons",
        ),
    ],
)
def test_a_bad_value_is_refused_at_its_path(keys, message):
    with pytest.raises(fo.InputError, match=message):
        fishery(**keys)


@pytest.mark.parametrize(
    ("key", "column"),
    [("total_f", "sex"), ("total_f", "season"), ("maturity", "season"), ("numbers", "season")],
)
def test_a_table_is_refused_if_its_input_cannot_differ_as_its_rows_do(table, key, column):
    text = f"year,{column},age,data\n2020,1,1,0.1\n2020,1,2,0.2\n2020,2,1,0.3\n2020,2,2,0.4\n"
    with pytest.raises(fo.InputError, match=f"{key}: .*can't differ by {column}; .*where"):
        fishery(**{key: table(text)})
    fishery(**{key: table(text, where={column: 2})})


def test_only_a_species_by_age_has_sexes_or_seasons():
    for keys in ({"price": {"by_season": [1, 2]}}, {"season_lengths": [0.5, 0.5]}):
        with pytest.raises(fo.InputError, match="only for a species that has `ages`"):
            fo.Fishery(fo.Species("fish", biomass=100, **keys))


def test_a_plus_group_must_die_in_both_sexes():
    m = {"by_sex": {"female": {"by_season": [0, 0.2]}, "male": 0}}
    with pytest.raises(fo.InputError, match="must be above 0 in a plus group"):
        fo.ReferencePoints(fishery(natural_mortality=m, plus_group=True))


# Changes


@pytest.fixture(scope="module")
def problem():
    m = {"by_sex": {"female": {"by_season": [[0.1, 0.2], 0.3]}, "male": 0.4}}
    return quota(natural_mortality=m, season_lengths=[0.4, 0.6], weight=BY_SEX)


@pytest.mark.parametrize(
    ("path", "values"),
    [
        (f"{M}.by_sex.female.by_season.1", [[0.1, 0.3], [0.5, 0.2]]),
        (f"{M}.by_sex.female.by_season.2", [0.1, 0.5]),
        (f"{M}.by_sex.female.by_season", [[0.1, 0.5], [0.4, 0.1]]),
        (f"{M}.by_sex.female.by_season", [[[0.1, 0.5], [0.4, 0.1]], [[0.2, 0.2], [0.3, 0.6]]]),
        (f"{M}.by_sex.male", [0.1, 0.9]),
        (M, [0.1, 0.9]),
        ("species.fish.female_share", [0.2, 0.9]),
        ("species.fish.season_lengths", [[0.1, 0.9], [0.8, 0.2]]),
    ],
)
def test_a_batch_and_a_compiled_solve_equal_a_new_problem(problem, path, values):
    expected = np.array([problem.changed({path: value}).solve().values["effort"] for value in values])
    assert expected[0] != approx(expected[1])
    compiled = problem.compile()
    assert compiled.solve({path: values[1]}).values["effort"] == approx(expected[1])
    assert compiled.solve_batch({path: values}).values["effort"] == approx(expected)


def test_a_batch_takes_both_sexes_at_once(problem):
    weights = np.array([[[1, 2], [0.5, 1]], [[2, 3], [1, 4]]])  # by replicate, sex and age
    stated = [{"by_sex": {"female": female, "male": male}} for female, male in weights]
    expected = [problem.changed({"species.fish.weight": each}).solve().values["effort"] for each in stated]
    batch = problem.compile().solve_batch({"species.fish.weight.by_sex": weights})
    assert batch.values["effort"] == approx(np.array(expected))


def test_a_batch_of_seasons_that_the_model_does_not_use_says_so():
    compiled = quota(price={"by_season": [1, 2]}).compile()
    with pytest.raises(fo.InputError, match=r"price.by_season.1: is not a number in this problem's model"):
        compiled.solve_batch({"species.fish.price.by_season": [[1, 2], [3, 4]]})


@pytest.mark.parametrize(
    ("path", "message"),
    [
        (f"{M}.by_sex.female.by_season.3", "there is no season 3; they count from 1 to 2"),
        (f"{M}.by_sex.female.by_season.0", "there is no season 0"),
        (f"{M}.by_season.1", "is stated `by_sex` first, so the path must go on as in by_sex.female"),
        (f"{M}.by_sex.male.by_season.1", "the value is not by season"),
    ],
)
def test_a_path_must_follow_the_nesting_of_its_value(problem, path, message):
    with pytest.raises(fo.InputError, match=f"{path}: .*{message}"):
        problem.changed({path: 0.1})


def test_a_path_may_follow_a_nesting_that_is_set_with_it(problem):
    changed = problem.changed({M: {"by_season": [0.1, 0.1]}, f"{M}.by_season.2": 0.3})
    assert changed.fishery.species["fish"].natural_mortality == {"by_season": (0.1, 0.3)}


def test_a_compiled_problem_refuses_lengths_that_do_not_sum_to_1(problem):
    with pytest.raises(fo.InputError, match="must sum to 1"):
        problem.compile().solve({"species.fish.season_lengths": [0.4, 0.4]})


@pytest.mark.parametrize(
    ("path", "value"),
    [(f"{M}.by_sex.female.by_season.2", 0.3), (f"{M}.by_sex.male", 0.4), ("species.fish.female_share", 0.5)],
)
def test_a_sensitivity_is_the_slope_of_two_solves(problem, path, value):
    more, less = (problem.changed({path: value + step}).solve().values["effort"] for step in (1e-5, -1e-5))
    assert problem.solve().sensitivity(path)["effort"] == approx((more - less) / 2e-5, rel=1e-5)


@pytest.mark.slow
def test_a_problem_and_its_result_are_saved_whole(problem, tmp_path):
    problem.save(tmp_path / "problem.toml")
    assert fo.load(tmp_path / "problem.toml") == problem
    result = problem.solve()
    result.save(tmp_path / "result.json")
    again = fo.load_result(tmp_path / "result.json")
    assert again.problem == problem
    assert again.tables["seasons"].equals(result.tables["seasons"])


@pytest.mark.slow
def test_the_command_line_sets_one_season_and_one_sex(cli):
    changes = {
        "harvest.netters.flounder.f_at_age.by_season.3": 0.1,
        "species.flounder.weight.by_sex.male": 0.3,
    }
    changes["problem.catch_options"] = False
    flags = [part for path, value in changes.items() for part in ("--set", f"{path}={json.dumps(value)}")]
    code, out, _ = cli("solve", "seasons", "--json", *flags)
    expected = fo.load("seasons").changed(changes).solve().tables["seasons"]
    assert code == 0
    assert [row["landings"] for row in json.loads(out)["tables"]["seasons"]] == approx(
        expected["landings"].tolist()
    )
    assert expected.query("fleet == 'netters' and season == 3")["landings"].min() > 0


# By year and by replicate together


def m_of(replicate):
    def by_season(m):
        return {"by_season": [m, [m, 2 * m]]}

    of_females = {"by_year": {2025: by_season(0.1 * replicate), 2026: by_season(0.3 / replicate)}}
    return {
        "by_sex": {"female": of_females, "male": {"by_year": {2025: 0.2, 2026: 0.3, 2027: 0.1 * replicate}}}
    }


def projection(**keys):
    return fo.Projection(fishery(**keys), first_year=2025, years=5, tac={"fish": 40})


@pytest.mark.slow
def test_each_replicate_is_the_projection_of_its_own_values(tmp_path):
    problem = projection(natural_mortality={"by_replicate": [m_of(1), m_of(2), m_of(3)]})
    expected = [projection(natural_mortality=m_of(each)).solve().values["ssb"] for each in (1, 2, 3)]
    assert problem.solve().values["ssb"] == approx(np.array(expected))
    problem.save(tmp_path / "problem.toml")
    assert fo.load(tmp_path / "problem.toml") == problem


def test_years_and_replicates_nest_either_way_and_come_from_a_table(table):
    years_first = {"by_year": {2025: {"by_replicate": [1, 2]}, 2026: {"by_replicate": [3, 4]}}}
    replicates_first = {"by_replicate": [{"by_year": {2025: 1, 2026: 3}}, {"by_year": {2025: 2, 2026: 4}}]}
    rows = "age,year,iter,data\nall,2025,1,1\nall,2025,2,2\nall,2026,1,3\nall,2026,2,4\n"
    assert projection(weight=years_first) == projection(weight=replicates_first)
    assert projection(weight=years_first) == projection(weight=table(rows, years="each"))
    with pytest.raises(fo.InputError, match=r"by_year\.2026: has 3 replicates"):
        projection(weight={"by_year": {2025: {"by_replicate": [1, 2]}, 2026: {"by_replicate": [3, 4, 5]}}})
