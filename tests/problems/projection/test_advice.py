"""Ordinary advice set-ups that give wrong or misleading numbers. Every test fails at 38cf482."""

import numpy as np
import pytest
from scipy.optimize import brentq

import fishopt as fo

N, W = np.array([1000, 600, 350, 200, 250.0]), np.array([0.2, 0.6, 1.2, 2, 3])
MATURE, M = np.array([0, 0.3, 0.8, 1, 1]), 0.2
DIRECTED, BYCATCH = np.array([0.05, 0.2, 0.4, 0.4, 0.4]), np.array([0.25, 0.15, 0.05, 0.02, 0])


def stock(**keys):
    usual = {
        "ages": [1, 2, 3, 4, 5],
        "plus_group": True,
        "numbers": N,
        "weight": W,
        "maturity": MATURE,
        "natural_mortality": M,
        "fbar_ages": [2, 4],
        "recruits": 1000,
    }
    return fo.Species("s", **{key: value for key, value in (usual | keys).items() if value is not None})


def one_fleet(species):
    return fo.Fishery(species, fo.Fleet("a"), fo.Harvest("a", "s", f_at_age=DIRECTED))


def with_bycatch():
    return fo.Fishery(
        stock(),
        fo.Fleet("a"),
        fo.Harvest("a", "s", f_at_age=DIRECTED, share=1),
        fo.Fleet("b", effort=1),
        fo.Harvest("b", "s", f_at_age=BYCATCH),
    )


def landed(numbers, f):
    return (numbers * f / (f + M) * -np.expm1(-f - M)) @ W


def aged(numbers, f):
    left = numbers * np.exp(-f - M)
    return np.r_[1000, left[:-2], left[-2:].sum()]


def test_a_harvest_rule_counts_a_fixed_fleet_once():
    """Gives an Fbar of 0.325."""
    result = fo.Projection(with_bycatch(), years=1, harvest_rule={"s": {"fbar": 0.25}}).solve()
    assert result.values["fbar"].item() == pytest.approx(0.25)


def test_catch_options_leave_a_fixed_fleet_fishing():
    table = fo.Projection(with_bycatch(), years=2, catch_options=True).solve().tables["catch_options"]
    want = landed(aged(N, DIRECTED + BYCATCH), BYCATCH)
    assert table.set_index("option")["landings"]["zero catch"] == pytest.approx(want)


def test_a_year_without_catch_keeps_its_f():
    """0 / 0 becomes 0, and the oldest age's F is halved."""

    def history(first, second):
        return {"age": [1, 2, 3, 4, 5], "2023": list(first), "2024": list(second)}

    fishery = fo.Fishery(
        stock(total_f=history(DIRECTED, DIRECTED)),
        fo.Fleet("a"),
        fo.Fleet("b"),
        fo.Harvest("a", "s", catch_at_age=history([10, 50, 60, 30, 0], [10, 50, 60, 30, 20])),
        fo.Harvest("b", "s", catch_at_age=history([10, 5, 6, 3, 0], [10, 5, 6, 3, 2])),
    )
    assert fo.Projection(fishery, years=1).solve().values["f.s"][0] == pytest.approx(DIRECTED)


def test_a_weight_of_zero_means_that_none_was_weighed(tmp_path):
    file = tmp_path / "weights.dat"
    file.write_text("Weights\n1 3\n2022 2024\n1 5\n1\n0.2 0.6 1.2 2 3\n0.2 0.6 1.2 0 3\n0.2 0.6 1.2 2 0\n")
    species = stock(stock_weight=W, weight={"file": str(file), "years": [2022, 2024]})
    result = fo.Projection(one_fleet(species), years=1).solve()
    assert result.values["landings"].sum() == pytest.approx(landed(N, DIRECTED))
    assert result.warnings


def test_an_age_written_with_a_plus_is_a_plus_group(tmp_path):
    file = tmp_path / "numbers.csv"
    file.write_text("age,n\n1,1000\n2,600\n3,350\n4,200\n5+,250\n")
    result = fo.Projection(one_fleet(stock(plus_group=None, numbers={"file": str(file)})), years=2).solve()
    assert result.values["ssb"][1].item() == pytest.approx(aged(N, DIRECTED) @ (W * MATURE))


def test_a_rule_reads_the_ssb_that_its_own_f_leaves():
    """With F before spawning it reads an SSB made with last year's F: 228 t, not 280."""
    fishery = one_fleet(stock(f_before_spawning=0.67, m_before_spawning=0.67))
    rule = {"s": {"fbar": 0.3, "trigger": 2000}}
    result = fo.Projection(fishery, years=2, tac={"s": [700]}, harvest_rule=rule).solve()
    numbers = aged(N, result.values["effort"][0, 0] * DIRECTED)

    def ssb(effort):
        return (numbers * np.exp(-0.67 * (effort * DIRECTED + M))) @ (W * MATURE)

    effort = brentq(lambda x: x * DIRECTED[1:4].mean() - 0.3 * ssb(x) / 2000, 0, 5)
    assert result.values["effort"][1, 0] == pytest.approx(effort)


def test_an_ssb_target_that_next_years_f_undoes_is_not_passed_over():
    """Reports 1,300 as achieved and met, with no warning, while that year's SSB is 1,070."""
    fishery = one_fleet(stock(f_before_spawning=0.67, m_before_spawning=0.67))
    targets = [{"quantity": "ssb", "value": 1300, "year": 0}, {"quantity": "fbar", "value": 0.5, "year": 1}]
    result = fo.Projection(fishery, years=2, targets=targets).solve()
    assert result.values["ssb"][1].item() == pytest.approx(1300) or result.warnings


def test_the_tac_reported_is_the_one_in_force():
    limit = {"quantity": "landings", "relative_to": "previous", "min": 0.8, "before": 500}
    problem = fo.Projection(one_fleet(stock()), years=3, tac={"s": 500}, targets=[limit])
    result = fo.closed_loop(problem, lambda seen: 100 + 0 * seen.ssb["s"], replicates=2)
    assert result.tables["stocks"]["tac"].tolist() == pytest.approx([400, 320, 256])


def test_one_random_draw_says_that_it_is_one():
    assert fo.Projection(one_fleet(stock(recruitment={"sigma": 0.8})), years=4).solve().warnings


def test_status_quo_in_the_intermediate_year_keeps_every_scenario():
    problem = fo.Projection(
        one_fleet(stock()),
        years=2,
        tac={"s": [500, 300]},
        scenarios=True,
        targets=[{"quantity": "effort", "value": 1, "year": 0}],
    )
    assert "status_quo" in set(problem.solve().tables["scenarios"]["scenario"])


def test_replicates_that_crash_count_towards_the_risk():
    """Those whose quota is out of reach are dropped, so the worst outcomes lower the risk."""
    fishery = one_fleet(stock(recruitment={"sigma": 0.8}))

    def risk(**keys):
        problem = fo.Projection(
            fishery, years=30, tac={"s": 560}, replicates=500, ssb_limit={"s": 600}, **keys
        )
        return problem.solve(seed=1).summary["risk"]

    assert risk() >= 0.9 * risk(max_f=3)
