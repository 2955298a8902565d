"""SCIP's spatial branch and bound, through PySCIPOpt, which bounds the objective over the whole model."""

from __future__ import annotations

import math
from dataclasses import replace
from importlib.util import find_spec
from operator import add, mul, neg, sub, truediv
from typing import Any

import numpy as np

from fishopt.engine.arrays import Floats
from fishopt.engine.instance import Instance
from fishopt.errors import InputError
from fishopt.solvers.casadi_nlp import scaled_tape
from fishopt.solvers.descent import descend
from fishopt.solvers.integers import with_integers_fixed
from fishopt.solvers.interface import Attempt, Settings, Solver, Status
from fishopt.solvers.quiet import muffled

_CLAIMS: dict[str, Status] = {
    "optimal": "solved",
    "gaplimit": "solved",
    "duallimit": "solved",
    "infeasible": "infeasible",
}
_ARITHMETIC: dict[str, Any] = {"+": add, "-": sub, "*": mul, "/": truediv, "neg": neg, "abs": abs}
_MOST_SECONDS, _ITS_SHARE = 60.0, 0.8  # of the time; the rest is for the last digits, and for the check
_GAP, _LEAST_GAIN = 8e-5, 5e-7
_MOST_DEPTH, _NEGLIGIBLE = 50, 1e-100


def _run(instance: Instance, settings: Settings) -> Attempt:
    from pyscipopt import Model

    model, is_plain = Model(), settings.own_defaults
    model.hideOutput(not settings.verbose)
    variables = _written(model, instance)
    is_helped, x, cutoff = not (is_plain or settings.max_iterations), instance.start, math.inf
    if is_helped and instance.program.sign and (near := _locally(instance, x, settings)) is not None:
        # With a local optimum in hand, it has only to find a better point, or to show that there is none.
        x, value = near, instance.objective(near)
        # The cutoff leaves that optimum in, so that rounding which loses it shows as infeasibility, not as
        # proof.
        model.setObjlimit(cutoff := value + (margin := _GAP * abs(value) + _LEAST_GAIN))
        model.setParam("limits/dual", value - margin)
    seconds = _MOST_SECONDS if math.isinf(settings.time_limit) else _ITS_SHARE * settings.seconds_left
    options: dict[str, Any] = {
        "limits/time": max(seconds, 0.0),
        "limits/nodes": settings.max_iterations or -1,
    }
    options |= {} if is_plain else {"limits/gap": _GAP}
    options["constraints/nonlinear/tightenlpfeastol"] = False  # whose complaints can't be silenced
    options["expr/pow/expandmaxexponent"] = (
        1  # a square that is multiplied out no longer shows that it is one
    )
    if settings.max_iterations:  # these run a local solver, which would heed no limit on the nodes
        options |= {f"heuristics/{name}/freq": -1 for name in ("subnlp", "multistart", "nlpdiving")}
    for name, value in (options | dict(settings.options)).items():
        try:
            with muffled():
                model.setParam(name, value)
        except (KeyError, TypeError, ValueError, LookupError) as error:
            raise InputError(f"scip does not take the option {name} = {value!r}: {error}") from None
    with muffled(settings.verbose):
        model.optimize()
    if (said := model.getStatus()) == "userinterrupt":
        raise KeyboardInterrupt
    claim, bound = _CLAIMS.get(said, "limit" if said.endswith("limit") else "failed"), model.getDualbound()
    if claim == "infeasible" and math.isfinite(cutoff):
        return Attempt(x, "failed", "it lost a point that is feasible, so its bounds can't be trusted here")
    if model.getNSols():
        found = instance.clip(np.array([model.getVal(each) for each in variables]))
        # Its tolerance of 1e-6 is looser than the check's.
        near = _locally(instance, found, settings) if is_helped else None
        if near is None:
            x = x if math.isfinite(cutoff) else found
        elif math.isinf(cutoff) or instance.objective(near) < instance.objective(x):
            x = near
    bound = -math.inf if model.isInfinity(-bound) else bound
    return Attempt(x, claim, said, model.getNNodes(), bound=bound)


def _locally(instance: Instance, x: Floats, settings: Settings) -> Floats | None:
    found = descend(with_integers_fixed(instance.restarted(x), x), replace(settings, options={}, trace=False))
    return found.x / instance.unit if found.feasible else None


def _written(model: Any, instance: Instance) -> list[Any]:
    """Each shared expression is a variable of its own, and each condition a binary one."""
    import pyscipopt as scip

    tape, rows = scaled_tape(instance, for_bounds=True)
    tree = scip.scip.buildGenExprObj  # PySCIPOpt would otherwise multiply every product out

    def variable(low: float = -math.inf, high: float = math.inf, kind: str = "C") -> Any:
        return model.addVar(
            vtype=kind, lb=None if math.isinf(low) else low, ub=None if math.isinf(high) else high
        )

    kinds = np.where(instance.program.integer, "I", "C").tolist()
    variables = list(map(variable, instance.lower.tolist(), instance.upper.tolist(), kinds))
    terms: list[Any] = []
    depths: list[int] = []
    for node, uses in zip(tape.nodes, tape.uses(), strict=True):
        operands, name = [terms[place] for place in node.operands], node.operation
        depths.append(max((depths[place] + (name != "+") for place in node.operands), default=0))
        if not (operands and uses):
            number = node.value * (abs(node.value) > _NEGLIGIBLE)
            terms.append(tree(variables[int(node.value)]) if name == "variable" else number)
            continue
        if name == "positive":
            model.addCons(operands[0] * (2 * (term := tree(variable(0, 1, "B"))) - 1) >= 0)
        elif name == "**":
            base, power = operands
            term = base**power if isinstance(power, float) else scip.exp(power * scip.log(tree(base)))
        elif name in _ARITHMETIC:
            term = _ARITHMETIC[name](*operands)
        elif name in ("exp", "log", "sqrt", "sin", "cos"):
            term = getattr(scip, name)(tree(operands[0]))
        else:
            raise InputError(f"scip cannot take the function {name}")
        if (uses > 1 or depths[-1] > _MOST_DEPTH) and name != "positive" and not isinstance(term, float):
            model.addCons(term - (shared := tree(variable())) == 0)
            term, depths[-1] = shared, 0
        terms.append(term)
    objective, *constraints = (terms[place] for place in tape.outputs)
    if instance.program.sign:
        model.addCons(objective - tree(ceiling := variable()) <= 0)
        model.setObjective(ceiling)
    for row, body in zip(rows, constraints, strict=True):
        low, high = (
            end if math.isfinite(end := float(ends[row])) else None
            for ends in (instance.constraint_lower, instance.constraint_upper)
        )
        if (low, high) != (None, None):
            model.addCons(scip.ExprCons(tree(body), low, high))
    return variables


def _missing() -> str:
    return "" if find_spec("pyscipopt") else 'scip needs PySCIPOpt: pip install "fishopt[scip]"'


SCIP = Solver(
    "scip",
    _run,
    "Spatial branch and bound: proves a global optimum, or gives the gap",
    inequalities=True,
    equalities=True,
    integers=True,
    missing=_missing,
)
