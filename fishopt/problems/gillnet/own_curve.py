"""A user's own curve: `curve(length, mesh, **parameters)`, written with Pyomo's functions."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Iterable, Iterator, Mapping
from numbers import Real
from typing import Any

from pyomo.core.expr import identify_variables

from fishopt.engine.arrays import Expression
from fishopt.errors import Fault, InputError, listing


def name_of(curve: Any) -> str:
    return curve if isinstance(curve, str) else getattr(curve, "__name__", "own curve").strip("<>")


def signature_faults(curve: Callable[..., Any], bounds: Mapping[str, Any]) -> Iterator[Fault]:
    try:
        signature = inspect.signature(curve)
    except ValueError:
        yield Fault("must be a Python function of length, mesh and its parameters", "curve")
        return
    if not bounds:
        names = listing(list(signature.parameters)[2:]) or "each parameter"
        yield Fault(
            f"is required for your own curve: give the least and the greatest value of {names}", "bounds"
        )
        return
    try:
        signature.bind(1.0, 1.0, **bounds)
    except TypeError as error:
        wanted = ", ".join(["length", "mesh", *bounds])
        yield Fault(f"is called with ({wanted}), one parameter for each of `bounds`, but: {error}", "curve")


def called(
    curve: Callable[..., Any], length: float, mesh: float, parameters: Mapping[str, Expression]
) -> Expression:
    where = f"at length {length:g} and mesh {mesh:g}"
    try:
        selection = curve(length, mesh, **parameters)
    except Exception as error:
        said = str(error).strip().partition("\n")[0].rstrip(".")
        cause = (
            f"failed {where} with {type(error).__name__}: {said}. Its "
            "parameters are Pyomo expressions, so use Pyomo's exp, log and sqrt, and Expr_if for `if`"
        )
        raise InputError(Fault(cause, "problem.curve")) from error
    if isinstance(selection, Real) and not isinstance(selection, bool) and float(selection) >= 0:
        return float(selection)
    if not getattr(selection, "is_numeric_type", bool)():
        cause = f"must give a Pyomo expression or a number, 0 or more, but gave {selection!r:.60} {where}"
        raise InputError(Fault(cause, "problem.curve"))
    return selection


def refuse_unused(variables: Mapping[str, Expression], expressions: Iterable[Expression]) -> None:
    unused = {id(variable): name for name, variable in variables.items()}
    for expression in expressions:
        for variable in identify_variables(expression):
            unused.pop(id(variable), None)
        if not unused:
            return
    raise InputError(Fault(f"makes no use of {listing(unused.values())}, in `bounds`", "problem.curve"))
