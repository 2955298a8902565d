"""The likelihood of a gillnet catch (Wulff 1986, as in Saila and Erzini 1988). `build` writes the model.

    C(l,j)    the fish of length l caught in mesh j. Each row l of the table is a length in one haul
    S(l,j)    the selection curve
    p(j)      the mesh's fishing power, times its effort
    N(l)      the fish of that length that met the nets

C(l,j) is Poisson with the mean N(l) p(j) S(l,j). Whatever the curve, the best estimate of N(l) is the row's
catch over its exposure, so N is profiled out:

    exposure(l) = sum over j of p(j) S(l,j)
    share(l,j)  = p(j) S(l,j) / exposure(l)
    mean(l,j)   = total(l) share(l,j)                  where total(l) = sum over j of C(l,j)
    deviance    = 2 sum over l and j of C ln(C / mean)

The least deviance is the greatest likelihood. Millar (1992) reaches the same by conditioning on each row's
total. It is all worked in logarithms, since real catches reach into tails where S underflows.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from fishopt.equations.algebra import Expr, exp, log, total
from fishopt.equations.terms import Equation
from fishopt.fishery.values import NON_NEGATIVE
from fishopt.modelling.building.builder import Builder
from fishopt.problems.gillnet import curves
from fishopt.problems.gillnet.keys import GillnetKeys
from fishopt.problems.gillnet.log_space import Term, log_sum_exp
from fishopt.problems.gillnet.survey import IN_A_MESH_NOT_SET, NetCatches

_TINY = 1e-300  # keeps the logarithm of no fish finite

CATCH = Equation("catch", "row column", "The fish caught, by row and column of the table")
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
    """Write the deviance as the objective. A cell is a row l and a column j in which the mesh was set."""
    survey = NetCatches(problem.catch)
    catch = _catch(b, survey)
    selection = curves.selection_times_power(b, problem, survey)
    log_exposure, log_share = _log_shares(b, selection, _settings_by_row(problem, survey))

    mean = {}
    row_deviance = {}
    for row in log_exposure:
        meshes = survey.columns_set_in(row)
        row_total = total(catch[row, j] for j in meshes)
        for j in meshes:
            mean[row, j] = row_total * exp(log_share[row, j])
        # The sum of C ln(C / mean) is split, so that the part that needs no estimate is worked out once.
        perfect_fit = total(_x_log_x(catch[row, j]) for j in meshes) - _x_log_x(row_total)
        this_fit = total(catch[row, j] * log_share[row, j] for j in meshes)
        row_deviance[row] = 2 * (perfect_fit - this_fit)
    deviance = total(b.define(ROW_DEVIANCE, row_deviance).values())
    b.minimise(DEVIANCE, deviance)

    b.report(deviance=deviance, expected=survey.laid_out(mean))
    b.record(log_share=survey.laid_out(log_share))
    b.record(log_exposure=[log_exposure.get(row, -np.inf) for row in range(survey.lengths.size)])


def _x_log_x(count: Expr) -> Expr:
    return count * log(count + _TINY)


def _catch(b: Builder[Any], survey: NetCatches) -> dict[tuple[int, ...], Expr]:
    """Declare C as an input, by row and column, so that other catches can be fitted without a rebuild."""
    counts = {cell: float(count) for cell, count in np.ndenumerate(survey.counts)}
    catch = b.input("problem.catch", CATCH, counts, NON_NEGATIVE, shape=survey.counts.shape)
    in_meshes_not_set = total(catch[row, j] for row, j in np.argwhere(~survey.fished).tolist())
    b.require(-in_meshes_not_set, f"problem.catch: {IN_A_MESH_NOT_SET}")
    b.require(total(catch.values()) - _TINY, "problem.catch: has no fish in it")
    return catch


class _Setting(NamedTuple):
    """How the nets met the fish of one row. Rows that are alike in this have the same exposure."""

    length: float
    columns: tuple[int, ...]  # of the meshes that were set
    log_efforts: tuple[float, ...]  # theirs in this haul, where the table states them


def _settings_by_row(problem: GillnetKeys, survey: NetCatches) -> dict[int, _Setting]:
    """Describe each row in which any mesh was set. The key `effort` overrides the table's, and is in p."""
    log_efforts = np.zeros(survey.counts.shape)
    if problem.catch.effort and not problem.effort:
        np.log(np.array(problem.catch.effort, dtype=float), out=log_efforts, where=survey.fished)
    settings = {}
    for row, length in enumerate(survey.lengths.tolist()):
        columns = survey.columns_set_in(row)
        if columns:
            settings[row] = _Setting(length, tuple(columns), tuple(log_efforts[row, columns].tolist()))
    return settings


def _log_shares(
    b: Builder[Any], selection: Mapping[tuple[float, int], Term], settings: Mapping[int, _Setting]
) -> tuple[dict[int, Expr], dict[tuple[int, int], Expr]]:
    """Give ln exposure(l) by row, and ln share(l,j) by cell, from p S by length and column."""
    log_selection = {key: term.log() for key, term in selection.items()}
    shared: dict[_Setting, Expr] = {}
    log_exposure = {}
    log_share = {}
    for row, setting in settings.items():
        log_effort = dict(zip(setting.columns, setting.log_efforts, strict=True))
        if setting not in shared:
            terms = [selection[setting.length, j].times_exp(log_effort[j]) for j in setting.columns]
            shared[setting] = b.define(LOG_EXPOSURE, {row: log_sum_exp(b.model, terms)})[row]
        log_exposure[row] = shared[setting]
        minus_log_exposure = -log_exposure[row]  # Pyomo would otherwise make a node of it in each cell
        for j in setting.columns:
            log_share[row, j] = log_selection[setting.length, j] + log_effort[j] + minus_log_exposure
    return log_exposure, log_share
