"""A compiled model over years, cut into one small program for each year.

Years whose equations differ only in their inputs share a program, so derivatives and kernels are made once.
A model need not write all of its years. Its last then serves for every later one up to its horizon, with
all that it reads moved on by a year each time.

A year's inputs are given as places in one long vector, the *trajectory*. That has every year's efforts, then
the state at the start of every year but the first, and then the model's parameters. Call `years_of(program)`.
"""

from __future__ import annotations

import math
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

_MOST_FOLDINGS_KEPT = 32  # each holds its own kernels


class YearProgram(NamedTuple):
    """One year, as a square system in its efforts that also gives its part of each output."""

    program: Program
    inputs: Indices  # the place in the trajectory of each of the program's parameters


def years_of(model: Program) -> Years:
    """Cut a model into its years, once."""
    return model.once("years", lambda: Years(model))


class Years:
    """The programs of all the years, and the layout of the trajectory."""

    def __init__(self, model: Program) -> None:
        self._model = model
        self.written, state_size = model.output_rows[roles.FOLLOWING].shape
        horizon = model.output_labels.get(roles.HORIZON) or roles.Horizon(self.written, ())
        self.count = horizon.years
        variables, rows = roles.rows_for(model, roles.EFFORT, roles.STOP)
        fleets = variables.size // self.written

        # Places in the trajectory: by year and fleet, and by the year that leaves it and member of the state.
        self.efforts = np.arange(self.count * fleets).reshape(self.count, fleets)
        states = np.arange((self.count - 1) * state_size).reshape(self.count - 1, state_size)
        self.states = self.efforts.size + states
        self.unknowns = self.efforts.size + self.states.size

        # The shape in one year of each output that runs by year.
        self.shapes = {
            name: model.output_rows[name].shape[1:]
            for name, labels in model.output_labels.items()
            if isinstance(labels, dict) and "year" in labels
        }
        written = self._cut(variables.reshape(self.written, -1), rows.reshape(self.written, -1))
        self.programs = written + self._repeats_of(written[-1], horizon.series)
        self._foldings: dict[tuple[int, ...], list[YearProgram]] = {}

    def _cut(self, efforts: Indices, stops: Indices) -> list[YearProgram]:
        """Make the program of each written year, from the model's variables and rows by year and fleet."""
        model = self._model
        graph = model.graph
        place_of = self._places_of_symbols(efforts)
        reported = np.hstack([model.output_rows[name].reshape(self.written, -1) for name in self.shapes])
        template = restricted(model, efforts[0], stops[0])
        programs: dict[_Form, Program] = {}
        years = []
        for year in range(self.written):
            x = rows_of(model.x, efforts[year])
            columns = {name: rows_of(getattr(graph, name), stops[year]) for name in BY_ROW}
            columns |= {name: rows_of(getattr(graph, name), efforts[year]) for name in BY_VARIABLE}
            columns["outputs"] = rows_of(graph.outputs, reported[year])
            function = ca.Function("year", [x], list(columns.values()), {"allow_free": True})
            read = function.free_sx()
            form = _Form(function)
            if form not in programs:
                programs[form] = self._program(template, x, ca.vcat([ca.SX(0, 1), *read]), columns)
            inputs = np.array([place_of[symbol.element_hash()] for symbol in read], dtype=np.intp)
            years.append(YearProgram(programs[form], inputs))
        return years

    def _places_of_symbols(self, efforts: Indices) -> dict[int, int]:
        """Give the place in the trajectory of each of the model's symbols, by its hash."""
        model = self._model
        # Within a year, the state's variables are in the order in which they were declared.
        states = sorted(model.places(roles.STATE).tolist(), key=lambda j: model.variable_roles[j].year or 0)
        variables = np.array([*efforts.flat, *states], dtype=np.intp)
        symbols = ca.vertcat(rows_of(model.x, variables), model.p).nonzeros()
        places = [
            *self.efforts[: self.written].flat,
            *self.states[: self.written - 1].flat,
            *range(self.unknowns, self.unknowns + model.parameters.size),
        ]
        return {symbol.element_hash(): place for symbol, place in zip(symbols, places, strict=True)}

    def _program(self, template: Program, x: Symbolic, p: Symbolic, columns: dict[str, Symbolic]) -> Program:
        output_rows = {}
        first = 0
        for name, shape in self.shapes.items():
            size = math.prod(shape)
            output_rows[name] = np.arange(first, first + size).reshape(shape)
            first += size
        return replace(
            template,
            x=x,
            p=p,
            graph=Graph(**{name: columns.get(name, ca.SX(0, 1)) for name in Graph._fields}),
            parameters=np.zeros(p.numel()),
            variable_names=tuple(f"effort[{role.key}]" for role in template.variable_roles),
            constraint_names=tuple(f"stops[{role.key}]" for role in template.constraint_roles),
            output_rows=output_rows,
            output_labels={},
        )

    def _repeats_of(self, last: YearProgram, series: Sequence[slice]) -> list[YearProgram]:
        """Give the years after the last that is written. `series` are the parameters that run by year."""
        size = self.unknowns + self._model.parameters.size
        stride = np.zeros(size, dtype=np.intp)  # how far each place moves in a year
        stride[self.efforts] = self.efforts.shape[1]
        stride[self.states] = self.states.shape[1]
        end = np.full(size, size)  # where it stops, since the last value of a series goes on
        for span in series:
            places = slice(self.unknowns + span.start, self.unknowns + span.stop)
            stride[places] = 1
            end[places] = places.stop - 1
        years_on = np.arange(1, self.count - self.written + 1)[:, None]
        inputs = np.minimum(last.inputs + years_on * stride[last.inputs], end[last.inputs])
        return [YearProgram(last.program, of_year) for of_year in inputs]

    def folded(self, varying: Sequence[int]) -> list[YearProgram]:
        """Give the programs after constant folding, which makes their kernels shorter.

        A parameter stays one if it is among the `varying`, or differs among the years that share a program.
        """
        key = tuple(varying)
        folded = self._foldings.get(key)
        if folded is None:
            folded = self._fold(key)
            if len(self._foldings) >= _MOST_FOLDINGS_KEPT:
                self._foldings.clear()
            self._foldings[key] = folded
        return folded

    def _fold(self, varying: Sequence[int]) -> list[YearProgram]:
        # NaN marks what is not constant, since it is unequal even to itself.
        values = np.concatenate([np.full(self.unknowns, np.nan), self._model.parameters])
        values[[self.unknowns + place for place in varying]] = np.nan
        specialised = {}
        kept = {}
        for program in dict.fromkeys(year.program for year in self.programs):
            by_year = values[np.array([year.inputs for year in self.programs if year.program is program])]
            kept[program] = np.flatnonzero((by_year != by_year[0]).any(axis=0))
            constants = np.nan_to_num(by_year[0], posinf=np.inf)
            specialised[program] = program.specialised(kept[program].tolist(), constants)
        return [YearProgram(specialised[program], inputs[kept[program]]) for program, inputs in self.programs]


class _Form:
    """A key that is equal for functions that differ only in their symbols."""

    def __init__(self, function: ca.Function) -> None:
        self._function = function

    def __hash__(self) -> int:
        # So only functions of one length are ever written out.
        return int(self._function.n_instructions())

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Form) and self.text == other.text

    @cached_property
    def text(self) -> str:
        return str(self._function.serialize())
