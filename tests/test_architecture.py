import ast
import re
from pathlib import Path

import networkx as nx
import pytest

import fishopt as fo

ROOT = Path(__file__).parents[1]
TREES = {
    ".".join(file.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): ast.parse(
        file.read_text("utf-8")
    )
    for file in (ROOT / "fishopt").rglob("*.py")
}
# A problem saves itself, a result saves, prints and plots itself, and an error carries its result.
CONVENIENCES = {"fishopt.modelling.problem", "fishopt.modelling.results.result"}


def imported(tree):
    """Wherever the import stands: at the top, in a function, or under TYPE_CHECKING."""
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            for alias in node.names:
                yield whole if (whole := f"{node.module}.{alias.name}") in TREES else node.module


# The package itself only lists the public names, and imports each when it is first used.
IMPORTS = nx.DiGraph((a, b) for a, tree in TREES.items() for b in imported(tree) if a != "fishopt")


def test_imports_point_the_way_that_the_manual_says():
    packages = (ROOT / "docs" / "architecture.md").read_text("utf-8").partition("\n## ")[0]
    rows = re.findall(r"^\| (`.+?) \|", packages, re.M)
    order = [
        "formatting",
        "errors",
        "version",
        "locking",
        "writing",
        "replacing",
        "progress",
        *re.findall(r"`(\w+)`", " ".join(rows)),
        "__main__",
    ]
    ours = [edge for edge in IMPORTS.edges if all(name.startswith("fishopt.") for name in edge)]
    upwards = [(a, b) for a, b in ours if order.index(b.split(".")[1]) > order.index(a.split(".")[1])]
    assert [edge for edge in upwards if edge[0] not in CONVENIENCES] == []


def test_imports_run_in_one_circle_and_that_is_the_conveniences():
    circles = [part for part in nx.strongly_connected_components(IMPORTS) if len(part) > 1]
    assert len(circles) <= 1
    without = IMPORTS.copy()
    without.remove_edges_from(
        (a, b) for a, b in IMPORTS.out_edges(CONVENIENCES) if re.search(r"\.(io|report)", b)
    )
    assert [part for part in nx.strongly_connected_components(without) if len(part) > 1] == []


def test_no_problem_touches_casadi():
    assert [name for name in IMPORTS.predecessors("casadi") if name.startswith("fishopt.problems")] == []


def private_uses(tree):
    """Of a name that the module neither defines nor assigns."""
    nodes = list(ast.walk(tree))
    own = {node.name for node in nodes if isinstance(node, ast.FunctionDef | ast.ClassDef)}
    own |= {n.attr for n in nodes if isinstance(n, ast.Attribute) and isinstance(n.ctx, ast.Store)}
    own |= {n.id for n in nodes if isinstance(n, ast.Name) and isinstance(n.ctx, ast.Store)}
    own |= {"_replace", "_asdict", "_fields", "_repr_html_", "_exit", "_PyomoUnit"}  # other libraries'
    own.add("_setitem_when_not_present")  # which Pyomo documents for subclasses
    names = [node.attr for node in nodes if isinstance(node, ast.Attribute)]
    names += [alias.name for node in nodes if isinstance(node, ast.ImportFrom) for alias in node.names]
    return [name for name in names if re.match("_[^_]", name) and name not in own]


@pytest.mark.slow
def test_no_module_uses_anothers_private_members():
    assert {name: uses for name, tree in TREES.items() if (uses := private_uses(tree))} == {}


def test_the_public_names_are_these():
    """Each one, once released, is kept."""
    assert set(fo.__all__) <= set(dir(fo)) and all(getattr(fo, name) for name in fo.__all__)
    assert set(fo.__all__) == {
        *("Species", "Fleet", "Harvest", "Fishery", "InputError", "SolveError"),
        *("Quota", "Projection", "EffectiveMesh", "MeshChange", "Gillnet", "Rent", "Bargaining", "Wealth"),
        *("ReferencePoints", "Tuning", "Codend", "Columns"),
        *("Compiled", "Batch", "Result", "Solver", "Attempt", "load", "load_result", "compile", "solve"),
        *("sweep", "bootstrap", "closed_loop", "compare", "evaluate", "generate"),
        *("Problem", "BySpecies", "ByFleet", "Builder", "Equation", "Answer", "Fault", "Strategy"),
        "from_assessment",
        *("Uncertainty", "Resamples", "Refits"),
        *("register_recruitment", "register_selection"),
        *("StockRecruit", "recruitment_curve"),
    }


def test_the_api_page_lists_members_that_exist_and_all_of_the_first_releases():
    page = (ROOT / "docs" / "api.md").read_text("utf-8")
    found = re.findall(r"^::: fishopt\.(\w+)\n +options:\n +members: \[(.*)\]$", page, re.M)
    listed = {(name, member) for name, members in found for member in members.split(", ")}
    for name, member in listed:
        owner = getattr(fo, name)
        assert hasattr(owner, member) or member in owner.__annotations__, (name, member)
    released = {
        "Attempt": "assurance backend claim history iterations message multipliers x",
        "Batch": "message objective solved status",
        "Compiled": "functions paths solve solve_batch",
        "Fishery": "fleets graph harvests parts species",
        "Gillnet": "rank",
        "Problem": "changed compile extended kind model save solve",
        "Result": "answer check fishery plot problem save settings summary tables to_dict warnings",
        "Solver": "bounds description equalities inequalities integers missing name needs objection run",
    }
    assert {(name, member) for name, members in released.items() for member in members.split()} <= listed


@pytest.mark.slow
def test_no_test_file_imports_another():
    for file in (ROOT / "tests").rglob("test_*.py"):
        sources = [
            n.module for n in ast.walk(ast.parse(file.read_text("utf-8"))) if isinstance(n, ast.ImportFrom)
        ]
        assert not [source for source in sources if source.rpartition(".")[2].startswith("test_")], file
