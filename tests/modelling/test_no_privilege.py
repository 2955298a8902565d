"""A built-in kind has nothing that a user's kind lacks: a subclass or a copy of one behaves as it does."""

import inspect
import sys
import types
from functools import cache
from typing import ClassVar

import numpy as np
import pyomo.environ as pyo
import pytest

import fishopt as fo
from fishopt.modelling import kinds

SHORT_TUNING = {"problem.replicates": 20, "problem.years": 12}


def cod():
    return fo.load("cod-projection").fishery


PROBLEMS = {
    "quota": lambda: fo.load("cod-4tvn"),
    "projection": lambda: fo.load("cod-projection"),
    "effective_mesh": lambda: fo.load("three-fleets"),
    "mesh_change": lambda: fo.load("three-fleets-change").changed({"problem.years": 2}),
    "gillnet": lambda: fo.Gillnet(catch=fo.load("walleye-wedged").catch),
    "rent": lambda: fo.Rent(cod()),
    "bargaining": lambda: fo.Bargaining(cod(), threat="non_cooperative", points=3),
    "wealth": lambda: fo.Wealth(cod(), years=3, discount_rate=0.05),
    "reference_points": lambda: fo.load("reference-points"),
    "tuning": lambda: fo.load("harvest-rule").changed(SHORT_TUNING),
    "codend": lambda: fo.load("codend").changed({"problem.bootstrap": None}),
    "stock_recruit": lambda: fo.load("stock-recruit"),
}
QUICK = ("quota", "rent", "codend")
EACH_KIND = [pytest.param(kind, marks=() if kind in QUICK else pytest.mark.slow) for kind in kinds.KINDS]


@pytest.fixture(autouse=True)
def forget_new_kinds(monkeypatch):
    for kind in kinds.KINDS:
        kinds.problem_class(kind)
    monkeypatch.setattr(kinds, "_defined", dict(kinds._defined))


def empty_subclass(original, _):
    class Empty(original, kind="mine"):
        pass

    return Empty


def subclass_that_calls_build(original, _):
    class Calling(original, kind="mine"):
        def build(self, b):
            super().build(b)

    return Calling


def copy_in_a_users_module(original, monkeypatch):
    module = types.ModuleType("my_problems")
    monkeypatch.setitem(sys.modules, module.__name__, module)
    source = inspect.getsource(inspect.getmodule(original))
    exec(source.replace(f'kind="{original.kind}"', 'kind="mine"'), vars(module))
    return getattr(module, original.__name__)


def behaviour(problem):
    """All that a user sees of a problem, but for the name of its kind."""
    compiled = problem.compile()
    result = compiled.solve()
    record = result.to_dict()
    return {
        "paths": compiled.paths,
        "checks each change": problem.has_undeclared_faults(),
        "values": {name: array.tolist() for name, array in result.values.items()},
        "plots": list(result.plot()),
        "commentary": list(problem.commentary(result)),
        **{part: record[part] for part in ("objective", "answer", "summary", "warnings", "tables")},
    }


@cache
def behaviour_of_original(kind):
    return behaviour(PROBLEMS[kind]())


@pytest.mark.parametrize("derive", [empty_subclass, subclass_that_calls_build, copy_in_a_users_module])
@pytest.mark.parametrize("kind", EACH_KIND)
def test_a_users_version_behaves_as_the_original(kind, derive, monkeypatch):
    original = PROBLEMS[kind]()
    mine = derive(type(original), monkeypatch)(**dict(original))
    assert (original.kind, mine.kind) == (kind, "mine")
    np.testing.assert_equal(behaviour(mine), behaviour_of_original(kind))


def test_what_a_subclass_reads_plainly_is_tracked_before_and_after_the_original_build():
    class Capped(fo.Rent, kind="mine"):
        def build(self, b):
            cap = self.fishery.fleets["fixed"].max_effort
            super().build(b)
            cap *= b.fishery.fleets["fixed"].effort_units
            b.model.cap = pyo.Constraint(expr=b.model.effort["fixed"] == cap / 10)

    compiled = Capped(cod()).changed({"fleet.fixed.max_effort": 2.0}).compile()
    assert "species.cod.weight" in compiled.paths
    fixed = list(cod().fleets).index("fixed")
    assert compiled.solve({"fleet.fixed.max_effort": 3.0}).values["effort"][fixed] == pytest.approx(0.3)
    assert compiled.solve({"fleet.fixed.effort_units": 2.0}).values["effort"][fixed] == pytest.approx(0.4)


def square_root(**declaration):
    """A kind that reads its key plainly only to choose a start, and whose faults are all requirements."""

    class Root(fo.Problem, kind="mine", **declaration):
        fishery: ClassVar[None] = None
        square: float = 4.0

        def build(self, b):
            b.require(100 - b.keys.square, "problem.square: is too great")
            b.model.x = pyo.Var(initialize=self.square)
            b.model.root = pyo.Constraint(expr=b.model.x**2 == b.keys.square)
            b.report(b.model.x)

        def faults(self):
            if self.square > 100:
                yield fo.Fault("is too great", "square")

    return Root


def test_a_users_kind_may_declare_its_dependencies():
    assert square_root()().compile().paths == []
    assert square_root().has_undeclared_faults()
    declared = square_root(declares_dependencies=True)
    assert not declared.has_undeclared_faults()
    batch = declared().compile().solve_batch({"problem.square": [9, 25, 400]})
    assert batch.values["x"] == pytest.approx([3, 5, np.nan], nan_ok=True)
    assert batch.message(2) == "problem.square: is too great"


def test_a_subclasss_own_faults_are_checked_at_each_change():
    class Modest(fo.Quota, kind="mine"):
        def faults(self):
            if self.tac["cod"] > 20_000:
                yield fo.Fault("is greedy", "tac.cod")

    compiled = Modest(**dict(PROBLEMS["quota"]())).compile()
    with pytest.raises(fo.InputError, match=r"problem\.tac\.cod: is greedy"):
        compiled.solve({"problem.tac.cod": 21_000})


def test_the_name_of_a_module_gives_no_right_to_a_built_in_kind():
    with pytest.raises(fo.InputError, match="fishopt's own"):
        type("Mine", (fo.Problem,), {"__module__": "fishopt.problems.rent"}, kind="rent")
