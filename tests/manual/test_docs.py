"""Every example in the manual runs, and prints what the manual says.

A `python` block is run, and a `text` block straight after it is its output. In a `console` block each
`$ fishopt` line is run, and the lines under it must be among its output. A block with `title="NAME"` is
written to that file first. Other blocks are left alone. The folder cod-assessment is there to be read.

A plot that an example saves must be shown on its page. With FISHOPT_REDRAW set, it replaces the one there.
"""

import os
import re
import shlex
import shutil
import sys
from pathlib import Path
from types import ModuleType

import pytest

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
BLOCK = re.compile(r'^```(\w*)(?: title="(.+?)")?\n(.*?)^```\n(?:\n?```text\n(.*?)^```\n)?', re.M | re.S)


def words(text):
    return " ".join(text.split())


@pytest.mark.slow
@pytest.mark.parametrize(
    "page", [p for p in PAGES if re.search("```(python|console)", p.read_text("utf-8"))], ids=lambda p: p.stem
)
def test_examples(page, tmp_path, monkeypatch, capfd, cli):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(ROOT / "docs" / "cod-assessment", "cod-assessment")
    script = ModuleType("example")
    monkeypatch.setitem(sys.modules, "example", script)
    for language, file, code, printed in BLOCK.findall(page.read_text("utf-8")):
        if file:
            Path(file).write_text(code, "utf-8")
        elif language == "python":
            capfd.readouterr()
            exec(compile(code, page.name, "exec"), script.__dict__)
            assert words(capfd.readouterr().out) == words(printed)
        elif language == "console":
            for command, shown in re.findall(r"^\$ fishopt (.*)\n((?:[^$].*\n)*)", code, re.M):
                status, out, err = cli(*shlex.split(command))
                assert status == 0 or shown, err
                for line in shown.splitlines():
                    assert words(line.removesuffix("...")) in words(out + err)
    if (plot := Path(f"{page.stem}.png")).exists():
        assert f"]({plot})" in page.read_text("utf-8")
        if os.environ.get("FISHOPT_REDRAW"):
            shutil.copy(plot, page.parent)


@pytest.mark.parametrize("page", PAGES, ids=lambda p: p.stem)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:|#)([^)#]+)", page.read_text("utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_readme_leads_to_every_page():
    linked = set(re.findall(r"\]\(docs/([^)#]+)", PAGES[0].read_text("utf-8")))
    assert [page.name for page in PAGES[1:] if page.name not in linked] == []
