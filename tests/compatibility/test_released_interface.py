"""Every name, argument, key, flag and solver of each release is still there, and means the same."""

from functools import cache

import pytest

import fishopt as fo
from tests.compatibility import describe
from tests.compatibility.cases import RELEASES
from tests.compatibility.corrections import CHANGED_CALLS
from tests.compatibility.released import broken_calls, keeps_default, lost_names, record

each_release = pytest.mark.parametrize("release", RELEASES)
# The annotations of these keys don't list their words, so each word is tried at a path of a library problem.
WORDS_TRIED = {
    ("Species", "recruitment.model"): ("cod-projection", "species.cod.recruitment.model"),
    ("Projection", "quota_on"): ("cod-projection", "problem.quota_on"),
    ("Quota", "quota_on"): ("cod-4tvn", "problem.quota_on"),
}
live_objects = cache(describe.live_objects)


@each_release
def test_names_and_the_manuals_imports_take_the_same_calls(release):
    faults = []
    for path, signature in record("interface", release)["names"].items():
        faults += broken_calls(signature, describe.signature(describe.named(path)), path)
    assert [fault for fault in faults if (release, fault) not in CHANGED_CALLS] == []


@each_release
def test_objects_keep_their_members(release):
    faults = []
    for label, members in record("interface", release)["members"].items():
        owner = live_objects()[label] if label in live_objects() else getattr(fo, label)
        for name, signature in members.items():
            faults += broken_calls(signature, describe.member(owner, name), f"{label}.{name}")
    assert faults == []


@each_release
def test_components_and_problems_keep_their_keys_defaults_and_words(release):
    faults = []
    for name, keys in record("interface", release)["keys"].items():
        today = describe.keys(getattr(fo, name))
        faults += lost_names(keys, today, name)
        for key in keys.keys() & today.keys():
            if (name, key) not in WORDS_TRIED:
                faults += lost_names(keys[key]["words"], today[key]["words"], f"{name}.{key}")
            if not keeps_default(keys[key]["default"], today[key]["default"]):
                faults.append(f"{name}.{key} was {keys[key]['default']}, and is {today[key]['default']}")
        required = [key for key in today if today[key]["default"] == "required" and "." not in key]
        faults += [f"{name} now requires '{key}'" for key in required if key not in keys]
    assert faults == []


@pytest.mark.parametrize(("name", "key"), WORDS_TRIED)
def test_a_key_still_takes_its_words(name, key):
    problem, path = WORDS_TRIED[name, key]
    records = [record("interface", release)["keys"][name][key] for release in RELEASES]
    words = {word for each in records for word in each["words"]}
    changed = [fo.load(problem).changed({path: word}) for word in words]
    assert len(changed) > 1 and changed[0] != changed[1]


@each_release
def test_commands_keep_their_arguments_and_flags(release):
    released, today = record("interface", release)["commands"], describe.commands()
    faults = lost_names(released, today, "commands")
    for command in released.keys() & today.keys():
        old, new = released[command], today[command]
        faults += lost_names(old, new, command)
        for flag in new:
            if flag not in old or not old[flag]["required"]:
                faults += [f"{command} now requires {flag}"] if new[flag]["required"] else []
            if flag in old and not _takes_as_much(old[flag], new[flag]):
                faults.append(f"{command} {flag} was {old[flag]}, and is {new[flag]}")
    assert faults == []


def _takes_as_much(old, new):
    """An argument that was required may become optional."""
    if old["required"] and old["takes"] == "None":
        return new["takes"] in ("None", "?", "+", "*")
    return (old["takes"], old["default"]) == (new["takes"], new["default"])


@each_release
def test_solvers_keep_their_names(release):
    assert lost_names(record("interface", release)["solvers"], describe.solvers(), "solvers") == []


def test_compiled_takes_a_problem():
    problem = fo.load("cod-4tvn")
    for compiled in (fo.Compiled(problem), fo.Compiled(problem=problem)):
        assert compiled.solve().values["effort"] == pytest.approx([0.98193201, 0.26745074])
        assert compiled.paths == problem.compile().paths


@pytest.mark.parametrize("given", ["cod-4tvn", None, fo.Fleet("trawl")])
def test_compiled_refuses_what_is_no_problem(given):
    with pytest.raises(fo.InputError, match="Compiled takes a problem"):
        fo.Compiled(given)


@pytest.mark.parametrize(
    ("today", "is_broken"),
    [
        (lambda a, b=1, c=2, *, seed=0, more=None: None, False),
        (lambda a=0, b=1, seed=0: None, False),
        (lambda a, *, b=1, seed=0: None, True),
        (lambda a, c=2, b=1, *, seed=0: None, True),
        (lambda a, b=1, *, seed=1: None, True),
        (lambda a, b=1, *, seed=0, more: None, True),
        (lambda renamed, b=1, *, seed=0: None, True),
    ],
)
def test_a_broken_signature_is_noticed(today, is_broken):
    released = describe.signature(lambda a, b=1, *, seed=0: None)
    assert any(broken_calls(released, describe.signature(today), "f")) == is_broken
