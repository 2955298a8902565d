"""The Pyomo model. Counts are Poisson, and each row's abundance is profiled out:

    mean(l,j) = total(l) share(l,j)         share(l,j) = p(j) S(l,j) / sum over j of p(j) S(l,j)
    deviance = 2 sum of C ln(C / mean)

The least deviance is the greatest likelihood. All of it is in logs, since real data reach into tails where
S underflows.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np
import pyomo.core as pyo

from fishopt.dynamics import gillnet as curves
from fishopt.dynamics.functions import total, where
from fishopt.engine.arrays import Expression
from fishopt.fishery.gillnet_curve import KEYS_OF
from fishopt.fishery.values import NON_NEGATIVE
from fishopt.modelling.inputs import Inputs, Slot
from fishopt.modelling.terms import named
from fishopt.problems.gillnet import unknowns
from fishopt.problems.gillnet.logs import Term, added, terms_of
from fishopt.problems.gillnet.own_curve import called, refuse_unused
from fishopt.problems.gillnet.survey import IN_A_MESH_NOT_SET, Survey

if TYPE_CHECKING:
    from fishopt.problems.gillnet.problem import Gillnet


def formulate(problem: Gillnet, inputs: Inputs) -> dict[str, Expression]:
    model, survey = inputs.model, Survey(problem.catch)
    catch, power = _catch(inputs, survey), _power(problem, inputs, survey)
    estimate = unknowns.declare(model, unknowns.unknowns_of(problem, survey))
    outputs = {} if callable(problem.curve) else _by_mesh(problem, model, survey, estimate)
    terms = _selection(problem, model, survey, estimate, power)
    if callable(problem.curve):
        refuse_unused(model, [part for term in terms.values() for part in term])

    sums: dict[tuple[float, tuple[int, ...]], Expression] = {}  # shared by the hauls that set the same meshes
    log_terms = {cell: term.log for cell, term in terms.items()}
    log_share, log_exposure, deviances = {}, [], {}
    expected: list[list[Expression]] = [[0.0] * len(row) for row in catch]
    for i, length in enumerate(survey.lengths.tolist()):
        columns = tuple(j for j in survey.columns if survey.fished[i, j])
        if not columns:
            log_exposure.append(-np.inf)
            continue
        if (length, columns) not in sums:
            log_sum = {i: added(model, [terms[length, j] for j in columns]).log}
            (sums[length, columns],) = named(model, "log_exposure", "ln of the sum of p S, by row", log_sum)
        log_exposure.append(sums[length, columns])
        fish = total(catch[i][j] for j in columns)
        for j in columns:
            log_share[i, j] = log_terms[length, j] - log_exposure[i]
            expected[i][j] = fish * pyo.exp(log_share[i, j])
        saturated = total(_x_log_x(catch[i][j]) for j in columns) - _x_log_x(fish)
        deviances[i] = 2 * (saturated - total(catch[i][j] * log_share[i, j] for j in columns))
    rows = named(model, "row_deviance", "Twice the sum of C ln(C / mean), by row", deviances)
    model.deviance = pyo.Objective(expr=total(rows), doc="Twice the log-likelihood short of a perfect fit")
    return outputs | {
        "deviance": model.deviance.expr,
        "expected": expected,
        "_estimates": list(estimate.values()),
        "_log_share": [[log_share.get((i, j), 0.0) for j in range(len(row))] for i, row in enumerate(catch)],
        "_log_exposure": log_exposure,
        **(
            {f"estimate.{name}": value for name, value in estimate.items()} if callable(problem.curve) else {}
        ),
    }


def _x_log_x(count: Expression) -> Expression:
    return count * pyo.log(count + 1e-300)


def _catch(inputs: Inputs, survey: Survey) -> list[list[Expression]]:
    model, (rows, columns) = inputs.model, survey.counts.shape
    model.catch = pyo.Param(
        range(rows),
        range(columns),
        initialize={cell: float(count) for cell, count in np.ndenumerate(survey.counts)},
        mutable=True,
        within=pyo.Reals,
        doc="The fish caught, by row and column of the table",
    )
    catch = [[model.catch[i, j] for j in range(columns)] for i in range(rows)]
    slot = Slot(len(inputs.parameters), (rows, columns), NON_NEGATIVE)
    inputs.add("problem.catch", [count for row in catch for count in row], slot)
    unset = total(catch[i][j] for i, j in np.argwhere(~survey.fished).tolist())
    inputs.require(-unset, f"problem.catch: {IN_A_MESH_NOT_SET}")
    inputs.require(total(map(total, catch)) - 1e-300, "problem.catch: has no fish in it")
    return catch


def _power(problem: Gillnet, inputs: Inputs, survey: Survey) -> dict[int, Expression]:
    """The log of p, which is fishing power times effort, by column."""
    given = inputs.of(problem)
    power = {"equal": np.ones(survey.meshes.size), "mesh": survey.meshes / survey.sizes[0]}
    by_column = power[problem.power].tolist() if isinstance(problem.power, str) else given.power
    effort = given.effort or [1.0] * survey.meshes.size
    return {j: pyo.log(by_column[j] * effort[j]) for j in survey.columns}


def _by_mesh(
    problem: Gillnet, model: Expression, survey: Survey, estimate: Mapping[str, Expression]
) -> dict[str, Expression]:
    """The curve's own parameters, and each mesh's mode, spread and height, with the limits on them."""
    family, sizes = str(problem.curve), survey.sizes
    curve = unknowns.curve_of(family, sizes, estimate)
    keys = {key: getattr(curve, key) for key in KEYS_OF[family]}
    named(model, "parameter", "The curve's parameters, as its formula has them", keys)
    peaks = {mesh: curves.peaks(curve, mesh) for mesh in sizes}
    if "weight" in keys:
        # The two peaks may swap places during the search. They are reported with the shorter mode first.
        in_order = estimate["mode"] <= estimate["mode2"]
        swapped = dict(
            zip(keys, [curve.mu2, curve.sigma2, curve.mu, curve.sigma, 1 - curve.weight], strict=True)
        )
        keys = {key: where(in_order, keys[key], swapped[key]) for key in keys}
        peaks = {mesh: curves.peaks(type(curve)(**vars(curve) | keys), mesh) for mesh in sizes}
    outputs = {f"estimate.{key}": value for key, value in keys.items()}
    for place, suffix in enumerate(("", "2")[: len(peaks[sizes[0]])]):
        for part, name in enumerate(("mode", "spread")):
            by_mesh = {mesh: peaks[mesh][place][part] for mesh in sizes}
            outputs[name + suffix] = named(model, name + suffix, f"The peak's {name}, by mesh", by_mesh)
    heights = {mesh: unknowns.height_of(problem.height, sizes, estimate, mesh) for mesh in sizes}
    outputs["height"] = named(model, "height", "The curve's height, relative to the smallest mesh's", heights)
    unknowns.constrain(model, problem, sizes)
    return outputs


def _selection(
    problem: Gillnet,
    model: Expression,
    survey: Survey,
    estimate: Mapping[str, Expression],
    log_power: Mapping[int, Expression],
) -> dict[tuple[float, int], Term]:
    """p S for each length and column that was fished."""
    if not callable(problem.curve):
        keys = dict(model.parameter.items())
        curve = unknowns.curve_of(problem.curve, survey.sizes, estimate)
        vars(curve).update(keys)
    terms = {}
    for j, mesh in zip(survey.columns, survey.sizes, strict=True):
        lift = log_power[j] + (0.0 if callable(problem.curve) else pyo.log(model.height[mesh]))
        for length in np.unique(survey.lengths[survey.fished[:, j]]).tolist():
            if callable(problem.curve):
                selection = called(problem.curve, length, mesh, estimate)
            else:
                selection = curves.shape(curve, length, mesh)
            exponent, factor = added(model, terms_of(selection))
            doc = "p S is a factor times the exponential of this, by length and mesh"
            (exponent,) = named(model, "exponent", doc, {(length, mesh): exponent + lift})
            if not isinstance(factor, float):
                (factor,) = named(model, "factor", "The rest of p S", {(length, mesh): factor})
            terms[length, j] = Term(exponent, factor)
    return terms
