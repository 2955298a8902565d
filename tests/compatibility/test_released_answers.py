"""What the first release gave for each library problem: its objective, values, columns and paths."""

import json
from pathlib import Path

import numpy as np
import pytest

from tests.support.results import compiled_and_solved

RELEASED = json.loads((Path(__file__).parents[1] / "saved" / "library-answers.json").read_text())


@pytest.mark.slow
@pytest.mark.parametrize("name", RELEASED)
def test_a_library_problem_answers_as_it_did(name):
    (compiled, result), released = compiled_and_solved(name), RELEASED[name]
    assert (result.objective or 0) == pytest.approx(released["objective"] or 0, rel=1e-6, abs=1e-12)
    assert set(released["paths"]) <= set(compiled.paths)
    assert set(released["summary"]) <= set(result.summary)
    for key, (shape, total) in released["values"].items():
        assert result.values[key].shape == tuple(shape)
        # Payments that sum to 0 do so only to the rounding of each.
        rounding = 4e-16 * np.nansum(np.abs(result.values[key]))
        assert np.nansum(result.values[key]) == pytest.approx(total, rel=1e-5, abs=max(1e-9, rounding))
    for key, columns in released["tables"].items():
        assert [column for column in result.tables[key] if column in columns.split()] == columns.split()
