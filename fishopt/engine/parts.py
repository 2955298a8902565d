"""Splitting a program into parts that share no variable, and so can be solved apart.

Two variables are linked if a constraint, a complementarity pair, a term of the objective or a residual holds
both. The parts are the connected components of those links. `independent_parts` finds them, and `program_of`
extracts one.
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import casadi as ca
import numpy as np

from fishopt.engine.arrays import Indices, Symbolic
from fishopt.engine.derived import restricted
from fishopt.engine.program import Program, rows_of


class Part(NamedTuple):
    """A connected group of variables, and the rows that hold them, as places in the whole program."""

    variables: Indices
    constraints: Indices
    terms: Indices
    residuals: Indices


class _Incidence(NamedTuple):
    """Which variables a column of `size` expressions holds: row `rows[k]` holds `variables[k]`."""

    size: int
    rows: Indices
    variables: Indices


def independent_parts(program: Program) -> list[Part]:
    """Return the program's parts, in the order of their first variables."""
    return program.once("parts", _find, program)


def program_of(program: Program, part: Part) -> Program:
    """Return one part as a program of its own, with the same parameters."""
    return program.once(("part", int(part.variables[0])), _extract, program, part)


def _find(program: Program) -> list[Part]:
    if not program.variable_names:
        return []
    jacobian = program.jacobian()
    constraints = _Incidence(program.graph.constraints.numel(), jacobian.rows, jacobian.columns)
    if program.pairs.size:
        constraints = _with_pairs_joined(constraints, program.pairs)
    terms = _incidence(program.graph.terms, program.x)
    residuals = _incidence(program.graph.residuals, program.x)
    part_of_variable = _connected_components(len(program.variable_names), [constraints, terms, residuals])
    count = int(part_of_variable.max()) + 1

    def rows_by_part(incidence: _Incidence) -> list[Indices]:
        # A row without variables must still hold, so the first part takes it.
        part_of_row = np.zeros(incidence.size, dtype=int)
        part_of_row[incidence.rows] = part_of_variable[incidence.variables]
        return _grouped(part_of_row, count)

    variables = _grouped(part_of_variable, count)
    return list(map(Part, variables, rows_by_part(constraints), rows_by_part(terms), rows_by_part(residuals)))


def _with_pairs_joined(constraints: _Incidence, pairs: Indices) -> _Incidence:
    """Count each variable of a pair's row as being in its other row too."""
    partner = np.arange(constraints.size)
    partner[pairs] = pairs[:, ::-1]
    rows = np.concatenate([constraints.rows, partner[constraints.rows]])
    return _Incidence(constraints.size, rows, np.tile(constraints.variables, 2))


def _grouped(labels: Indices, count: int) -> list[Indices]:
    """Return, for each of so many labels, the places that have it."""
    ends = np.bincount(labels, minlength=count).cumsum()
    return np.split(np.argsort(labels, kind="stable"), ends[:-1])


def _connected_components(size: int, incidences: list[_Incidence]) -> Indices:
    """Number each variable's component, by hooking and pointer jumping (Shiloach and Vishkin 1982).

    SciPy has this too, but takes longer to import than most solves do.
    """
    links = []
    for incidence in incidences:
        first_in_row = np.full(incidence.size, size)
        np.minimum.at(first_in_row, incidence.rows, incidence.variables)
        links.append([first_in_row[incidence.rows], incidence.variables])
    ends = np.concatenate(links, axis=1)  # (end, link)
    roots = np.arange(size)
    while (roots[ends[0]] != roots[ends[1]]).any():
        linked = roots[ends]
        np.minimum.at(roots, linked.max(axis=0), linked.min(axis=0))
        while (roots[roots] != roots).any():
            roots = roots[roots]
    return np.unique(roots, return_inverse=True)[1]


def _incidence(column: Symbolic, x: Symbolic) -> _Incidence:
    if not column.numel():
        return _Incidence(0, np.zeros(0, dtype=np.intp), np.zeros(0, dtype=np.intp))
    rows, variables = np.array(ca.jacobian_sparsity(column, x).get_triplet(), dtype=np.intp)
    return _Incidence(column.numel(), rows, variables)


def _extract(program: Program, part: Part) -> Program:
    piece = restricted(program, part.variables, part.constraints)
    # A term that cancels out of its constraint, as 0 * y does, still counts towards that one's magnitude.
    others = np.setdiff1d(np.arange(program.x.numel()), part.variables)
    magnitudes = ca.substitute(piece.graph.magnitudes, rows_of(program.x, others), ca.SX.zeros(others.size))
    graph = piece.graph._replace(
        terms=rows_of(program.graph.terms, part.terms),
        residuals=rows_of(program.graph.residuals, part.residuals),
        outputs=ca.SX(0, 1),
        magnitudes=magnitudes,
    )
    sign = program.sign if part.terms.size else 0.0
    return replace(piece, graph=graph, output_rows={}, sign=sign)
