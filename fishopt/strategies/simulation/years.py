"""A compiled model over years, cut into one small program for each year.

Years whose equations differ only in their inputs share a program, so derivatives and kernels are made once.
The model's last year also serves for every later one up to its horizon, with what it reads moved on. The
`state` that the years read is every year's efforts, then every later year's numbers, then the parameters.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import casadi as ca
import numpy as np

from fishopt.engine.arrays import Indices, Symbolic
from fishopt.engine.derived import restricted
from fishopt.engine.program import BY_ROW, BY_VARIABLE, Graph, Program, rows_of
from fishopt.strategies import roles

_MOST_FOLDINGS = 32


class Stage(NamedTuple):
    program: Program  # a system of the year's efforts, with the year's part of each output
    rows: Indices  # of the state, for its parameters


class _Form:
    """Equal for functions that differ only in their symbols. Only those of one length are written out."""

    def __init__(self, function: ca.Function) -> None:
        self._function = function

    def __hash__(self) -> int:
        return int(self._function.n_instructions())

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Form) and self.text == other.text

    @cached_property
    def text(self) -> str:
        return str(self._function.serialize())


def years_of(model: Program) -> Years:
    return model.once("years", lambda: Years(model))


class Years:
    """`efforts`, and the `numbers` that a year leaves for the next, are rows of the state, by year."""

    def __init__(self, model: Program) -> None:
        self._model, (self.written, carried) = model, model.output_rows[roles.FOLLOWING].shape
        horizon = model.output_labels.get(roles.HORIZON) or roles.Horizon(self.written, ())
        efforts, stops = (
            each.reshape(self.written, -1) for each in roles.rows_for(model, roles.EFFORT, roles.STOP)
        )
        self.count, fleets = horizon.years, efforts.shape[1]
        self.efforts = np.arange(self.count * fleets).reshape(self.count, fleets)
        self.numbers = self.efforts.size + np.arange((self.count - 1) * carried).reshape(
            self.count - 1, carried
        )
        self.unknowns = self.efforts.size + self.numbers.size
        self.shapes = {
            name: model.output_rows[name].shape[1:]
            for name, labels in model.output_labels.items()
            if isinstance(labels, dict) and "year" in labels
        }
        written = self._cut(efforts, stops)
        # How far each row of the state moves in a year, and where it stops.
        stride = np.repeat(
            [fleets, carried, 0], [self.efforts.size, self.numbers.size, model.parameters.size]
        )
        end = np.full(stride.size, stride.size)
        for span in horizon.series:
            rows = slice(self.unknowns + span.start, self.unknowns + span.stop)
            stride[rows], end[rows] = 1, rows.stop - 1
        last, read = written[-1]
        later = np.minimum(
            read + np.arange(1, self.count - self.written + 1)[:, None] * stride[read], end[read]
        )
        self.stages = [*written, *(Stage(last, rows) for rows in later)]
        self._folded: dict[tuple[int, ...], list[Stage]] = {}

    def _cut(self, efforts: Indices, stops: Indices) -> list[Stage]:
        model, graph = self._model, self._model.graph
        variables = np.r_[efforts.ravel(), model.places(roles.STATE)]
        places = [*self.efforts[: self.written].flat, *self.numbers[: self.written - 1].flat]
        places += range(self.unknowns, self.unknowns + model.parameters.size)
        symbols = ca.vertcat(rows_of(model.x, variables), model.p).nonzeros()
        row_of = {symbol.element_hash(): row for symbol, row in zip(symbols, places, strict=True)}
        reported = np.hstack([model.output_rows[name].reshape(self.written, -1) for name in self.shapes])
        first, programs, stages = restricted(model, efforts[0], stops[0]), dict[_Form, Program](), []
        for year in range(self.written):
            columns = {name: rows_of(getattr(graph, name), stops[year]) for name in BY_ROW}
            columns |= {name: rows_of(getattr(graph, name), efforts[year]) for name in BY_VARIABLE}
            columns["outputs"], x = rows_of(graph.outputs, reported[year]), rows_of(model.x, efforts[year])
            function = ca.Function("year", [x], list(columns.values()), {"allow_free": True})
            read, form = function.free_sx(), _Form(function)
            if form not in programs:
                programs[form] = self._program(first, x, ca.vcat([ca.SX(0, 1), *read]), columns)
            rows = np.array([row_of[symbol.element_hash()] for symbol in read], dtype=np.intp)
            stages.append(Stage(programs[form], rows))
        return stages

    def _program(self, like: Program, x: Symbolic, p: Symbolic, columns: dict[str, Symbolic]) -> Program:
        sizes = [int(np.prod(shape)) for shape in self.shapes.values()]
        rows = np.split(np.arange(sum(sizes)), np.cumsum(sizes)[:-1])
        return replace(
            like,
            x=x,
            p=p,
            graph=Graph(**{name: columns.get(name, ca.SX(0, 1)) for name in Graph._fields}),
            parameters=np.zeros(p.numel()),
            variable_names=tuple(f"effort[{role.key}]" for role in like.variable_roles),
            constraint_names=tuple(f"stops[{role.key}]" for role in like.constraint_roles),
            output_rows={
                name: each.reshape(self.shapes[name]) for name, each in zip(self.shapes, rows, strict=True)
            },
            output_labels={},
        )

    def folded(self, free: Sequence[int]) -> list[Stage]:
        """With each parameter as a constant, unless it is `free` or differs among the years that share it."""
        if (found := self._folded.get(key := tuple(free))) is None:
            values = np.r_[np.full(self.unknowns, np.nan), self._model.parameters]
            values[[self.unknowns + place for place in free]] = np.nan  # which is unequal to itself
            each = {}
            for program in dict.fromkeys(stage.program for stage in self.stages):
                rows = np.array([stage.rows for stage in self.stages if stage.program is program])
                varying = np.flatnonzero((values[rows] != values[rows[0]]).any(axis=0))
                each[program] = (
                    program.specialised(varying.tolist(), np.nan_to_num(values[rows[0]], posinf=np.inf)),
                    varying,
                )
            if len(self._folded) >= _MOST_FOLDINGS:
                self._folded.clear()
            found = self._folded[key] = [Stage(each[p][0], rows[each[p][1]]) for p, rows in self.stages]
        return found
