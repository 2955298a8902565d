"""A program's independent parts, against SciPy's connected components."""

import numpy as np
import pyomo.environ as pyo
import pytest
from scipy.sparse.csgraph import connected_components

from fishopt.engine.parts import independent_parts, program_of
from fishopt.engine.translation.compiler import compile_model

SIZE = 30


def linked_by(pairs):
    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(SIZE))
    model.cost = pyo.Objective(expr=sum((model.x[j] - j) ** 2 for j in range(SIZE)))
    model.link = pyo.ConstraintList()
    for i, j in pairs.tolist():
        model.link.add(model.x[i] * model.x[j] <= 1)
    return compile_model(model)[0]


@pytest.mark.parametrize("links", [0, 5, 15, 25, 80])
def test_the_parts_are_the_connected_components_and_add_up_to_the_whole(links):
    random = np.random.default_rng(links)
    pairs = random.integers(SIZE, size=(links, 2))
    adjacent = np.zeros((SIZE, SIZE))
    adjacent[pairs[:, 0], pairs[:, 1]] = 1
    count, labels = connected_components(adjacent, directed=False)
    expected = sorted(np.flatnonzero(labels == label).tolist() for label in range(count))

    program = linked_by(pairs)
    parts = independent_parts(program)
    assert [part.variables.tolist() for part in parts] == expected
    assert sorted(row for part in parts for row in part.constraints) == list(range(links))

    x = random.normal(size=SIZE)
    objectives = [
        program_of(program, part).evaluator("objective")(x[part.variables], program.parameters)
        for part in parts
    ]
    assert np.sum(objectives) == pytest.approx(np.sum((x - np.arange(SIZE)) ** 2))
