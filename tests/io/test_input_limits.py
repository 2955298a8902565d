"""Input that is too deep, too many or too large is refused before any work is done on it."""

import subprocess
import sys
from functools import reduce

import numpy as np
import pytest

import fishopt as fo

DEEP = ".".join(["a"] * 5000)


@pytest.mark.parametrize("head", ["problem.tac", "species.cod.growth", "nowhere"])
def test_a_deep_path_or_value(head):
    problem = fo.load("cod-4tvn")
    compiled = problem.compile()
    nested = reduce(lambda inner, _: {"a": inner}, range(5000), 1)
    for way in (problem.changed, compiled.solve, compiled.solve_batch):
        for changes in ({f"{head}.{DEEP}": [1.0]}, {head: nested}):
            with pytest.raises(fo.InputError, match="deeper than the limit"):
                way(changes)


@pytest.mark.parametrize(
    "line",
    [
        f"{DEEP} = 1",
        f"[{DEEP}]",
        f"title = {{ {DEEP} = 1 }}",
        " . ".join(['"a.b"', "'c'"] * 2500) + " = 1",
        "title = " + f"{{ {DEEP[:99]} = " * 50 + "1" + "}" * 50,
    ],
    ids=["key", "table", "inline", "quoted", "in steps"],
)
def test_a_deep_key(line, tmp_path):
    (tmp_path / "problem.toml").write_text(f"format = 1\n{line}\n")
    with pytest.raises(fo.InputError, match=r"problem\.toml: .*deeper than the limit"):
        fo.load(tmp_path)


def test_too_many_fleets(tmp_path, monkeypatch):
    monkeypatch.setattr(fo.Fleet, "most", 50)
    names = [f"f{k}" for k in range(51)]
    with pytest.raises(fo.InputError, match="fleet: a fishery may have at most 50"):
        fo.Fishery(map(fo.Fleet, names))
    (tmp_path / "fleets.csv").write_text("\n".join(["name", *names]))
    for fleets in ('fleet = "fleets.csv"', "".join(f'[[fleet]]\nname = "{name}"\n' for name in names)):
        (tmp_path / "problem.toml").write_text(f"format = 1\n{fleets}\n")
        with pytest.raises(fo.InputError, match=r"problem\.toml: fleet: a fishery may have at most 50"):
            fo.load(tmp_path)


def test_a_codend_has_at_most_10000_length_classes():
    lengths = 10 + np.arange(10_001) / 100
    with pytest.raises(fo.InputError, match="10,001 length classes"):
        fo.Codend({"length": lengths, "codend": np.ones(10_001), "cover": np.ones(10_001)})


@pytest.mark.slow
@pytest.mark.parametrize("t0", [-1000, 490, 1000])
def test_moving_the_age_at_length_0_by_whole_years_changes_no_yield(t0):
    problem = fo.load("three-fleets-change")
    moved, plain = (problem.changed({"species.stock.growth.t0": each}).solve() for each in (t0, 0))
    assert moved.values["landings"] == pytest.approx(plain.values["landings"])


def test_an_absurd_t0():
    with pytest.raises(fo.InputError, match=r"growth\.t0: must be a number from -1000"):
        fo.load("three-fleets-change").changed({"species.stock.growth.t0": 1e17})


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="these limits are Linux's")
@pytest.mark.parametrize("limit", ["RLIMIT_AS", "RLIMIT_DATA"])
def test_the_guard_on_memory_heeds_the_limit_of_the_process(limit):
    program = f"""
import resource
from fishopt.workers.memory import refuse_if_too_large
resource.setrlimit(resource.{limit}, (2**30, 2**30))
refuse_if_too_large(2**20, 2**7)
"""
    ended = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, timeout=60)
    assert "would take 1.0 GiB" in ended.stderr
