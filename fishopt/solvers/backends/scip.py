"""SCIP's spatial branch and bound, through PySCIPOpt, which bounds the objective over the whole model."""

from __future__ import annotations

import math
from dataclasses import replace
from importlib.util import find_spec
from typing import Any

import numpy as np

from fishopt.engine.arrays import Floats
from fishopt.engine.instance import Instance
from fishopt.errors import InputError
from fishopt.solvers.backends.quiet import muffled
from fishopt.solvers.backends.scip_model import ScipModel
from fishopt.solvers.interface import Attempt, Settings, Solver, Status
from fishopt.solvers.local.choices import with_integers_fixed
from fishopt.solvers.local.descent import descend

_CLAIMS: dict[str, Status] = {
    "optimal": "solved",
    "gaplimit": "solved",
    "duallimit": "solved",
    "infeasible": "infeasible",
}
_MOST_SECONDS = 60.0  # where the user gives no limit
_ITS_SHARE = 0.8  # of the time; the rest is for the last digits, and for the check
_GAP = 8e-5  # a little within the gap that counts as closed
_LEAST_GAIN = 5e-7  # of the scaled objective, for an optimum of 0
_UNSEEN_GAIN = 1e-8  # ten times the difference that SCIP takes for none


def _run(instance: Instance, settings: Settings) -> Attempt:
    from pyscipopt import Model

    model = Model()
    model.hideOutput(not settings.verbose)
    written = ScipModel(model, instance)
    is_helped = not (settings.own_defaults or settings.max_iterations)
    in_hand = _locally(instance, instance.start, settings) if is_helped and instance.program.sign else None
    if in_hand is not None:
        _ask_to_beat(model, instance.objective(in_hand))
    _set_options(model, settings)
    with muffled(settings.verbose):
        model.optimize()
    said = model.getStatus()
    if said == "userinterrupt":
        raise KeyboardInterrupt

    x = instance.start if in_hand is None else in_hand
    claim = _CLAIMS.get(said, "limit" if said.endswith("limit") else "failed")
    if claim == "infeasible":
        if in_hand is not None:
            return Attempt(
                x, "failed", "it lost a point that is feasible, so its bounds can't be trusted here"
            )
        _, doubt = written.proven(math.inf, settings)
        if doubt:
            return Attempt(x, "failed", f"it found no feasible point, but {doubt}")
        return Attempt(x, claim, said, model.getNNodes(), bound=math.inf)
    if model.getNSols():
        found = instance.clip(np.array([model.getVal(each) for each in written.variables]))
        # Its tolerance of 1e-6 is looser than the check's.
        near = _locally(instance, found, settings) if is_helped else None
        if in_hand is None:
            x = found if near is None else near
        elif near is not None:
            x = min(in_hand, near, key=instance.objective)

    bound = model.getDualbound()
    bound, doubt = written.proven(-math.inf if model.isInfinity(-bound) else bound - _UNSEEN_GAIN, settings)
    if doubt and bound == -math.inf:
        bound = math.nan
    assurance = f"SCIP's own bound does not hold, since {doubt}" if doubt else ""
    return Attempt(x, claim, said, model.getNNodes(), assurance=assurance, bound=bound)


def _ask_to_beat(model: Any, value: float) -> None:
    """Tell SCIP to stop once it has shown that nothing beats this value, which a local optimum has."""
    margin = _GAP * abs(value) + _LEAST_GAIN
    # The cutoff leaves that optimum in, so that rounding which loses it shows as infeasibility, not as proof.
    model.setObjlimit(value + margin)
    model.setParam("limits/dual", value - margin)


def _set_options(model: Any, settings: Settings) -> None:
    seconds = _MOST_SECONDS if math.isinf(settings.time_limit) else _ITS_SHARE * settings.seconds_left
    options: dict[str, Any] = {
        "limits/time": max(seconds, 0.0),
        "limits/nodes": settings.max_iterations or -1,
        "constraints/nonlinear/tightenlpfeastol": False,  # whose complaints can't be silenced
        "expr/pow/expandmaxexponent": 1,  # a square that is multiplied out no longer shows that it is one
    }
    if not settings.own_defaults:
        options["limits/gap"] = _GAP
    if settings.max_iterations:  # these run a local solver, which would heed no limit on the nodes
        options |= {f"heuristics/{name}/freq": -1 for name in ("subnlp", "multistart", "nlpdiving")}
    for name, value in (options | dict(settings.options)).items():
        try:
            with muffled():
                model.setParam(name, value)
        except (KeyError, TypeError, ValueError, LookupError) as error:
            raise InputError(f"scip does not take the option {name} = {value!r}: {error}") from None


def _locally(instance: Instance, x: Floats, settings: Settings) -> Floats | None:
    """Return the feasible point that a local solve reaches from x with the integers held, if it does."""
    found = descend(with_integers_fixed(instance.restarted(x), x), replace(settings, options={}, trace=False))
    return found.x / instance.unit if found.feasible else None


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
