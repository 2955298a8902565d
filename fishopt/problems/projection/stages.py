"""A compiled model of many years, cut into one small program for each year.

Years whose equations differ only in their inputs share a program, so derivatives and kernels are made once.
The `state` that they read is the model's variables and then its parameters, a row each.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

import casadi as ca
import numpy as np

from fishopt.engine.arrays import Indices, Mask, Symbolic
from fishopt.engine.program import Graph, Program, rows_of

_OF_ROWS = ("constraints", "magnitudes", "constraint_lower", "constraint_upper", "lower", "upper", "typical")


class Stage(NamedTuple):
    program: Program
    rows: Indices  # of the state, for its parameters


def efforts_in(whole: Program, year: int) -> slice:
    fleets = whole.output_rows["effort"].shape[1]
    return slice(year * fleets, (year + 1) * fleets)


def numbers_after(whole: Program, year: int) -> slice:
    count = whole.output_rows["_following"].shape[1]
    first = whole.output_rows["effort"].size + year * count
    return slice(first, first + count)


def systems(whole: Program) -> list[Stage]:
    """Each year's equations, for its efforts."""

    def cut(year: int) -> tuple[Symbolic, dict[str, Symbolic]]:
        rows = np.arange(whole.x.numel())[efforts_in(whole, year)]
        return rows_of(whole.x, rows), {name: rows_of(getattr(whole.graph, name), rows) for name in _OF_ROWS}

    return whole.once("systems", lambda: _stages(whole, map(cut, _years(whole)), {}))


def outputs(whole: Program, names: tuple[str, ...]) -> list[Stage]:
    """Each year's part of some outputs, end to end as the output `all`."""

    def make() -> list[Stage]:
        rows = np.hstack([whole.output_rows[name].reshape(len(_years(whole)), -1) for name in names])
        cuts = ((ca.SX(0, 1), {"outputs": rows_of(whole.graph.outputs, of_year)}) for of_year in rows)
        return _stages(whole, cuts, {"all": np.arange(rows.shape[1])})

    return whole.once(("outputs by year", names), make)


def with_constants_folded(whole: Program, stages: Sequence[Stage], varies: Mask) -> list[Stage]:
    """`varies` marks the rows of the state that differ from the model's own values."""
    values = np.r_[np.zeros(whole.x.numel()), whole.parameters]
    folded = {}
    for program in {stage.program for stage in stages}:
        rows = np.array([stage.rows for stage in stages if stage.program is program])
        free = np.flatnonzero((varies[rows] | (values[rows] != values[rows[0]])).any(axis=0))
        folded[program] = program.specialised(free.tolist(), values[rows[0]]), free
    return [Stage(folded[program][0], rows[folded[program][1]]) for program, rows in stages]


def _years(whole: Program) -> range:
    return range(len(whole.output_rows["effort"]))


def _stages(
    whole: Program, cuts: Iterable[tuple[Symbolic, dict[str, Symbolic]]], output_rows: dict[str, Indices]
) -> list[Stage]:
    row_of = whole.once(
        "state rows",
        lambda: {
            symbol.element_hash(): row for row, symbol in enumerate(ca.vertcat(whole.x, whole.p).nonzeros())
        },
    )
    programs: dict[str, Program] = {}
    stages = []
    for unknowns, columns in cuts:
        own = {symbol.element_hash() for symbol in unknowns.nonzeros()}
        read = [s for s in ca.symvar(ca.vcat(list(columns.values()))) if s.element_hash() not in own]
        function = ca.Function("year", [unknowns, ca.vcat([ca.SX(0, 1), *read])], list(columns.values()))
        x, p = ca.SX.sym("x", unknowns.numel()), ca.SX.sym("p", len(read))
        anonymous = function.call([x, p])
        likeness = ca.Function("year", [x, p], anonymous).serialize()
        if likeness not in programs:
            programs[likeness] = _program(
                whole, x, p, dict(zip(columns, anonymous, strict=True)), output_rows
            )
        rows = np.array([row_of[symbol.element_hash()] for symbol in read], dtype=np.intp)
        stages.append(Stage(programs[likeness], rows))
    return stages


def _program(
    whole: Program, x: Symbolic, p: Symbolic, columns: dict[str, Symbolic], output_rows: dict[str, Indices]
) -> Program:
    size = x.numel()
    if size:
        # What a fleet needs when nobody fishes is close to what it ends up with.
        start, usual = ca.SX.zeros(size), columns["typical"]
        rough = ca.substitute(columns["constraint_lower"] - columns["constraints"], x, start)
        columns |= {"start": start, "typical": ca.fmin(ca.fmax(rough, 1e-4 * usual), 1e3 * usual)}
    fleets = [name.partition(",")[2].removesuffix("]") for name in whole.variable_names[:size]]
    return replace(
        whole,
        x=x,
        p=p,
        graph=Graph(**{name: columns.get(name, ca.SX(0, 1)) for name in Graph._fields}),
        parameters=np.zeros(p.numel()),
        variable_names=tuple(f"effort[{k}]" for k in fleets),
        constraint_names=tuple(f"stops[{k}]" for k in fleets),
        integer=whole.integer[:size],
        equality=whole.equality[:size],
        output_rows=output_rows,
    )
