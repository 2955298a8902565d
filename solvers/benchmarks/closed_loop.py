"""A closed loop against the same loop on scipy.optimize.fsolve, and memory over many re-solves."""

import sys

import numpy as np
from scipy.optimize import fsolve
from timing import best_time, in_fresh_process, on_one_core, peak_mib

import fishopt as fo
from fishopt.equations.noise import standard_normals

YEARS, REPLICATES, BY_HAND = 50, 10_000, 100
SIGMA, ERROR, SEED = 0.5, 0.2, 1


def cod():
    changes = {"species.cod.recruitment.sigma": SIGMA, "problem.targets": [], "problem.tac.cod": 13000}
    return fo.load("cod-projection").changed(changes | {"problem.catch_options": False})


def tac_from(ssb):
    return 0.2 * ssb * np.minimum(ssb / 150_000, 1)


def helper(problem):
    """From the stated problem to the summary. The first call builds and compiles the model."""
    keys = {"years": YEARS, "replicates": REPLICATES, "observation_error": ERROR, "seed": SEED}
    result = fo.closed_loop(problem, lambda seen: tac_from(seen.ssb["cod"]), **keys)
    assert result.summary["solved"] == REPLICATES
    return result.values["ssb"][..., 0]


def fsolve_each(problem):
    pattern = np.array([harvest.f_at_age for harvest in problem.fishery.harvests])
    weight, share = np.array(problem.fishery.species["cod"].weight), np.array([0.25, 0.75])

    def residual(effort, numbers, quota):
        f = effort[:, None] * pattern
        z = 0.2 + f.sum(axis=0)
        return f @ (numbers * weight * (1 - np.exp(-z)) / z) / quota - 1

    def survivors(numbers, tacs):
        efforts = [
            fsolve(residual, np.ones(2), (n, tac * share), xtol=1e-10)
            for n, tac in zip(numbers, tacs, strict=True)
        ]
        return numbers * np.exp(-0.2 - np.array(efforts) @ pattern)

    return survivors


def solve_batch(problem):
    compiled = fo.Quota(problem.fishery, tac={"cod": 0}).compile()

    def survivors(numbers, tacs):
        return compiled.solve_batch({"species.cod.numbers": numbers, "problem.tac.cod": tacs}).values[
            "survivors.cod"
        ]

    return survivors


def own_loop(problem, solver, replicates):
    """Everything but the solve is vectorised, and meets the same random numbers as the helper."""
    stock, survivors = problem.fishery.species["cod"], solver(problem)
    luck, error = (
        np.exp(
            sigma * standard_normals(SEED, purpose, "cod", range(YEARS + 1), range(replicates)) - sigma**2 / 2
        )
        for purpose, sigma in (("recruitment", SIGMA), ("observation", ERROR))
    )
    numbers, ssb = np.tile(stock.numbers, (replicates, 1)), []
    for year in range(YEARS):
        ssb.append(numbers @ np.multiply(stock.weight, stock.maturity))
        left = survivors(numbers, tac_from(ssb[-1] * error[year]))
        spawners = ssb[max(year - 2, 0)]
        numbers = np.c_[110_000 * spawners / (60_000 + spawners) * luck[year + 1], left[:, :-1]]
        numbers[:, -1] += left[:, -1]
    return np.transpose(ssb)


def speed():
    problem = cod()
    looped, expected = best_time(lambda: own_loop(problem, fsolve_each, BY_HAND), repeats=3)
    looped /= BY_HAND * YEARS
    print(f"a loop on fsolve        {looped * 1e6:8.2f} us a solve, over {BY_HAND} replicates")
    for name, repeats, run in (
        ("fo.closed_loop, first", 1, lambda: helper(problem)),
        ("fo.closed_loop", 5, lambda: helper(problem)),
        ("a loop on solve_batch", 3, lambda: own_loop(problem, solve_batch, REPLICATES)),
    ):
        seconds, ssb = best_time(run, repeats)
        each, gap = seconds / (REPLICATES * YEARS), np.abs(ssb[:BY_HAND] / expected - 1).max()
        print(f"{name:23} {each * 1e6:8.2f} us a solve, {looped / each:6.1f} times faster, within {gap:.0e}")


def long_projection():
    short, long = (
        best_time(lambda years=years: cod().changed({"problem.years": years}).solve().tables["stocks"])[0]
        for years in (20, 200)
    )
    print(f"200 years built and solved: {long:.2f} s, {long / short:.2f} times 20 years")


def re_solves():
    compiled = fo.load("cod-4tvn").compile()
    for count in range(1, 100_001):
        compiled.solve({"problem.tac.cod": 5000 + count / 5}).values["effort"]
        if count % 100 == 0:
            compiled.solve_batch({"problem.tac.cod": np.linspace(0, count, 50)}).values["effort"]
        if count in (1000, 100_000):
            print(peak_mib())


if __name__ == "__main__":
    if len(sys.argv) > 1:
        re_solves()
    else:
        on_one_core()
        speed()
        long_projection()
        early, late = in_fresh_process(__file__, "re-solves")
        print(f"memory at the peak: {early:.1f} MiB after 1,000 re-solves, {late:.1f} MiB after 100,000")
