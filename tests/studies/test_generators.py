import numpy as np
import pytest

import fishopt as fo
from fishopt.modelling.kinds import KINDS

CASES = [
    *(("quota", size, seed) for size, seed in [(1, 0), (3, 1), (12, 2)]),
    *(("projection", size, seed) for size, seed in [(1, 0), (6, 1)]),
    *(("effective_mesh", size, seed) for size, seed in [(1, 0), (5, 1)]),
    *(("mesh_change", size, seed) for size, seed in [(2, 0)]),
    *(("gillnet", size, seed) for seed, size in enumerate([2, 3, 5, 8])),
    *(("rent", size, seed) for size, seed in [(1, 0), (2, 1), (7, 2)]),
    *(("bargaining", size, seed) for size, seed in [(3, 0)]),
    *(("wealth", size, seed) for size, seed in [(1, 0), (8, 1)]),
]


@pytest.mark.slow
@pytest.mark.parametrize(("kind", "size", "seed"), CASES)
def test_the_planted_answer_is_found(kind, size, seed):
    problem, answer, objective = fo.generate(kind, size, seed, with_answer=True)
    result = problem.solve()
    assert result.kind == kind
    assert answer
    for name, planted in answer.items():
        table, column = name.split(".")
        assert result.tables[table][column].to_numpy() == pytest.approx(planted, rel=1e-5)
    if objective is not None:
        # A deviance of 0 is the difference of sums over 20,000 fish, and carries their rounding.
        rounding = 20_000 * 1e-14 if kind == "gillnet" else 1e-11
        assert result.objective == pytest.approx(objective, rel=1e-8, abs=rounding)


@pytest.mark.parametrize(
    "kind", [kind for kind in KINDS if kind not in ("reference_points", "tuning", "codend", "stock_recruit")]
)
def test_the_seed_decides_the_problem(kind):
    first, again, other = (fo.generate(kind, 2, seed, with_answer=True) for seed in (4, 4, 8))
    assert first.problem == again.problem == fo.generate(kind, 2, 4)
    assert not any(np.allclose(first.answer[name], other.answer[name]) for name in first.answer)


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        (("quotas", 2), "did you mean 'quota'"),
        (("gillnet", 1), "the meshes of a gillnet problem: must be a whole number from 2"),
        (("rent", 2.5), "whole number"),
        (("rent", 2, -1), "seed"),
    ],
)
def test_bad_input(arguments, said):
    with pytest.raises(fo.InputError, match=said):
        fo.generate(*arguments)
