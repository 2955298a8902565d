import math

import pytest

import fishopt as fo
from fishopt.io.library import library
from fishopt.modelling.compiled.model import built_of
from fishopt.studies.collection import collection, description
from fishopt.studies.comparison.study import study_of

# Worked out apart from fishopt, with the precision to which they are known.
INDEPENDENT = {
    "three-fleets": (0.0006886 + 0.0009447 + 0.0051727, 1.5e-7),
    "two-ages": (2 - math.log(3), 1e-10),
    "nephrops": (248.12e6, 0.005e6),
    "schaefer": (132_225_310, 0.5),
}
LOG_LIKELIHOODS = {
    "roach": -239.08,
    "whitefish": -418.40,
    "walleye-wedged": -101.18,
    "walleye-tangled": -129.00,
}


def test_the_collection_is_the_library():
    assert set(collection()) == set(library())


@pytest.mark.slow
@pytest.mark.parametrize("name", collection())
def test_an_entry_says_what_the_library_gives(name):
    entry, compiled = collection()[name], fo.load(name).compile()
    found = description(built_of(compiled).program)
    assert {key: entry.get(key) for key in found} == found
    assert ("best_known" in entry) == ("basis" in entry) == bool(found["sense"])
    if found["sense"]:
        result = compiled.solve()
        assert result.objective == pytest.approx(entry["best_known"], rel=1e-7)
        if name in LOG_LIKELIHOODS:
            assert result.summary["log_likelihood"] >= LOG_LIKELIHOODS[name] - 0.005


@pytest.mark.parametrize("name", INDEPENDENT)
def test_best_known_objectives_agree_with_independent_ones(name):
    value, precision = INDEPENDENT[name]
    assert collection()[name]["best_known"] == pytest.approx(value, abs=precision)


def test_list_shows_class_size_and_best_known(cli):
    line = next(line for line in cli("list")[1].splitlines() if line.startswith("three-fleets "))
    assert " ".join(line.split()).startswith("three-fleets effective_mesh least squares 3 0 min 0.006806")


def test_the_study_covers_the_collection(request):
    study = study_of(request.config.rootpath / "solvers" / "studies" / "collection.toml")
    assert [str(problem) for problem in study.problems] == ["easy", "medium", "hard"]
