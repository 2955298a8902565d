"""Programs made from another: with other rows, fewer variables, or another objective."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import casadi as ca
import numpy as np

from fishopt.engine.arrays import Floats, Indices, Symbolic
from fishopt.engine.building import building
from fishopt.engine.program import BY_ROW, BY_VARIABLE, Program, rows_of
from fishopt.engine.roles import Role


@building()
def restricted(program: Program, variables: Indices, rows: Indices) -> Program:
    """With only these variables and constraints. Whatever is kept must hold no other variable."""
    kept = {**dict.fromkeys(BY_ROW, rows), **dict.fromkeys(BY_VARIABLE, variables)}
    graph = program.graph._replace(
        **{name: rows_of(getattr(program.graph, name), places) for name, places in kept.items()}
    )
    return replace(
        program,
        x=rows_of(program.x, variables),
        graph=graph,
        variable_names=tuple(program.variable_names[j] for j in variables),
        constraint_names=tuple(program.constraint_names[i] for i in rows),
        variable_roles=tuple(program.variable_roles[j] for j in variables),
        constraint_roles=tuple(program.constraint_roles[i] for i in rows),
        integer=program.integer[variables],
        equality=program.equality[rows],
    )


@building()
def with_floors(
    program: Program,
    names: Sequence[str],
    bodies: Symbolic,
    magnitudes: Symbolic,
    floors: Symbolic,
    exactly: bool = False,
) -> Program:
    """With more constraints, each that a body is at least its floor, or is `exactly` that."""
    count = len(names)
    ceilings = floors if exactly else np.full(count, np.inf)
    more = bodies, magnitudes, ca.SX.zeros(count), ca.SX(floors), ca.SX(ceilings)
    rows = {
        name: ca.vertcat(getattr(program.graph, name), new) for name, new in zip(BY_ROW, more, strict=True)
    }
    return replace(
        program,
        graph=program.graph._replace(**rows),
        constraint_names=(*program.constraint_names, *names),
        constraint_roles=program.constraint_roles + (Role(),) * count,
        equality=np.append(program.equality, np.full(count, exactly)),
    )


@building()
def with_objective(program: Program, terms: Symbolic, sign: float) -> Program:
    """The sum of the terms is the objective, which is maximised where the sign is -1."""
    return replace(
        program, graph=program.graph._replace(terms=sign * terms, residuals=ca.SX(0, 1)), sign=sign
    )


@building()
def with_parameters(program: Program, values: Floats) -> tuple[Program, Symbolic]:
    """With more parameters after its own, and their symbols."""
    symbols = ca.SX.sym("p", len(values))
    more = replace(
        program, p=ca.vertcat(program.p, symbols), parameters=np.append(program.parameters, values)
    )
    return more, symbols
