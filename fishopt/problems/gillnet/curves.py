"""The selection curve in the model: p(j) S(l,j) as expressions of the unknowns, for `likelihood`.

A built-in family goes from the estimates to its formula's parameters, and from those to each mesh's mode,
spread and height. A user's own curve is a function, `curve(length, mesh, **parameters)`, written with Pyomo's
functions, whose parameters are the estimates themselves.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from functools import partial
from numbers import Real
from types import SimpleNamespace
from typing import Any

import numpy as np

from fishopt.engine.translation.leaves import variables_in
from fishopt.equations import gillnet as formulas
from fishopt.equations.algebra import Expr, log, where
from fishopt.equations.terms import Equation
from fishopt.errors import Fault, InputError, listing
from fishopt.fishery.gillnet_curve import KEYS_OF
from fishopt.modelling.building.builder import Builder
from fishopt.problems.gillnet import unknowns
from fishopt.problems.gillnet.keys import GillnetKeys
from fishopt.problems.gillnet.log_space import Term, as_term
from fishopt.problems.gillnet.survey import NetCatches

PARAMETER = Equation("parameter", "name", "The curve's parameters, as its formula has them")
HEIGHT = Equation("height", "mesh", "The curve's height, relative to the smallest mesh's")
EXPONENT = Equation(
    "exponent",
    "length mesh",
    "Fishing power times selection, as an exponent",
    r"p_j S_{l,j} = b_{l,j} \, e^{z_{l,j}}",
)
FACTOR = Equation("factor", "length mesh", "The rest of p S")


def output_of(parameter: str) -> str:
    """Give the name under which one of the curve's parameters is in `result.values`."""
    return f"estimate.{parameter}"


def selection_times_power(
    b: Builder[Any], problem: GillnetKeys, survey: NetCatches
) -> dict[tuple[float, int], Term]:
    """Declare the unknowns, and give p S by length and column, wherever that mesh met that length."""
    log_power = _log_power(b, problem, survey)
    variables, estimate = unknowns.declare(b, unknowns.unknowns_of(problem, survey))
    if callable(problem.curve):
        b.report(**{output_of(name): each for name, each in estimate.items()})
        own = {mesh: partial(_own_selection, problem.curve, estimate, mesh) for mesh in survey.sizes}
        selection = _define_selection(b, survey, own, log_power)
        _refuse_unused(variables, selection.values())
        return selection

    parameters = parameters_of(problem.curve, survey.sizes, estimate)
    curve = curve_with(problem.curve, survey.sizes, b.define(PARAMETER, parameters))
    _report_peaks(b, problem.curve, survey.sizes, _shorter_peak_first(problem, parameters, estimate))
    heights = {mesh: height_of(problem.height, survey.sizes, estimate, mesh) for mesh in survey.sizes}
    height = b.define(HEIGHT, heights)
    b.report(height)
    unknowns.constrain(b, problem, estimate, height)

    shapes = {mesh: formulas.shape(curve, mesh) for mesh in survey.sizes}
    log_scale = {mesh: log_power[mesh] + log(height[mesh]) for mesh in survey.sizes}
    return _define_selection(b, survey, shapes, log_scale)


def _log_power(b: Builder[Any], problem: GillnetKeys, survey: NetCatches) -> dict[float, Expr]:
    """Give ln p by mesh, where p is fishing power times the key `effort`."""
    ones = [1.0] * survey.meshes.size
    if problem.power == "equal":
        power = ones
    elif problem.power == "mesh":
        power = (survey.meshes / survey.sizes[0]).tolist()
    else:
        power = b.keys.power
    effort = b.keys.effort or ones
    return {mesh: log(power[j] * effort[j]) for j, mesh in survey.mesh_of_column.items()}


def _define_selection(
    b: Builder[Any],
    survey: NetCatches,
    shapes: Mapping[float, formulas.OfLength],
    log_scale: Mapping[float, Expr],
) -> dict[tuple[float, int], Term]:
    """Name each mesh's shape times its scale, as an exponent and a factor, by length and column."""
    selection = {}
    for j, mesh in survey.mesh_of_column.items():
        for length in np.unique(survey.lengths[survey.fished[:, j]]).tolist():
            index = (length, mesh)
            exponent, factor = as_term(b.model, shapes[mesh](length))
            exponent = b.define(EXPONENT, {index: exponent + log_scale[mesh]})[index]
            if not isinstance(factor, float):
                factor = b.define(FACTOR, {index: factor})[index]
            selection[length, j] = Term(exponent, factor)
    return selection


# The built-in families


def parameters_of(family: str, sizes: list[float], estimate: Mapping[str, Expr]) -> dict[str, Expr]:
    """Give the parameters of a family's formula, in the order of `KEYS_OF`, from the estimates."""
    if family == "skew_normal":
        span = sizes[-1] - sizes[0]
        return {
            "mode": estimate["mode"],
            "mode_slope": (estimate["last_mode"] - estimate["mode"]) / span,
            "spread": estimate["spread"],
            "spread_slope": (estimate["last_spread"] - estimate["spread"]) / span,
            "skew": estimate["skew"],
        }
    values = _peak_parameters(family, estimate["mode"], estimate["width"])
    if family in formulas.TWO_PEAKS:
        values += _peak_parameters(family, estimate["mode2"], estimate["width2"])
        values.append(estimate["weight"])
    return dict(zip(KEYS_OF[family], values, strict=True))


def _peak_parameters(family: str, mode: Expr, width: Expr) -> list[Expr]:
    """Give a gamma peak's alpha and beta, or another's mu and sigma."""
    if family == "gamma":
        return [1 + 1 / width**2, mode * width**2]
    if family in formulas.LOGNORMALS:
        return [log(mode) + width**2, width]
    return [mode, mode * width]


def curve_with(family: str, sizes: list[float], parameters: Mapping[str, Expr]) -> Any:
    """Give a curve as the formulas take it, with the smallest mesh as its reference."""
    return SimpleNamespace(curve=family, reference_mesh=sizes[0], **parameters)


def height_of(form: str, sizes: list[float], estimate: Mapping[str, Expr], mesh: float) -> Expr:
    """Give h(mesh), which is 1 at the smallest mesh since only its ratios can be estimated."""
    way = (mesh - sizes[0]) / (sizes[-1] - sizes[0])  # from 0 at the smallest mesh to 1 at the largest
    if "last_height" not in estimate or way == 0:
        return 1.0
    last = estimate["last_height"]
    if form == "exponential":
        return last**way
    line = 1 + (last - 1) * way
    if form == "linear":
        return line
    bulge = estimate["middle_height"] - (1 + last) / 2
    return line + bulge * (4 * way * (1 - way))


def _shorter_peak_first(
    problem: GillnetKeys, parameters: dict[str, Expr], estimate: Mapping[str, Expr]
) -> dict[str, Expr]:
    """Put two peaks in order for the report, since they may swap places during the search."""
    if problem.curve not in formulas.TWO_PEAKS:
        return parameters
    swapped = {
        "mu": parameters["mu2"],
        "sigma": parameters["sigma2"],
        "mu2": parameters["mu"],
        "sigma2": parameters["sigma"],
        "weight": 1 - parameters["weight"],
    }
    is_in_order = estimate["mode"] <= estimate["mode2"]
    return {key: where(is_in_order, parameters[key], swapped[key]) for key in parameters}


def _report_peaks(b: Builder[Any], family: str, sizes: list[float], parameters: Mapping[str, Expr]) -> None:
    """Report the parameters, and by mesh the `mode` and `spread`; a second peak has `mode2` and `spread2`."""
    b.report(**{output_of(key): each for key, each in parameters.items()})
    curve = curve_with(family, sizes, parameters)
    peaks = {mesh: formulas.peaks(curve, mesh) for mesh in sizes}
    suffixes = ("", "2") if family in formulas.TWO_PEAKS else ("",)
    for place, suffix in enumerate(suffixes):
        modes = {mesh: peaks[mesh][place].mode for mesh in sizes}
        spreads = {mesh: peaks[mesh][place].spread for mesh in sizes}
        b.report(b.define(Equation(f"mode{suffix}", "mesh", "The peak's mode, by mesh"), modes))
        b.report(b.define(Equation(f"spread{suffix}", "mesh", "The peak's spread, by mesh"), spreads))


# A user's own curve


def _own_selection(
    curve: Callable[..., Any], parameters: Mapping[str, Expr], mesh: float, length: Any
) -> Expr:
    """Call the user's function. Whatever goes wrong with it becomes an InputError that says where."""
    place = f"at length {length:g} and mesh {mesh:g}"
    try:
        selection = curve(length, mesh, **parameters)
    except Exception as error:
        first_line = str(error).strip().partition("\n")[0].rstrip(".")
        cause = (
            f"failed {place} with {type(error).__name__}: {first_line}. Its "
            "parameters are Pyomo expressions, so use Pyomo's exp, log and sqrt, and Expr_if for `if`"
        )
        raise InputError(Fault(cause, "problem.curve")) from error
    if isinstance(selection, Real) and not isinstance(selection, bool) and float(selection) >= 0:
        return float(selection)
    if not (hasattr(selection, "is_numeric_type") and selection.is_numeric_type()):
        cause = f"must give a Pyomo expression or a number, 0 or more, but gave {selection!r:.60} {place}"
        raise InputError(Fault(cause, "problem.curve"))
    return selection


def _refuse_unused(variables: Mapping[str, Expr], terms: Iterable[Term]) -> None:
    unused = {id(variable): name for name, variable in variables.items()}
    for term in terms:
        for part in (term.exponent, term.factor):
            for variable in variables_in(part):
                unused.pop(id(variable), None)
        if not unused:
            return
    raise InputError(Fault(f"makes no use of {listing(unused.values())}, in `bounds`", "problem.curve"))
