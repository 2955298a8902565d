"""Solvers by name: the built-in ones, their presets, and those that other packages add.

`solve_instance` is the way into the solvers. A new built-in solver is one module in `backends/`, and one more
entry in `built_in_solvers`. A local solver goes in `_LOCAL` there, so that `descend` restarts it.
"""

from __future__ import annotations

import tomllib
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import cache, partial
from pathlib import Path
from typing import Any

from fishopt.engine.instance import Instance
from fishopt.errors import InputError, suggestion
from fishopt.solvers.auto import solve_auto
from fishopt.solvers.backends.bonmin import BONMIN
from fishopt.solvers.backends.highs import HIGHS
from fishopt.solvers.backends.ipopt import IPOPT
from fishopt.solvers.backends.pyomo import PREFIX, pyomo_solver
from fishopt.solvers.backends.scip import SCIP
from fishopt.solvers.backends.scipy import LBFGSB, LEAST_SQUARES, NELDER_MEAD, SLSQP, TRUST_CONSTR
from fishopt.solvers.backends.sqpmethod import SQPMETHOD
from fishopt.solvers.backends.uno import UNO
from fishopt.solvers.complementarity.solve import solve_with_pairs, solve_with_pairs_by
from fishopt.solvers.interface import Attempt, Settings, Solver, in_other_units
from fishopt.solvers.local.descent import descend, unscaled_then_scaled
from fishopt.solvers.local.feasibility import feasible_elsewhere
from fishopt.solvers.roots.newton import NEWTON
from fishopt.solvers.run import Solution, run
from fishopt.solvers.search import SOLVERS as SEARCHES

_ENTRY_POINTS = "fishopt.solvers"
_LOCAL = (IPOPT, NEWTON, LEAST_SQUARES, SLSQP, TRUST_CONSTR, LBFGSB, NELDER_MEAD)


def known_solvers() -> dict[str, Solver]:
    return built_in_solvers() | _presets() | _plugins()


def built_in_solvers() -> dict[str, Solver]:
    return {solver.name: solver for solver in (*_LOCAL, *SEARCHES, BONMIN, UNO, SQPMETHOD, HIGHS, SCIP)}


def find_solver(name: str | Solver) -> Solver:
    """Return the solver of this name. Other packages are only looked through if need be."""
    if isinstance(name, Solver):
        return name
    if not isinstance(name, str):
        raise InputError(f"a solver is given by its name or as a fishopt.Solver, not {name!r:.60}")
    if name.startswith(PREFIX):
        return pyomo_solver(name.removeprefix(PREFIX))
    for source in (built_in_solvers, _presets, _plugins):
        solvers = source()
        if name in solvers:
            return solvers[name]
    raise InputError(f"no solver is called '{name}'{suggestion(name, ['auto', *known_solvers()])}")


def solve_instance(solver: str | Solver, instance: Instance, settings: Settings) -> Solution:
    """Solve by `auto` or by a named solver. A named solver's claim of infeasibility is put to the test."""
    has_pairs = bool(instance.program.pairs.size)
    if solver == "auto":
        return solve_with_pairs(instance, settings) if has_pairs else solve_auto(instance, settings)
    if has_pairs:
        named = find_solver(solver)
        return solve_with_pairs_by(named, partial(_by_named_solver, named), instance, settings)
    solution = _by_named_solver(find_solver(solver), instance, settings)
    found = feasible_elsewhere(instance, solution, settings)
    if found:
        message = f"{solution.solver} found no feasible point from its start, but there is one; try auto"
        return solution._replace(status="failed", message=message, steps=found.steps)
    return solution


def _by_named_solver(solver: Solver, instance: Instance, settings: Settings) -> Solution:
    """Run the solver that the user named. A local one is restarted where our scaling may have stopped it."""
    if solver is IPOPT and not instance.has_stated_units:
        return unscaled_then_scaled(instance, settings)
    if solver in _LOCAL and not settings.options:
        return descend(instance, settings, solver=solver)
    is_ours = solver in built_in_solvers().values() or solver in _presets().values()
    if not (is_ours or solver.name.startswith(PREFIX)):
        solver = in_other_units(solver, _in_stated_units)
    return run(solver, instance, settings)


def _in_stated_units(instance: Instance) -> Instance:
    """Return the instance as a user's solver is promised it: with no guess of ours at a variable's unit."""
    return instance.in_units(instance.stated_unit)


def base_name(name: str) -> str:
    """Return the name of the built-in solver that a preset varies. Any other name is returned as it is."""
    preset = _preset_entries().get(name)
    return preset["solver"] if preset else name


@cache
def _preset_entries() -> dict[str, Any]:
    """Read presets.toml, which an installed wheel has under shipped/ and a checkout beside the package."""
    package = Path(__file__).resolve().parents[1]
    folder = package / "shipped" if (package / "shipped").is_dir() else package.parent
    return tomllib.loads((folder / "solvers" / "presets.toml").read_text("utf-8"))


@cache
def _presets() -> dict[str, Solver]:
    presets = {}
    for name, preset in _preset_entries().items():
        base = built_in_solvers()[preset["solver"]]
        varied = partial(_run_with, base, preset["options"])
        presets[name] = replace(base, name=name, run=varied, description=preset["description"])
    return presets


def _run_with(base: Solver, options: Mapping[str, Any], instance: Instance, settings: Settings) -> Attempt:
    return base.run(instance, replace(settings, options={**options, **settings.options}))


def _plugins() -> dict[str, Solver]:
    """Return the solvers of other packages, except any that would replace one of fishopt's own."""
    taken = {"auto", *built_in_solvers(), *_presets()}
    return {solver.name: solver for solver in _installed() if solver.name not in taken}


def _installed() -> Iterator[Solver]:
    """Yield the solver of each entry point. One that fails to load says why when it is asked for."""
    from importlib.metadata import entry_points

    for point in entry_points(group=_ENTRY_POINTS):
        try:
            solver = point.load()
            if not isinstance(solver, Solver):
                raise TypeError(f"it is a {type(solver).__name__}, not a fishopt.Solver")
            yield replace(solver, name=point.name)
        except Exception as error:
            fault = f"{point.name} could not be loaded from {point.value}: {error}"
            yield Solver(point.name, IPOPT.run, "Could not be loaded", missing=partial(str, fault))
