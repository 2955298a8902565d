"""Quota solves against a loop of scipy.optimize.fsolve, and how compiling grows with the model."""

import sys
import time

import numpy as np
from scipy.optimize import fsolve
from timing import best_time, in_fresh_process, on_one_core, peak_mib

import fishopt as fo


def replicates(problem, count):
    random = np.random.default_rng(1)
    numbers = np.array(problem.fishery.species["cod"].numbers) * random.lognormal(0, 0.3, (count, 12))
    return numbers, random.uniform(5_000, 30_000, count)


def fsolve_for(problem):
    """The usual hand-written solver, as a function of numbers and TAC."""
    result = problem.solve()
    pattern = result.tables["at_age"]["f"].to_numpy().reshape(2, -1) / result.values["effort"][:, None]
    weight, share = np.array(problem.fishery.species["cod"].weight), np.array([0.25, 0.75])

    def residual(effort, numbers, quota):
        f = effort[:, None] * pattern
        z = 0.2 + f.sum(axis=0)
        return f @ (numbers * weight * (1 - np.exp(-z)) / z) / quota - 1

    return lambda numbers, tac: fsolve(residual, np.ones(2), args=(numbers, tac * share), xtol=1e-10)


def speed():
    problem = fo.load("cod-4tvn")
    compiled, baseline = problem.compile(), fsolve_for(problem)
    numbers, tac = replicates(problem, 100_000)
    few = list(zip(numbers[:2000], tac[:2000].tolist(), strict=True))

    def one_by_one():
        return [
            compiled.solve({"species.cod.numbers": n, "problem.tac.cod": t}).values["effort"] for n, t in few
        ]

    def together():
        batch = compiled.solve_batch({"species.cod.numbers": numbers, "problem.tac.cod": tac})
        return batch.values["effort"], batch.status

    looped, expected = best_time(lambda: np.array([baseline(n, t) for n, t in few]))
    single, singles = best_time(one_by_one)
    first, _ = best_time(together, repeats=1)
    batched, (efforts, status) = best_time(together)
    assert (status == "solved").all()
    looped /= len(few)
    print(f"fsolve                  {looped * 1e6:8.2f} us a solve")
    for name, seconds, found in (
        ("compiled.solve", single / len(few), singles),
        ("solve_batch, first call", first / len(tac), efforts),
        ("solve_batch", batched / len(tac), efforts),
    ):
        gap = np.abs(np.array(found)[: len(few)] / expected - 1).max()
        ratio = f"{looped / seconds:6.1f} times faster"
        print(f"{name:23} {seconds * 1e6:8.2f} us a solve, {ratio}, agreeing to {gap:.0e}")


def million():
    problem = fo.load("cod-4tvn")
    numbers, tac = replicates(problem, 1_000_000)
    batch = problem.compile().solve_batch({"species.cod.numbers": numbers, "problem.tac.cod": tac})
    assert (batch.status == "solved").all() and np.isfinite(batch.values["effort"]).all()
    print(peak_mib())


def mixed_fishery(species, fleets):
    random, ages = np.random.default_rng(2), np.arange(1, 11)
    stock = {
        "ages": ages,
        "numbers": 1000 * np.exp(-0.4 * ages),
        "weight": 0.3 * ages,
        "natural_mortality": 0.2,
    }
    pairs = [(k, (k * species // fleets + j) % species) for k in range(fleets) for j in range(5)]
    fishery = fo.Fishery(
        [fo.Species(f"s{s}", **stock) for s in range(species)],
        [fo.Fleet(f"f{k}") for k in range(fleets)],
        [fo.Harvest(f"f{k}", f"s{s}", f_at_age=random.uniform(0.02, 0.1, 10), share=0.2) for k, s in pairs],
    )
    return fo.Quota(fishery, tac={f"s{s}": random.uniform(200, 400) for s in range(species)})


def large_batch():
    compiled, random = mixed_fishery(50, 40).compile(), np.random.default_rng(3)
    changes = {f"problem.tac.s{s}": random.uniform(200, 400, 2000) for s in range(50)}
    for name, repeats in (("first call", 1), ("later", 3)):
        seconds, batch = best_time(lambda: compiled.solve_batch(changes), repeats)
        assert batch.solved.all()
        print(f"50 species and 40 fleets, {name}: {seconds / 2000 * 1e6:.0f} us a solve")


def hard_replicates():
    """Three fleets on three species, with the quotas that known efforts would take."""
    random, ages = np.random.default_rng(1), np.arange(1, 9)
    stock = {
        "ages": ages,
        "numbers": 1000 * np.exp(-0.4 * ages),
        "weight": 0.3 * ages,
        "natural_mortality": 0.2,
    }
    patterns = random.uniform(0.02, 0.3, (3, 3, 1)) / (1 + np.exp(random.uniform(1, 4, (3, 3, 1)) - ages))
    pairs = {(f"f{k}", f"s{s}"): (k, s) for k in range(3) for s in range(3)}
    fishery = fo.Fishery(
        [fo.Species(f"s{s}", **stock) for s in range(3)],
        [fo.Fleet(f"f{k}") for k in range(3)],
        [fo.Harvest(*names, f_at_age=patterns[place]) for names, place in pairs.items()],
    )
    compiled = fo.Quota(
        fishery, quotas={k: dict.fromkeys(fishery.species, 1) for k in fishery.fleets}
    ).compile()
    efforts, slack, times = random.lognormal(0, 0.5, (2000, 3)), random.uniform(1, 1.5, (2000, 3, 3)), []
    np.put_along_axis(slack, random.integers(3, size=(2000, 3, 1)), 1, axis=2)
    for factor in (1, 1000):
        efforts[::20] *= factor
        f = efforts[:, :, None, None] * patterns
        z = f.sum(axis=1, keepdims=True) + 0.2
        quotas = slack * (f * stock["numbers"] * stock["weight"] * -np.expm1(-z) / z).sum(axis=3)
        changes = {f"problem.quotas.{k}.{s}": quotas[:, i, j] for (k, s), (i, j) in pairs.items()}
        seconds, batch = best_time(lambda changes=changes: compiled.solve_batch(changes), 30)
        assert np.allclose(batch.values["effort"], efforts, rtol=1e-5)
        times.append(seconds)
    print(f"5% of replicates at an F over 100: {times[1] * 1e3:.1f} ms, {times[1] / times[0]:.1f} times none")


def compiling(species, fleets):
    """Up to the first answers, single and batched, since derivatives and kernels are made on first use."""

    def first_answers(problem):
        compiled = problem.compile()
        compiled.solve()
        assert compiled.solve_batch({"problem.tac.s0": [250.0, 300.0]}).solved.all()

    first_answers(mixed_fishery(5, 1))
    before, problem = peak_mib(), mixed_fishery(species, fleets)
    began = time.perf_counter()
    first_answers(problem)
    print(time.perf_counter() - began, peak_mib() - before)


if __name__ == "__main__":
    if len(sys.argv) > 1:
        {"million": million, "compiling": compiling}[sys.argv[1]](*map(int, sys.argv[2:]))
    else:
        on_one_core()
        speed()
        large_batch()
        hard_replicates()
        print(f"a million replicates: {in_fresh_process(__file__, 'million')[0]:.0f} MiB at the peak")
        for size in ((5, 4), (50, 40)):
            seconds, memory = np.median(
                [in_fresh_process(__file__, "compiling", *size) for _ in range(3)], axis=0
            )
            print(f"compiling {size[0]} species and {size[1]} fleets: {seconds:.3f} s, {memory:.1f} MiB")
