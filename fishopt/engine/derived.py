"""Making one program from another: with fewer variables, more constraints or another objective.

What each function returns shares the old program's symbols, so nothing is translated again.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import casadi as ca
import numpy as np

from fishopt.engine.arrays import Floats, Indices, Symbolic
from fishopt.engine.building import building
from fishopt.engine.evaluator import Evaluator
from fishopt.engine.program import BY_ROW, BY_VARIABLE, Program, rows_of
from fishopt.engine.roles import Role


@building()
def restricted(program: Program, variables: Indices, rows: Indices) -> Program:
    """Keep only these variables and constraints. Whatever is kept must hold no other variable."""
    of_rows = {name: rows_of(getattr(program.graph, name), rows) for name in BY_ROW}
    of_variables = {name: rows_of(getattr(program.graph, name), variables) for name in BY_VARIABLE}
    return replace(
        program,
        x=rows_of(program.x, variables),
        graph=program.graph._replace(**of_rows, **of_variables),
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
    """Add the constraints `bodies >= floors`, or `bodies == floors` if they are to hold `exactly`.

    `magnitudes` are the sizes against which their violations are judged.
    """
    count = len(names)
    ceilings = floors if exactly else np.full(count, np.inf)
    graph = program.graph
    extended = graph._replace(
        constraints=ca.vertcat(graph.constraints, bodies),
        magnitudes=ca.vertcat(graph.magnitudes, magnitudes),
        constants=ca.vertcat(graph.constants, ca.SX.zeros(count)),
        constraint_lower=ca.vertcat(graph.constraint_lower, ca.SX(floors)),
        constraint_upper=ca.vertcat(graph.constraint_upper, ca.SX(ceilings)),
    )
    return replace(
        program,
        graph=extended,
        constraint_names=(*program.constraint_names, *names),
        constraint_roles=program.constraint_roles + (Role(),) * count,
        equality=np.append(program.equality, np.full(count, exactly)),
    )


@building()
def with_objective(program: Program, terms: Symbolic, sign: float) -> Program:
    """Make the sum of the terms the objective. It is minimised if the sign is 1, and maximised if -1."""
    graph = program.graph._replace(terms=sign * terms, residuals=ca.SX(0, 1))
    return replace(program, graph=graph, sign=sign)


@building()
def with_parameters(program: Program, values: Floats) -> tuple[Program, Symbolic]:
    """Append parameters that have these values, and return their symbols with the new program."""
    symbols = ca.SX.sym("p", len(values))
    parameters = np.append(program.parameters, values)
    return replace(program, p=ca.vertcat(program.p, symbols), parameters=parameters), symbols


@building()
def forward_substitution(program: Program, variables: Indices, rows: Indices) -> Evaluator | None:
    """Return the function from (x, p) to x with these variables as the equations in these rows define them.

    A definition may hold the variables before its own. There is no function unless every row is written as
    `variable == definition`.
    """
    symbols = rows_of(program.x, variables)
    bodies = rows_of(program.graph.constraints, rows)
    subtracted = []
    for symbol, body in zip(ca.vertsplit(symbols), ca.vertsplit(bodies), strict=True):
        if ca.is_equal(body, symbol):
            subtracted.append(ca.SX(0))
        elif body.is_op(ca.OP_SUB) and ca.is_equal(body.dep(0), symbol):
            subtracted.append(body.dep(1))
        else:
            return None
    definitions = ca.vcat(subtracted) + rows_of(program.graph.constraint_lower, rows)
    (substituted,), _ = ca.substitute_inplace([symbols], [definitions], [], False)
    x = ca.SX(program.x)
    x[variables.tolist()] = substituted
    return Evaluator([program.x, program.p], x)
