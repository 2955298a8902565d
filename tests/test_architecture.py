import ast
import re
from pathlib import Path

import fishopt as fo

ROOT = Path(__file__).parents[1]


def test_imports_point_the_way_that_the_manual_says():
    rows = re.findall(r"^\| (`.+?) \|", (ROOT / "docs" / "architecture.md").read_text(), re.M)
    order = ["errors", "version", "writing", *re.findall(r"`(\w+)`", " ".join(rows))]
    upwards = [
        (file.relative_to(ROOT).as_posix(), node.module)
        for file in (ROOT / "fishopt").glob("*/**/*.py")
        for node in ast.parse(file.read_text()).body
        if isinstance(node, ast.ImportFrom) and node.module.startswith("fishopt.")
        if order.index(node.module.split(".")[1]) > order.index(file.relative_to(ROOT).parts[1])
    ]
    assert upwards == []


def test_the_public_names_are_these():
    """Each one, once released, is kept."""
    assert {getattr(fo, name).__name__ for name in fo.__all__} == {
        *("Species", "Fleet", "Harvest", "Fishery", "InputError", "SolveError"),
        *("Quota", "Projection", "EffectiveMesh", "MeshChange", "Gillnet", "Rent", "Bargaining", "Wealth"),
        *("Compiled", "Batch", "Result", "Solver", "Attempt", "load", "load_result", "compile", "solve"),
        *("sweep", "bootstrap", "closed_loop", "compare", "generate"),
    }
