"""Switches of gear are found in made-up answers, whose gears change at known values."""

import math

import numpy as np
import pytest
from pytest import approx

from fishopt.studies.switches import FleetsAt, switches


def answers(*edges, unsolved=()):
    """One fleet's gear is numbered by how many of the edges lie below the value."""

    def solve(value):
        if value in unsolved:
            return []
        return [{"fleet": "a", "gear": f"gear {np.searchsorted(edges, value)}", "effort": 1.0}]

    return solve


def found(solve, first, second):
    return list(switches(solve, FleetsAt(first, solve(first)), FleetsAt(second, solve(second)), scale=1.0))


@pytest.mark.parametrize("seed", range(10))
def test_every_gear_in_between_is_found_from_either_end(seed):
    edges = np.sort(np.random.default_rng(seed).uniform(1, 9, 1 + seed % 4))
    assert [row["value"] for row in found(answers(*edges), 1, 9)] == approx(edges, rel=1e-9)
    assert [row["value"] for row in found(answers(*edges), 9, 1)] == approx(edges[::-1], rel=1e-9)


def test_two_switches_a_millionth_apart_are_both_found():
    rows = found(answers(math.pi, math.pi + 1e-6), 1, 9)
    assert [(row["from_gear"], row["to_gear"]) for row in rows] == [
        ("gear 0", "gear 1"),
        ("gear 1", "gear 2"),
    ]


@pytest.mark.parametrize("edge", [4.5, 5.0, 5.0001, 7.0])
def test_a_point_that_is_not_solved_hides_no_switch(edge):
    (row,) = found(answers(edge, unsolved=[5.0]), 1, 9)
    assert row["value"] == approx(edge, rel=2e-9)


def test_a_fleet_that_only_stops_has_no_switch_and_costs_few_solves():
    tried = []

    def solve(value):
        tried.append(value)
        return [{"fleet": "a", "gear": "trawl", "effort": max(math.pi - value, 0.0)}]

    assert found(solve, 1, 9) == []
    assert len(tried) <= 2 + math.ceil(math.log2(8 / 1e-3))
