"""The solvers inside CasADi's wheel, on the scaled instance."""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import AbstractContextManager, ExitStack, nullcontext
from functools import partial
from typing import Any

import casadi as ca
import numpy as np

from fishopt.engine.arrays import Floats
from fishopt.engine.building import building
from fishopt.engine.instance import Instance
from fishopt.engine.program import Program
from fishopt.engine.tapes.tape import Tape
from fishopt.errors import InputError
from fishopt.solvers.backends.iterations import Progress
from fishopt.solvers.backends.quiet import muffled
from fishopt.solvers.interface import Settings
from fishopt.solvers.interrupts import interrupted, interruptible, native_handler

_PLAIN = {"print_time": False, "show_eval_warnings": False, "error_on_fail": False, "calc_lam_p": False}
_COUNTS = {
    "objective": ("f", "fg"),
    "gradient": ("grad_f", "jac_fg"),
    "constraints": ("g", "fg"),
    "jacobian": ("jac_g", "jac_fg"),
    "hessian": ("hess_l",),
}


def solve_with(
    plugin: str,
    instance: Instance,
    settings: Settings,
    options: dict[str, Any],
    watcher: Progress | None = None,
    outset: AbstractContextManager[object] | None = None,
) -> tuple[Floats, Floats, dict[str, Any]]:
    """The last point, its multipliers, and CasADi's statistics. A `watcher` is told of each iterate.

    The context `outset` lasts from the call of the solver until it first asks for a derivative.
    """
    program = instance.program
    arguments = dict(zip(("lbg", "ubg"), instance.movable_bounds(), strict=True))
    arguments |= {"x0": instance.start, "lbx": instance.lower, "ubx": instance.upper}

    if watcher:
        options = options | {"iteration_callback": _Callback(instance.start.size, watcher)}
    with muffled(settings.verbose):
        latest = program.once(("nlpsol", plugin), dict[str, Any])
        try:
            if latest.get("options") != options:
                make = partial(ca.nlpsol, plugin, plugin, scaled_problem(program))
                with building():
                    if latest:
                        gate, derivatives = latest["gate"], latest["solver"].cache()
                    else:
                        gate = _Gate()
                        derivatives = gate.fitted(make(_PLAIN | options))
                    solver = make(_PLAIN | {"cache": derivatives} | options)
                    latest.update(solver=solver, options=options, gate=gate)
            with interruptible(defer=True), ExitStack() as at_first, ExitStack() as at_last:
                reinstate = at_last.callback(native_handler())
                at_first.enter_context(outset or nullcontext())
                latest["gate"].calls = reinstate, at_first.close
                found = latest["solver"](p=scaled_parameters(instance), **arguments)
        except (RuntimeError, NotImplementedError) as error:
            said = str(error).strip().splitlines()[-1].split(": ", 1)[-1]
            blamed = isinstance(error, NotImplementedError) or any(
                word in str(error).lower() for word in ("option", "generic_type")
            )
            if settings.options and blamed:
                raise InputError(
                    f"{plugin} does not take the options {dict(settings.options)}: {said}"
                ) from None
            raise RuntimeError(said) from None
        try:
            statistics = latest["solver"].stats()
        except RuntimeError:  # which is how sqpmethod tells that it set no status
            statistics = {"return_status": "it stopped without a status", "iter_count": 0}
    calls = {
        ours: sum(statistics.get(f"n_call_nlp_{name}", 0) for name in theirs)
        for ours, theirs in _COUNTS.items()
    }
    if watcher:  # CasADi gives its count only at the end, so it is spread evenly
        counts = np.linspace(0, calls["objective"], len(watcher.history))
        for row, count in zip(watcher.history, counts.tolist(), strict=True):
            row["evaluations"] += round(count)
    instance.evaluations.update(calls)
    for name in ("gradient", "jacobian"):  # a Hessian-vector product costs about one of each
        instance.evaluations[name] += statistics.get("n_call_fwd1_nlp_grad_l", 0)
    return found["x"].full().ravel(), found["lam_g"].full().ravel(), statistics


class _Gate(ca.Callback):
    """A factor on the first derivatives: 1, or after an interrupt NaN, at which any solver gives up.

    It gives Python a turn in all of them, where Bonmin would never call an iteration callback.
    """

    def __init__(self) -> None:
        super().__init__()
        self.calls: tuple[Callable[[], object], ...] = ()
        self.construct("gate", {})

    def fitted(self, solver: Any) -> dict[str, Any]:
        """The solver's functions, with this gate in them."""
        functions = solver.cache()
        for name in filter(solver.has_function, ("nlp_grad_f", "nlp_jac_g")):
            plain = solver.get_function(name)
            inputs = plain.mx_in()
            *values, derivative = plain.call(inputs)
            outputs = [*values, derivative * self(inputs[0][0])]
            functions[name] = ca.Function(name, inputs, outputs, plain.name_in(), plain.name_out())
        return functions

    def has_eval_buffer(self) -> bool:
        return True

    def eval_buffer(self, arguments: Any, results: Any) -> int:
        for call in self.calls:
            call()
        results[0].cast("d")[0] = math.nan if interrupted() else 1.0
        return 0


class _Callback(ca.Callback):
    """Reports each iterate after the start."""

    def __init__(self, size: int, progress: Progress) -> None:
        super().__init__()
        self._size, self._progress, self._begun = size, progress, False
        self.construct("iterate", {})

    def get_n_in(self) -> int:
        return ca.nlpsol_n_out()

    def get_sparsity_in(self, position: int) -> Any:
        return ca.Sparsity.dense(self._size) if ca.nlpsol_out(position) == "x" else ca.Sparsity(0, 0)

    def eval(self, arguments: Any) -> list[int]:
        if self._begun:
            self._progress.reached(arguments[0].full().ravel())
        self._begun = True
        return [int(self._progress.is_out_of_time or interrupted())]


def scaled_problem(program: Program) -> dict[str, Any]:
    """The program in an instance's units, whose parameters `scaled_parameters` gives."""

    def make() -> dict[str, Any]:
        x, unit = (ca.SX.sym(name, program.x.numel()) for name in ("x", "unit"))
        row_scale, scale = ca.SX.sym("row_scale", len(program.constraint_names)), ca.SX.sym("scale")
        objective, constraints = ca.substitute(
            [program.objective, program.graph.constraints], [program.x], [x * unit]
        )
        return {
            "x": x,
            "p": ca.vertcat(program.p, unit, row_scale, scale),
            "f": ca.densify(scale * objective),
            "g": ca.densify(row_scale * constraints),
        }

    return program.once("scaled problem", make)


def scaled_parameters(instance: Instance) -> Floats:
    return np.concatenate(
        [instance.parameters, instance.unit, instance.row_scale, [instance.objective_scale]]
    )


def scaled_tape(instance: Instance, for_bounds: bool = False) -> tuple[Tape, list[int]]:
    """The objective and then the constraints that a solver can move, and which rows those are."""
    problem, rows = scaled_problem(instance.program), np.flatnonzero(instance.movable).tolist()
    with building():
        bodies = ca.vertcat(problem["f"], *(problem["g"][row] for row in rows))
        bodies = ca.substitute(bodies, problem["p"], ca.SX(scaled_parameters(instance)))
        return Tape(problem["x"], bodies, for_bounds), rows
