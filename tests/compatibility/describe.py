"""The fishopt that is imported, as plain data: its names, keys, flags, results and Pyomo components.

`record` stores these descriptions of a release, and the tests compare today's with them.
"""

import inspect
import io
import json
import math
import re
import runpy
import typing
from argparse import ArgumentParser
from contextlib import redirect_stdout, suppress
from importlib import import_module
from unittest import mock

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr.visitor import StreamBasedExpressionVisitor

import fishopt as fo
from tests.compatibility import cases

MOST_MEMBERS = 6
# The indices of these are points of a grid or steps of a method, which may change. Only their names are held.
WORKINGS = re.compile(
    "(length|f_at_length|hazard|alive|survival|need|shift|calibrated)(_before|_after|_today|_by_scenario|_2)*"
)
# Every variable of one name gets one value, so that two releases' expressions are compared at one point.
VARIABLE_VALUES = {"effort": 0.7, "use": 0.5, "mesh": 11.0, "numbers": 900.0, "unknown": 0.4}


def named(path):
    """The object at a dotted path, such as `fishopt.io.nl.read_nl` or `fishopt.Result.save`."""
    first, *rest = path.split(".")
    found = import_module(first)
    for part in rest:
        is_submodule = inspect.ismodule(found) and not hasattr(found, part)
        found = import_module(f"{found.__name__}.{part}") if is_submodule else getattr(found, part)
    return found


def signature(function):
    """Each argument's name, how it may be passed, and its default, where that is a plain value."""
    if hasattr(function, "model_rebuild"):
        function.model_rebuild()  # a schema has its signature only once it is built
    try:
        parameters = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return None
    return [[each.name, each.kind.name, _default(each.default)] for each in parameters]


def _default(value):
    if value is inspect.Parameter.empty:
        return "required"
    return repr(value) if value is None or isinstance(value, str | int | float) else "optional"


def keys(schema, prefix=""):
    """The keys that a file may give a component or a problem, nested ones too, with their defaults."""
    found = {}
    for key, field in schema.model_fields.items():
        default = (
            "required" if field.is_required() else _default(field.get_default(call_default_factory=True))
        )
        parts = list(_parts([field.annotation, *field.metadata]))
        found[prefix + key] = {"default": default, "words": sorted({p for p in parts if isinstance(p, str)})}
        for part in parts:
            if inspect.isclass(part) and hasattr(part, "model_fields") and prefix.count(".") < 3:
                found |= keys(part, f"{prefix}{key}.")
    return found


def _parts(annotations):
    """Everything within these annotations, and within the readers of fishopt's that they name."""
    for annotation in annotations:
        yield annotation
        if isinstance(annotation, tuple | list):
            yield from _parts(annotation)
        elif type(annotation).__module__.startswith("fishopt.") and not inspect.isclass(annotation):
            held = getattr(annotation, "__dict__", {}).values()
            yield from _parts(part for part in held if not isinstance(part, str))
        else:
            yield from _parts(typing.get_args(annotation))


def commands():
    """Each command's arguments and flags, from the parser that the command line runs."""
    parsers = []

    def keep(parser, *_, **__):
        parsers.append(parser)
        raise SystemExit

    with mock.patch.object(ArgumentParser, "parse_known_args", keep), suppress(SystemExit):
        runpy.run_module("fishopt", run_name="__main__")
    (subcommands,) = [action.choices for action in parsers[0]._actions if isinstance(action.choices, dict)]
    return {name: _flags(parser) for name, parser in {"": parsers[0], **subcommands}.items()}


def _flags(parser):
    positionals = [action for action in parser._actions if not action.option_strings]
    actions = {f"argument {place}": action for place, action in enumerate(positionals, 1)}
    actions |= {flag: action for action in parser._actions for flag in action.option_strings}
    return {
        flag: {"takes": str(action.nargs), "default": repr(action.default), "required": action.required}
        for flag, action in actions.items()
    }


def live_objects():
    """An object of each class that a user makes or is handed, by the name that it is recorded under."""
    problem = fo.load("cod-4tvn")
    compiled = problem.compile()
    found = {
        "Fishery": problem.fishery,
        "Species": problem.fishery.species["cod"],
        "Fleet": problem.fishery.fleets["fixed"],
        "Harvest": problem.fishery.harvests[0],
        "Compiled": compiled,
        "Result": compiled.solve(),
        "Batch": compiled.solve_batch({"problem.tac.cod": [1e3, 2e3]}),
        "InputError": fo.InputError("a cause"),
        "Fault": fo.InputError("a cause").faults[0],
        "SolveError": fo.SolveError(compiled.solve()),
        "functions": compiled.functions(),
        "generated": fo.generate("quota", 2, with_answer=True),
    }

    def run(instance, settings):
        found["instance"] = instance
        found["instance.program"] = instance.program
        found["settings"] = settings
        found["Attempt"] = fo.Attempt(instance.start, "failed")
        return found["Attempt"]

    def rule(seen):
        found["observation"] = seen
        return {"cod": 0.1 * seen.ssb["cod"]}

    found["Solver"] = fo.Solver("own", run, inequalities=True)
    fo.solve(cases.own_model(), found["Solver"], strict=False)
    fo.closed_loop("cod-projection", rule, years=2, replicates=2)
    if hasattr(fo, "Builder"):
        found |= _objects_for_extending()
    return found


def _objects_for_extending():
    found = {
        "Equation": fo.Equation("rent", "fleet", "A fleet's rent"),
        "Answer": fo.Answer("A sentence."),
        "Columns": fo.Columns(("length",)),
        "Strategy": fo.Strategy(),
        "member": named("fishopt.studies.collection.members")("easy")["easy-peaks-optima-2"],
    }

    class Described(fo.Problem, kind="described"):
        def build(self, b):
            found["Builder"] = b
            found["accounts"] = b.steady_state(b.effort())
            b.model.aim = pyo.Objective(expr=-sum(found["accounts"].rent.values()))

        def answer(self, outcome):
            found["outcome"] = outcome
            return fo.Answer("Solved.")

    found["Problem"] = Described(fo.load("two-ages").fishery)
    assert found["Problem"].solve().answer == "Solved."
    return found


def member(owner, name):
    """A method's signature, or None for an attribute. It raises AttributeError if there is no such member."""
    value = inspect.getattr_static(owner, name, None)
    if value is None:
        getattr(owner, name)
    is_method = inspect.isfunction(value) or isinstance(value, classmethod | staticmethod)
    return signature(getattr(owner, name)) if is_method else None


def result(solved):
    """The names in a result, the shapes of its values, its tables' columns and its plots' titles."""
    return {
        "kind": solved.kind,
        "status": solved.status,
        "values": {name: list(np.shape(value)) for name, value in solved.values.items()},
        "summary": list(_nested_names(solved.summary)),
        "check": list(solved.check),
        "settings": list(solved.settings),
        "to_dict": list(solved.to_dict()),
        "tables": {name: list(table.columns) for name, table in solved.tables.items()},
        "plots": list(solved.plot()),
    }


def _nested_names(table, prefix=""):
    for name, value in table.items():
        yield prefix + name
        if isinstance(value, dict):
            yield from _nested_names(value, f"{prefix}{name}.")


def saved(solved, folder):
    """The files that a save writes, with each CSV file's heading and the keys of result.json."""
    solved.save(folder)
    files = {}
    for file in sorted(folder.iterdir()):
        if file.suffix == ".csv":
            files[file.name] = file.read_text(encoding="utf-8-sig").partition("\n")[0].split(",")
        elif file.suffix == ".json":
            files[file.name] = sorted(json.loads(file.read_text(encoding="utf-8")))
        elif not file.name.startswith("."):
            files[file.name] = []
    return files


def hooked_model(problem):
    """The Pyomo model that a hook is handed."""
    models = []
    problem.extended(models.append).model()
    return models[0]


def components(model):
    """Each component's type and some of its members, by the expression that a hook would name it with."""
    value_of = Values(model)
    found = {}
    for component in model.component_objects(descend_into=True):
        if component.ctype is pyo.Suffix:
            continue
        block = component.parent_block()
        route = [] if block is model else [block.parent_component().local_name, _plain(block.index())]
        indices = [] if component.ctype in (pyo.Set, pyo.Block) else list(component.keys())
        if WORKINGS.fullmatch(component.local_name):
            indices = []
        places = sorted(set(np.linspace(0, len(indices) - 1, MOST_MEMBERS).astype(int))) if indices else []
        members = [[_plain(indices[k]), value_of(component[indices[k]])] for k in places]
        found[json.dumps([*route, component.local_name])] = [component.ctype.__name__, members]
    return found


def component(model, route):
    """The component that `components` recorded under this key."""
    *block, name = json.loads(route)
    owner = getattr(model, block[0])[as_index(block[1])] if block else model
    return getattr(owner, name)


def _plain(index):
    if isinstance(index, tuple):
        return _plain(index[0]) if len(index) == 1 else [_plain(part) for part in index]
    return index.item() if isinstance(index, np.generic) else index


def as_index(recorded):
    return tuple(recorded) if isinstance(recorded, list) else recorded


class Values(StreamBasedExpressionVisitor):
    """Evaluates a model's Params and Expressions at VARIABLE_VALUES, and each shared expression only once."""

    def __init__(self, model):
        super().__init__()
        self._known = {}
        for variable in model.component_data_objects(pyo.Var):
            variable.set_value(VARIABLE_VALUES.get(variable.parent_component().local_name, 0.3), True)

    def __call__(self, member):
        """The member's value, or None if it is of another type or has no finite value."""
        if getattr(member, "ctype", None) not in (pyo.Param, pyo.Expression):
            return None
        value = self.walk_expression(member) if member.ctype is pyo.Expression else pyo.value(member)
        return float(value) if isinstance(value, int | float) and math.isfinite(value) else None

    def beforeChild(self, _, child, __):
        if id(child) in self._known:
            return False, self._known[id(child)]
        if hasattr(child, "is_expression_type") and child.is_expression_type():
            return True, None
        value = pyo.value(child, exception=False)
        return False, math.nan if value is None else value

    def exitNode(self, node, arguments):
        try:
            value = node._apply_operation(arguments)
        except (ArithmeticError, TypeError, ValueError):
            value = math.nan
        self._known[id(node)] = value
        return value


def solvers():
    """The names that `fishopt solvers` lists."""
    printed = io.StringIO()
    with mock.patch("sys.argv", ["fishopt", "solvers"]), redirect_stdout(printed), suppress(SystemExit):
        runpy.run_module("fishopt", run_name="__main__")
    return re.findall(r"^ *([a-z][\w-]+) {2,}\S", printed.getvalue(), re.M)[1:]
