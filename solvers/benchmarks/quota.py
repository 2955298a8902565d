"""Quota solves against Numba, JAX and a loop of SciPy's fsolve, and how compiling grows with the model.

With the argument `peers`, it makes only the comparison.
"""

import sys
import time
from functools import partial

import numpy as np
import quota_peers
from timing import best_time, in_fresh_process, least_process_times, on_one_core, peak_mib

import fishopt as fo

SIZES = (10, 100, 500, 1000, 100_000)
MOST_FOR_FSOLVE = 100  # replicates, since its time for each is the same at any size
WARM_UP = 50_000  # replicates, after which fishopt has compiled its kernel


def replicates(problem, count):
    random = np.random.default_rng(1)
    numbers = np.array(problem.fishery.species["cod"].numbers) * random.lognormal(0, 0.3, (count, 12))
    return numbers, random.uniform(5_000, 30_000, count)


def by_fishopt(compiled):
    def solve(numbers, tacs):
        return compiled.solve_batch({"species.cod.numbers": numbers, "problem.tac.cod": tacs}).values[
            "effort"
        ]

    return solve


def one_by_one(compiled, numbers, tacs):
    for each, tac in zip(numbers, tacs.tolist(), strict=True):
        compiled.solve({"species.cod.numbers": each, "problem.tac.cod": tac}).values["effort"]


def first_call(make, *arguments):
    """Give a solver, and the seconds that it takes to import what it needs, compile and answer once."""
    began = time.process_time()
    solve = make()
    solve(*arguments)
    return solve, time.process_time() - began


def peers():
    problem = fo.load("cod-4tvn")
    stock, few = quota_peers.stock_of(problem), replicates(problem, 100)
    makers = {
        "fishopt": lambda: by_fishopt(problem.compile()),
        "Numba": partial(quota_peers.by_numba, stock),
        "JAX": partial(quota_peers.by_jax, stock),
        "fsolve": partial(quota_peers.by_fsolve, stock),
    }
    solvers = {}
    for name, make in makers.items():
        solvers[name], seconds = first_call(make, *few)
        print(f"{name}, first call of 100: {seconds:.2f} s")
    ours, fsolve = solvers["fishopt"], solvers.pop("fsolve")

    for size in (100, 500):
        calls = [partial(solvers[name], *replicates(problem, size)) for name in ("fishopt", "Numba")]
        early, numba = least_process_times(calls, rounds=30)
        print(f"{size} before the kernel is compiled: {early * 1e6:.0f} us ({numba / early:.2f}x Numba)")
    _, seconds = first_call(lambda: ours, *replicates(problem, WARM_UP))
    print(f"the call that compiles it: {seconds:.2f} s")

    print("replicates, and microseconds a call, with fishopt's speed as a multiple of each peer's")
    for size in SIZES:
        numbers, tacs = replicates(problem, size)
        calls = [partial(solve, numbers, tacs) for solve in solvers.values()]
        calls.append(partial(fsolve, numbers[:MOST_FOR_FSOLVE], tacs[:MOST_FOR_FSOLVE]))
        found, *expected = (call() for call in calls)
        gap = np.max([np.abs(found[: len(each)] / each - 1).max() for each in expected])
        own, *others = least_process_times(calls, rounds=20, calls_each=max(2, 5000 // size), at_most=0.02)
        others[-1] *= size / len(expected[-1])
        named = zip(("Numba", "JAX", "fsolve"), others, strict=True)
        columns = "".join(f"  {name} {each * 1e6:.1f} ({each / own:.2f}x)" for name, each in named)
        print(f"{size:7}  fishopt {own * 1e6:.1f}{columns}  agreeing to {gap:.0e}")

    calls = [partial(one_by_one, problem.compile(), *few), partial(fsolve, *few)]
    singly, looped = least_process_times(calls, rounds=20, calls_each=5, at_most=0.005)
    print(f"compiled.solve: {singly / 100 * 1e6:.1f} us, {looped / singly:.1f} times fsolve's speed")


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
    on_one_core()
    if len(sys.argv) > 1:
        {"peers": peers, "million": million, "compiling": compiling}[sys.argv[1]](*map(int, sys.argv[2:]))
    else:
        peers()
        large_batch()
        hard_replicates()
        print(f"a million replicates: {in_fresh_process(__file__, 'million')[0]:.0f} MiB at the peak")
        for size in ((5, 4), (50, 40)):
            seconds, memory = np.median(
                [in_fresh_process(__file__, "compiling", *size) for _ in range(3)], axis=0
            )
            print(f"compiling {size[0]} species and {size[1]} fleets: {seconds:.3f} s, {memory:.1f} MiB")
