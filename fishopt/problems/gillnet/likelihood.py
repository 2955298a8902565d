"""The Pyomo model. Counts are Poisson, and each row's abundance is profiled out:

    mean(l,j) = total(l) share(l,j)         share(l,j) = p(j) S(l,j) / sum over j of p(j) S(l,j)
    deviance = 2 sum of C ln(C / mean)

The least deviance is the greatest likelihood. All of it is in logs, since real data reach into tails where
S underflows.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np

from fishopt.equations import gillnet as curves
from fishopt.equations.algebra import (
    Expr,
    exp,
    log,
    total,
    where,
)
from fishopt.equations.terms import Equation
from fishopt.fishery.gillnet_curve import KEYS_OF
from fishopt.fishery.values import (
    NON_NEGATIVE,
)
from fishopt.modelling.building.builder import Builder
from fishopt.problems.gillnet import unknowns
from fishopt.problems.gillnet.keys import GillnetKeys
from fishopt.problems.gillnet.logs import Term, added, terms_of
from fishopt.problems.gillnet.own_curve import called, refuse_unused
from fishopt.problems.gillnet.survey import IN_A_MESH_NOT_SET, Survey

CATCH = Equation("catch", "row column", "The fish caught, by row and column of the table")
PARAMETER = Equation("parameter", "name", "The curve's parameters, as its formula has them")
HEIGHT = Equation("height", "mesh", "The curve's height, relative to the smallest mesh's")
EXPONENT = Equation(
    "exponent",
    "length mesh",
    "Fishing power times selection, as an exponent",
    r"p_j S_{l,j} = b_{l,j} \, e^{z_{l,j}}",
)
FACTOR = Equation("factor", "length mesh", "The rest of p S")
LOG_EXPOSURE = Equation(
    "log_exposure", "row", "The logarithm of a row's exposure", r"E_l = \ln \sum_j p_j S_{l,j}"
)
ROW_DEVIANCE = Equation(
    "row_deviance",
    "row",
    "A row's deviance. Its abundance is profiled out",
    r"D_l = 2 \sum_j C_{l,j} \ln \frac{C_{l,j}}{\mu_{l,j}}, \quad "
    r"\mu_{l,j} = p_j S_{l,j} \, e^{-E_l} \sum_i C_{l,i}",
)
DEVIANCE = Equation("deviance", "", "Twice the log-likelihood short of a perfect fit", r"\min \sum_l D_l")


def build(b: Builder[Any], problem: GillnetKeys) -> None:
    survey, is_own = Survey(problem.catch), callable(problem.curve)
    catch, power = _catch(b, survey), _power(b, problem, survey)
    variables, estimate = unknowns.declare(b, unknowns.unknowns_of(problem, survey))
    if is_own:
        terms = _selection(
            b, survey, power, lambda mesh: partial(called, problem.curve, mesh=mesh, parameters=estimate)
        )
        refuse_unused(variables, [part for term in terms.values() for part in term])
    else:
        curve, height = _by_mesh(b, problem, survey, estimate)
        lift = {j: power[j] + log(height[mesh]) for j, mesh in zip(survey.columns, survey.sizes, strict=True)}
        terms = _selection(b, survey, lift, partial(curves.shape, curve))
    sums: dict[
        tuple[float, tuple[tuple[int, float], ...]], Expr
    ] = {}  # shared by the hauls that set the same meshes
    log_terms = {cell: term.log for cell, term in terms.items()}
    log_exposure: list[Expr] = []
    log_share, deviances = {}, {}
    expected: list[list[Expr]] = [[0.0] * len(row) for row in catch]
    for i, length in enumerate(survey.lengths.tolist()):
        columns = tuple(j for j in survey.columns if survey.fished[i, j])
        if not columns:
            log_exposure.append(-np.inf)
            continue
        efforts = problem.catch.effort[i] if problem.catch.effort and not problem.effort else None
        lifts = {j: float(np.log(efforts[j])) if efforts else 0.0 for j in columns}
        if (key := (length, tuple(lifts.items()))) not in sums:
            log_sum = added(b.model, [_lifted(terms[length, j], lifts[j]) for j in columns]).log
            sums[key] = b.define(LOG_EXPOSURE, {i: log_sum})[i]
        log_exposure.append(sums[key])
        fish, back = total(catch[i][j] for j in columns), -log_exposure[i]
        for j in columns:
            log_share[i, j] = log_terms[length, j] + lifts[j] + back
            expected[i][j] = fish * exp(log_share[i, j])
        saturated = total(_x_log_x(catch[i][j]) for j in columns) - _x_log_x(fish)
        deviances[i] = 2 * (saturated - total(catch[i][j] * log_share[i, j] for j in columns))
    b.minimise(DEVIANCE, deviance := total(b.define(ROW_DEVIANCE, deviances).values()))
    b.report(deviance=deviance, expected=expected)
    b.report(**{f"estimate.{name}": each for name, each in estimate.items() if is_own})
    shares = [[log_share.get((i, j), 0.0) for j in range(len(row))] for i, row in enumerate(catch)]
    b.record(estimates=estimate, log_share=shares, log_exposure=log_exposure)


def _lifted(term: Term, by: float) -> Term:
    return term._replace(exponent=term.exponent + by) if by else term


def _x_log_x(count: Expr) -> Expr:
    return count * log(count + 1e-300)


def _catch(b: Builder[Any], survey: Survey) -> list[list[Expr]]:
    counts, (rows, columns) = (
        {cell: float(count) for cell, count in np.ndenumerate(survey.counts)},
        survey.counts.shape,
    )
    cells = b.input("problem.catch", CATCH, counts, NON_NEGATIVE, shape=(rows, columns))
    catch = [[cells[i, j] for j in range(columns)] for i in range(rows)]
    unset = total(catch[i][j] for i, j in np.argwhere(~survey.fished).tolist())
    b.require(-unset, f"problem.catch: {IN_A_MESH_NOT_SET}")
    b.require(total(map(total, catch)) - 1e-300, "problem.catch: has no fish in it")
    return catch


def _power(b: Builder[Any], problem: GillnetKeys, survey: Survey) -> dict[int, Expr]:
    """The log of p, which is fishing power times effort, by column."""
    given = b.keys
    power = {"equal": np.ones(survey.meshes.size), "mesh": survey.meshes / survey.sizes[0]}
    by_column = power[problem.power].tolist() if isinstance(problem.power, str) else given.power
    effort = given.effort or [1.0] * survey.meshes.size
    return {j: log(by_column[j] * effort[j]) for j in survey.columns}


def _by_mesh(
    b: Builder[Any], problem: GillnetKeys, survey: Survey, estimate: Mapping[str, Expr]
) -> tuple[Any, Mapping[float, Expr]]:
    """The curve's own parameters, and each mesh's mode, spread and height, with the limits on them."""
    family, sizes = str(problem.curve), survey.sizes
    curve = unknowns.curve_of(family, sizes, estimate)
    keys = {key: getattr(curve, key) for key in KEYS_OF[family]}
    by_name = type(curve)(**vars(curve) | b.define(PARAMETER, keys))
    peaks = {mesh: curves.peaks(curve, mesh) for mesh in sizes}
    if "weight" in keys:
        # The two peaks may swap places during the search. They are reported with the shorter mode first.
        in_order = estimate["mode"] <= estimate["mode2"]
        swapped = dict(
            zip(keys, [curve.mu2, curve.sigma2, curve.mu, curve.sigma, 1 - curve.weight], strict=True)
        )
        keys = {key: where(in_order, keys[key], swapped[key]) for key in keys}
        peaks = {mesh: curves.peaks(type(curve)(**vars(curve) | keys), mesh) for mesh in sizes}
    b.report(**{f"estimate.{key}": each for key, each in keys.items()})
    for place, suffix in enumerate(("", "2")[: len(peaks[sizes[0]])]):
        for part, name in enumerate(("mode", "spread")):
            equation = Equation(name + suffix, "mesh", f"The peak's {name}, by mesh")
            b.report(b.define(equation, {mesh: peaks[mesh][place][part] for mesh in sizes}))
    height = b.define(
        HEIGHT, {mesh: unknowns.height_of(problem.height, sizes, estimate, mesh) for mesh in sizes}
    )
    b.report(height)
    unknowns.constrain(b, problem, estimate, height)
    return by_name, height


def _selection(
    b: Builder[Any], survey: Survey, lift: Mapping[int, Expr], selection: Callable[[float], curves.Along]
) -> dict[tuple[float, int], Term]:
    """p S for each length and column that was fished. `lift` is the logarithm of the curve's factor."""
    terms = {}
    for j, mesh in zip(survey.columns, survey.sizes, strict=True):
        along = selection(mesh)
        for length in np.unique(survey.lengths[survey.fished[:, j]]).tolist():
            exponent, factor = added(b.model, terms_of(along(length)))
            exponent = b.define(EXPONENT, {(length, mesh): exponent + lift[j]})[length, mesh]
            if not isinstance(factor, float):
                factor = b.define(FACTOR, {(length, mesh): factor})[length, mesh]
            terms[length, j] = Term(exponent, factor)
    return terms
