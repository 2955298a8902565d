"""Running the solvers inside CasADi's wheel (Ipopt, Bonmin, Uno and sqpmethod) on a scaled instance.

The scales are parameters of CasADi's problem, so one solver object serves every instance of a program.
`solve_with` is the way in. `scaled_tape` gives the same problem to solvers that need its expressions.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import AbstractContextManager, ExitStack, nullcontext
from typing import Any, NamedTuple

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
# CasADi's names for the functions that count as each of our evaluations.
_COUNTS = {
    "objective": ("f", "fg"),
    "gradient": ("grad_f", "jac_fg"),
    "constraints": ("g", "fg"),
    "jacobian": ("jac_g", "jac_fg"),
    "hessian": ("hess_l",),
}


class _Built(NamedTuple):
    """The latest solver object for a program, with the options that it was made for."""

    solver: Any
    options: dict[str, Any]
    gate: _Gate


def solve_with(
    plugin: str,
    instance: Instance,
    settings: Settings,
    options: dict[str, Any],
    watcher: Progress | None = None,
    outset: AbstractContextManager[object] | None = None,
) -> tuple[Floats, Floats, dict[str, Any]]:
    """Return the last point, its multipliers, and CasADi's statistics. A `watcher` is told of each iterate.

    The context `outset` lasts from the call of the solver until it first asks for a derivative.
    """
    if watcher:
        options = options | {"iteration_callback": _Callback(instance.start.size, watcher)}
    with muffled(settings.verbose):
        try:
            built = _built(plugin, instance.program, options)
            found = _called(built, instance, outset or nullcontext())
        except (RuntimeError, NotImplementedError) as error:
            raise _in_our_words(error, plugin, settings) from None
        try:
            statistics = built.solver.stats()
        except RuntimeError:  # which is how sqpmethod tells that it set no status
            statistics = {"return_status": "it stopped without a status", "iter_count": 0}
    _count_evaluations(instance, statistics, watcher)
    return found["x"].full().ravel(), found["lam_g"].full().ravel(), statistics


def _built(plugin: str, program: Program, options: dict[str, Any]) -> _Built:
    """Return the solver for these options. A new one takes over the derivatives of the last."""
    latest = program.once("casadi solvers", dict[str, _Built])
    last = latest.get(plugin)
    if last and last.options == options:
        return last
    problem = scaled_problem(program)
    with building():
        if last:
            gate = last.gate
            derivatives = last.solver.cache()
        else:
            gate = _Gate()
            derivatives = gate.fitted(ca.nlpsol(plugin, plugin, problem, _PLAIN | options))
        solver = ca.nlpsol(plugin, plugin, problem, _PLAIN | {"cache": derivatives} | options)
        latest[plugin] = _Built(solver, options, gate)
    return latest[plugin]


def _called(built: _Built, instance: Instance, outset: AbstractContextManager[object]) -> Any:
    row_lower, row_upper = instance.movable_bounds()
    with interruptible(defer=True), ExitStack() as until_first_derivative, ExitStack() as until_the_end:
        # Bonmin puts in its own handler of Ctrl-C. The gate puts ours back.
        reinstate_handler = until_the_end.callback(native_handler())
        until_first_derivative.enter_context(outset)
        built.gate.calls = (reinstate_handler, until_first_derivative.close)
        return built.solver(
            x0=instance.start,
            p=scaled_parameters(instance),
            lbx=instance.lower,
            ubx=instance.upper,
            lbg=row_lower,
            ubg=row_upper,
        )


def _in_our_words(error: Exception, plugin: str, settings: Settings) -> Exception:
    """Return the last line of CasADi's trace, as an InputError if its words blame the user's options."""
    said = str(error).strip().splitlines()[-1].split(": ", 1)[-1]
    names_an_option = any(word in str(error).lower() for word in ("option", "generic_type"))
    if settings.options and (names_an_option or isinstance(error, NotImplementedError)):
        return InputError(f"{plugin} does not take the options {dict(settings.options)}: {said}")
    return RuntimeError(said)


def _count_evaluations(instance: Instance, statistics: dict[str, Any], watcher: Progress | None) -> None:
    calls = {}
    for ours, theirs in _COUNTS.items():
        calls[ours] = sum(statistics.get(f"n_call_nlp_{name}", 0) for name in theirs)
    for name in ("gradient", "jacobian"):  # a Hessian-vector product costs about one of each
        calls[name] += statistics.get("n_call_fwd1_nlp_grad_l", 0)
    instance.evaluations.update(calls)
    if watcher:  # CasADi gives its count only at the end, so it is spread evenly
        counts = np.linspace(0, calls["objective"], len(watcher.history))
        for row, count in zip(watcher.history, counts.tolist(), strict=True):
            row["evaluations"] += round(count)


class _Gate(ca.Callback):
    """A factor on the first derivatives that is 1, or NaN after an interrupt, so that any solver gives up.

    It is Python code that every solver must call, even Bonmin, which never calls an iteration callback. So it
    also makes the `calls` that must happen once a solver has begun.
    """

    def __init__(self) -> None:
        super().__init__()
        self.calls: tuple[Callable[[], object], ...] = ()
        self.construct("gate", {})

    def fitted(self, solver: Any) -> dict[str, Any]:
        """Return the solver's functions, with this gate in them."""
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
    """CasADi's iteration callback, which reports each iterate after the start."""

    def __init__(self, size: int, progress: Progress) -> None:
        super().__init__()
        self._size = size
        self._progress = progress
        self._begun = False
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
    """Return the program in an instance's units, whose parameters `scaled_parameters` gives."""

    def make() -> dict[str, Any]:
        x = ca.SX.sym("x", program.x.numel())
        unit = ca.SX.sym("unit", program.x.numel())
        row_scale = ca.SX.sym("row_scale", len(program.constraint_names))
        scale = ca.SX.sym("scale")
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
    """Return the objective and then the constraints that a solver can move, and which rows those are."""
    problem = scaled_problem(instance.program)
    rows = np.flatnonzero(instance.movable).tolist()
    with building():
        bodies = ca.vertcat(problem["f"], *(problem["g"][row] for row in rows))
        bodies = ca.substitute(bodies, problem["p"], ca.SX(scaled_parameters(instance)))
        return Tape(problem["x"], bodies, for_bounds), rows
