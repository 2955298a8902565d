"""Records a release for the tests in this folder, by running it. From the project's root:

    PYTHONPATH=CHECKOUT:. python -P -m tests.compatibility.record RELEASE

CHECKOUT is a checkout of the release without its own folder `tests`, and RELEASE is its name, which then goes
into `cases.RELEASES`.
A case that has been recorded is never changed; add another.
It writes these into tests/saved, and never replaces one that is there:

    interface-RELEASE.json   names, signatures, keys, flags, paths, tables, plot titles and Pyomo components
    manual-RELEASE.json      the examples in the manual, with what they print
    answers-RELEASE.json     the figures of each library problem, variant and seeded study
    files-RELEASE/           problem files and saved results, with what they held, and a study's journal
"""

import inspect
import json
import re
import shutil
import sys
import tempfile
from functools import cache
from pathlib import Path

import fishopt as fo
from tests.compatibility import cases, contents, describe, figures

SAVED = Path(__file__).parents[1] / "saved"
CHECKOUT = Path(fo.__file__).parents[1]
PAGES = [CHECKOUT / "README.md", *sorted((CHECKOUT / "docs").glob("*.md"))]
LIBRARY = sorted(file.parent.name for file in (CHECKOUT / "problems").glob("*/problem.toml"))
BLOCK = re.compile(r'^```(\w*)(?: title="(.+?)")?\n(.*?)^```\n(?:\n?```text\n(.*?)^```\n)?', re.M | re.S)
API_ENTRY = re.compile(r"^::: fishopt\.(\w+)\n +options:\n +members: \[(.*)\]", re.M)
ENTRY_POINT_GROUPS = {"fishopt.solvers", "fishopt.problems", "fishopt.recruitment", "fishopt.selection"}

# The members that the manual's prose and tables give, of objects whose classes have no public name.
HANDED = {
    "instance": "start lower upper constraint_lower constraint_upper program objective gradient constraints "
    "jacobian hessian residuals residual_jacobian",
    "instance.program": "integer",
    "settings": "options seed seconds_left max_iterations verbose",
    "accounts": "landings discards revenue cost rent ssb biomass",
    "outcome": "solved objective values seed",
    "member": "name group difficulty provenance make best answer",
    "generated": "problem answer objective",
    "Builder": "model of",
    "Result": "kind status message solver objective values",
    "Batch": "values",
    "InputError": "faults",
    "SolveError": "result",
}
# Only fishopt makes these, so the arguments of their classes are not public.
NOT_MADE_BY_USERS = {"Batch", "Builder", "Result"}
TAKE_NO_HOOK = {"harvest-rule", "projection with a rule"}
SMALL_OF_EACH_KIND = (
    *("cod-4tvn", "projection with a rule", "two-ages", "bargaining without payments", "wealth by age"),
    *("three-fleets", "change of effort", "gillnet with a ranking", "reference-points", "harvest-rule"),
    "codend",
)


@cache
def solved(name):
    return cases.studies()[name]() if name in cases.studies() else compiled(name).solve(strict=False)


@cache
def compiled(name):
    return cases.problem(name).compile()


def import_paths():
    """Every public name, and every other dotted path that the manual imports, calls or runs."""
    manual = "\n".join(page.read_text(encoding="utf-8") for page in PAGES)
    paths = {f"fishopt.{name}" for name in [*fo.__all__, "__version__"]}
    paths |= set(re.findall(r"\bfishopt(?:\.\w+)+", manual)) - ENTRY_POINT_GROUPS
    for module, names in re.findall(r"^from (fishopt\S*) import (.*)", manual, re.M):
        paths |= {f"{module}.{name.strip()}" for name in names.split(",")}
    return sorted(paths)


def names():
    found = {}
    for path in import_paths():
        value = describe.named(path)
        is_called = inspect.isfunction(value) or inspect.isclass(value)
        is_called = is_called and path.removeprefix("fishopt.") not in NOT_MADE_BY_USERS
        found[path] = describe.signature(value) if is_called else None
    # The manual says that `problem.compile()` makes it, but its class takes a problem too.
    if found["fishopt.Compiled"][0][0] == "problem":
        found["fishopt.Compiled"] = found["fishopt.Compiled"][:1]
    else:
        found["fishopt.Compiled"] = None
    return found


def members():
    """A release with an API page lists its classes' members there. In one without, all of them are public."""
    api = CHECKOUT / "docs" / "api.md"
    listed = dict(API_ENTRY.findall(api.read_text(encoding="utf-8"))) if api.exists() else {}
    objects = describe.live_objects()
    objects |= {name: getattr(fo, name) for name in fo.__all__ if _is_schema(name) and name not in objects}
    found = {}
    for label, owner in objects.items():
        public = HANDED.get(label, "").split()
        if label == "Batch" and hasattr(owner, "kernels"):
            public.append("kernels")
        if label in listed:
            public += listed[label].split(", ")
        elif label in ("functions", "observation") or (label[0].isupper() and not api.exists()):
            public += _own_members(owner)
        found[label] = {name: describe.member(owner, name) for name in sorted(set(public))}
    return found


def _is_schema(name):
    return hasattr(getattr(fo, name), "model_fields")


def _own_members(owner):
    """Those without an underscore, but for what Python or pydantic gives every such class."""
    from pydantic import BaseModel

    inherited = {*dir(BaseModel), *dir(Exception), "model_post_init"}
    return [name for name in dir(owner) if not name.startswith("_") and name not in inherited]


def interface():
    problems = [*LIBRARY, *cases.VARIANTS]
    files = {}
    for name in _saved_cases():
        with tempfile.TemporaryDirectory() as folder:
            files[name] = describe.saved(solved(name), Path(folder))
    return {
        "names": names(),
        "members": members(),
        "keys": {name: describe.keys(getattr(fo, name)) for name in fo.__all__ if _is_schema(name)},
        "commands": describe.commands(),
        "solvers": describe.solvers(),
        "paths": {name: sorted(compiled(name).paths) for name in problems},
        "results": {name: describe.result(solved(name)) for name in [*problems, *cases.studies()]},
        "files": files,
        "components": {
            name: describe.components(describe.hooked_model(cases.problem(name)))
            for name in problems
            if name not in TAKE_NO_HOOK
        },
    }


def manual():
    """Each page's examples, as a language, a file to write, the code, and what it prints."""
    blocks = {page.stem: BLOCK.findall(page.read_text(encoding="utf-8")) for page in PAGES}
    return {
        page: [list(block) for block in found if block[1] or block[0] in ("python", "console")]
        for page, found in blocks.items()
        if any(block[0] in ("python", "console") for block in found)
    }


def answers():
    return {name: figures.of_result(solved(name)) for name in [*LIBRARY, *cases.VARIANTS, *cases.studies()]}


def _saved_cases():
    return [name for name in SMALL_OF_EACH_KIND if name in LIBRARY or name in cases.VARIANTS] + [
        *cases.studies()
    ]


def write_files(root):
    """The report is left out: it is large, and nothing reads it back."""
    for name in _saved_cases():
        folder = root / name.replace(" ", "-")
        solved(name).save(folder)
        for file in folder.iterdir():
            if file.name != "result.json":
                file.unlink()
        held = {"result": contents.of_result(fo.load_result(folder))}
        if name not in cases.studies():
            cases.problem(name).save(folder / "problem.toml")
            held["problem"] = contents.of_problem(fo.load(folder / "problem.toml"))
        _write(folder / "held.json", held, depth=2)
    with tempfile.TemporaryDirectory() as study:
        cases.journalled_study(study, seeds=1)
        shutil.copy(Path(study) / "runs.jsonl", root)


def _text(value, depth):
    """JSON with a line for each entry, down to some depth."""
    if not (depth and value and isinstance(value, dict)):
        return json.dumps(value, separators=(",", ":"))
    entries = (f"{json.dumps(key)}: {_text(entry, depth - 1)}" for key, entry in value.items())
    return "{\n" + ",\n".join(entries) + "\n}"


def _write(file, value, depth):
    file.write_text(_text(value, depth) + "\n", encoding="utf-8", newline="\n")


def main(release):
    for name, make, depth in (("manual", manual, 1), ("interface", interface, 3), ("answers", answers, 3)):
        file = SAVED / f"{name}-{release}.json"
        if not file.exists():
            _write(file, make(), depth)
    if not (SAVED / f"files-{release}").exists():
        write_files(SAVED / f"files-{release}")


if __name__ == "__main__":
    main(sys.argv[1])
