"""The parts of a program that share no variable, and so can be solved apart."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import casadi as ca
import numpy as np

from fishopt.engine.arrays import Indices, Symbolic
from fishopt.engine.derived import restricted
from fishopt.engine.program import Program, rows_of


class Part(NamedTuple):
    variables: Indices
    constraints: Indices
    terms: Indices
    residuals: Indices


def independent_parts(program: Program) -> list[Part]:
    """Connected groups of variables, each with the rows that hold them."""
    return program.once("parts", lambda: _find(program))


def program_of(program: Program, part: Part) -> Program:
    """One part as a program of its own, with the same parameters."""
    return program.once(("part", int(part.variables[0])), lambda: _extract(program, part))


def _find(program: Program) -> list[Part]:
    columns = program.graph.constraints, program.graph.terms, program.graph.residuals
    incidences = [
        np.array(program.jacobian()[:2]),
        *(_incidence(column, program.x) for column in columns[1:]),
    ]
    labels = _components(len(program.variable_names), incidences)
    count = int(labels.max(initial=-1)) + 1
    owners = [labels]
    for column, (rows, variables) in zip(columns, incidences, strict=True):
        # A row without variables must still hold, so the first part takes it.
        owners.append(np.zeros(column.numel(), dtype=int))
        owners[-1][rows] = labels[variables]
    owned = [
        np.split(np.argsort(owner, kind="stable"), np.bincount(owner, minlength=count).cumsum()[:-1])
        for owner in owners
    ]
    return [Part(*pieces) for pieces in zip(*owned, strict=True)][:count]


def _components(size: int, incidences: list[Indices]) -> Indices:
    """Each variable's group. Groups are numbered in the order of their first variables."""
    links = []
    for rows, variables in incidences:
        first = np.full(rows.max(initial=0) + 1, size)
        np.minimum.at(first, rows, variables)
        links.append([first[rows], variables])
    ends, roots = np.concatenate(links, axis=1), np.arange(size)
    while (roots[ends[0]] != roots[ends[1]]).any():
        np.minimum.at(roots, roots[ends].max(axis=0), roots[ends].min(axis=0))
        while (roots[roots] != roots).any():
            roots = roots[roots]
    return np.unique(roots, return_inverse=True)[1]


def _incidence(column: Symbolic, x: Symbolic) -> Indices:
    """The rows and the variables of the derivative's entries."""
    if not (column.numel() and x.numel()):
        return np.zeros((2, 0), dtype=np.intp)
    return np.array(ca.jacobian_sparsity(column, x).get_triplet(), dtype=np.intp)


def _extract(program: Program, part: Part) -> Program:
    piece = restricted(program, part.variables, part.constraints)
    # A term that cancels out of its constraint, as 0 * y does, still counts towards that one's magnitude.
    others = np.setdiff1d(np.arange(program.x.numel()), part.variables)
    graph = piece.graph._replace(
        terms=rows_of(program.graph.terms, part.terms),
        residuals=rows_of(program.graph.residuals, part.residuals),
        outputs=ca.SX(0, 1),
        magnitudes=ca.substitute(
            piece.graph.magnitudes, rows_of(program.x, others), ca.SX.zeros(others.size)
        ),
    )
    return replace(piece, graph=graph, output_rows={}, sign=program.sign if part.terms.size else 0.0)
