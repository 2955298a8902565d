"""The parts of a program that share no variable, and so can be solved apart."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import casadi as ca
import networkx as nx
import numpy as np

from fishopt.engine.arrays import Indices, Symbolic
from fishopt.engine.program import Graph, Program, rows_of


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
    incidences = [_incidence(column, program.x) for column in columns]
    linked = nx.utils.UnionFind(range(len(program.variable_names)))
    for rows in incidences:
        for variables in rows:
            linked.union(*variables)
    groups = sorted(sorted(group) for group in linked.to_sets())
    owner = {variable: k for k, group in enumerate(groups) for variable in group}
    # A row without variables must still hold, so the first part takes it.
    owners = [np.array([owner[row[0]] if row else 0 for row in rows], dtype=int) for rows in incidences]
    owned = [
        np.split(
            np.argsort(of_rows, kind="stable"), np.bincount(of_rows, minlength=len(groups)).cumsum()[:-1]
        )
        for of_rows in owners
    ]
    return [Part(np.array(group), *rows) for group, *rows in zip(groups, *owned, strict=False)]


def _incidence(column: Symbolic, x: Symbolic) -> list[list[int]]:
    found: list[list[int]] = [[] for _ in range(column.numel())]
    if found and x.numel():
        for row, variable in zip(*ca.jacobian_sparsity(column, x).get_triplet(), strict=True):
            found[row].append(variable)
    return found


def _extract(program: Program, part: Part) -> Program:
    kept = {
        "terms": part.terms,
        "residuals": part.residuals,
        "outputs": part.terms[:0],
        **dict.fromkeys(
            ("constraints", "magnitudes", "constants", "constraint_lower", "constraint_upper"),
            part.constraints,
        ),
        **dict.fromkeys(("start", "typical", "lower", "upper"), part.variables),
    }
    x = rows_of(program.x, part.variables)
    graph = Graph(**{name: rows_of(getattr(program.graph, name), rows) for name, rows in kept.items()})
    # A term that cancels out of its constraint, as 0 * y does, still counts towards that one's magnitude.
    others = np.setdiff1d(np.arange(program.x.numel()), part.variables)
    magnitudes = ca.substitute(graph.magnitudes, rows_of(program.x, others), ca.SX.zeros(others.size))
    return replace(
        program,
        x=x,
        graph=graph._replace(magnitudes=magnitudes),
        variable_names=tuple(program.variable_names[j] for j in part.variables),
        constraint_names=tuple(program.constraint_names[i] for i in part.constraints),
        integer=program.integer[part.variables],
        equality=program.equality[part.constraints],
        output_rows={},
        sign=program.sign if part.terms.size else 0.0,
    )
