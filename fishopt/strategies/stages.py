"""A compiled model of many years, cut into one small program for each year.

Years whose equations differ only in their inputs share a program, so derivatives and kernels are made once.
The `state` that they read is the model's variables and then its parameters, a row each.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import casadi as ca
import numpy as np

from fishopt.engine.arrays import Indices, Mask, Symbolic
from fishopt.engine.derived import restricted
from fishopt.engine.program import BY_ROW, BY_VARIABLE, Graph, Program, rows_of
from fishopt.strategies import roles

Cut = tuple[Symbolic, dict[str, Symbolic]]  # the unknowns, and columns of the graph by name


class Stage(NamedTuple):
    program: Program
    rows: Indices  # of the state, for its parameters


class Layout(NamedTuple):
    """A row a year."""

    efforts: Indices
    stops: Indices  # the constraints
    numbers: Indices  # those that the year leaves for the next, in the order of the output FOLLOWING


def layout(whole: Program) -> Layout:
    def make() -> Layout:
        years, count = whole.output_rows[roles.FOLLOWING].shape
        efforts, stops = (
            places.reshape(years, -1) for places in roles.rows_for(whole, roles.EFFORT, roles.STOP)
        )
        return Layout(efforts, stops, whole.places(roles.STATE).reshape(years - 1, count))

    return whole.once("layout", make)


def systems(whole: Program) -> list[Stage]:
    """Each year's equations, for its efforts."""

    def cut(year: Program) -> Cut:
        return year.x, {name: getattr(year.graph, name) for name in (*BY_ROW, *BY_VARIABLE)}

    return whole.once("systems", lambda: _of_each_year(whole, cut, {}))


def outputs(whole: Program, names: tuple[str, ...]) -> list[Stage]:
    """Each year's part of some outputs, end to end as the output `all`."""

    def make() -> list[Stage]:
        rows = np.concatenate([_years(whole)[0].program.output_rows[name] for name in names])
        return _of_each_year(
            whole,
            lambda year: (ca.SX(0, 1), {"outputs": rows_of(year.graph.outputs, rows)}),
            {"all": np.arange(rows.size)},
        )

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


def _years(whole: Program) -> list[Stage]:
    """Everything of each year. The large graph is walked this once, and the rest is cut from these."""

    def make() -> list[Stage]:
        efforts, stops, _ = layout(whole)
        by_year = {
            name: whole.output_rows[name].reshape(len(efforts), -1)
            for name, labels in whole.output_labels.items()
            if "year" in labels
        }
        ends = np.cumsum([rows.shape[1] for rows in by_year.values()])
        cutter = _Cutter(whole, dict(zip(by_year, np.split(np.arange(ends[-1]), ends[:-1]), strict=True)))
        row_of, stages = _rows_by_symbol(whole), []
        for year, reported in enumerate(np.hstack(list(by_year.values()))):
            columns = {name: rows_of(getattr(whole.graph, name), stops[year]) for name in BY_ROW}
            columns |= {name: rows_of(getattr(whole.graph, name), efforts[year]) for name in BY_VARIABLE}
            columns["outputs"] = rows_of(whole.graph.outputs, reported)
            stages.append(cutter.stage(rows_of(whole.x, efforts[year]), columns, row_of))
        return stages

    return whole.once("years", make)


def _of_each_year(
    whole: Program, cut: Callable[[Program], Cut], output_rows: dict[str, Indices]
) -> list[Stage]:
    cutter, efforts, years = _Cutter(whole, output_rows), layout(whole).efforts, _years(whole)
    kinds = dict.fromkeys(program for program, _ in years)
    pieces = {program: cutter.stage(*cut(program), _rows_by_symbol(program)) for program in kinds}
    return [
        Stage(pieces[program].program, np.r_[efforts[year], rows][pieces[program].rows])
        for year, (program, rows) in enumerate(years)
    ]


def _rows_by_symbol(program: Program) -> dict[int, int]:
    return {
        symbol.element_hash(): row for row, symbol in enumerate(ca.vertcat(program.x, program.p).nonzeros())
    }


class _Cutter:
    """Makes programs of some expressions, one for all that are alike but for the symbols that they read."""

    def __init__(self, whole: Program, output_rows: dict[str, Indices]) -> None:
        self._whole, self._output_rows = whole, output_rows
        self._programs: dict[str, Program] = {}

    def stage(self, unknowns: Symbolic, columns: dict[str, Symbolic], row_of: dict[int, int]) -> Stage:
        function = ca.Function("year", [unknowns], list(columns.values()), {"allow_free": True})
        read, likeness = function.free_sx(), function.serialize()
        if likeness not in self._programs:
            self._programs[likeness] = self._program(unknowns, ca.vcat([ca.SX(0, 1), *read]), columns)
        return Stage(
            self._programs[likeness], np.array([row_of[s.element_hash()] for s in read], dtype=np.intp)
        )

    def _program(self, x: Symbolic, p: Symbolic, columns: dict[str, Symbolic]) -> Program:
        efforts, stops, _ = layout(self._whole)
        first = restricted(self._whole, efforts[0, : x.numel()], stops[0, : x.numel()])
        return replace(
            first,
            x=x,
            p=p,
            graph=Graph(**{name: columns.get(name, ca.SX(0, 1)) for name in Graph._fields}),
            parameters=np.zeros(p.numel()),
            variable_names=tuple(f"effort[{role.key}]" for role in first.variable_roles),
            constraint_names=tuple(f"stops[{role.key}]" for role in first.constraint_roles),
            output_rows=self._output_rows,
            output_labels={},
        )
