"""The programs and commands in each release's manual still run.

Their wording may change, and test_released_results.py holds the figures. So what they print is not compared.
"""

import re
import runpy
import shlex
import sys
from pathlib import Path
from types import ModuleType

import pytest

from tests.compatibility.cases import RELEASES
from tests.compatibility.released import record

PAGES = [(release, page) for release in RELEASES for page in record("manual", release)]
NOT_SOLVED, BAD_INPUT = 1, 2
COMMAND = re.compile(r"^\$ fishopt (.*)\n((?:[^$].*\n)*)", re.M)


@pytest.mark.slow
@pytest.mark.parametrize(("release", "page"), PAGES)
def test_a_page_runs(release, page, tmp_path, monkeypatch, capfd):
    monkeypatch.chdir(tmp_path)
    script = ModuleType("example")
    monkeypatch.setitem(sys.modules, "example", script)
    for language, file, code, printed in record("manual", release)[page]:
        if file:
            Path(file).write_text(code, encoding="utf-8")
        elif language == "python":
            capfd.readouterr()
            exec(compile(code, page, "exec"), script.__dict__)
            assert bool(capfd.readouterr().out.strip()) == bool(printed.strip()), code
        else:
            for command, shown in COMMAND.findall(code):
                monkeypatch.setattr(sys, "argv", ["fishopt", *shlex.split(command)])
                with pytest.raises(SystemExit) as stop:
                    runpy.run_module("fishopt", run_name="__main__")
                assert (stop.value.code or 0) == _exit_code(shown), (command, capfd.readouterr())


def _exit_code(shown):
    """The manuals show a few commands that fail on purpose."""
    if "error: " in shown or "did you mean" in shown:
        return BAD_INPUT
    return NOT_SOLVED if "cannot land" in shown else 0
