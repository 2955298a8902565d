"""A tuning of Fbar against a scan written by hand in Numba, and a small tuning on two Dask workers.

The scan runs 41 values of Fbar. A tuning runs those too, and then finds the best rule and the reference
points, and runs that rule on fresh draws. Numba and Dask come with the extras `benchmarks` and `dask`.
"""

import logging
import math
import os
import time
from unittest import mock

import numpy as np
from timing import least_process_times, on_one_core

import fishopt as fo
from fishopt.equations.noise import correlated, standard_normals
from fishopt.workers import parcel

YEARS, LAST, REPLICATES = 200, 50, 1000
LIMIT, TRIGGER = 2000.0, 1400.0
AGES, MORTALITY = 7, 0.2
A, B, SIGMA, F_SIGMA, RHO = 1200.0, 600.0, 0.5, 0.25, 0.4
NUMBERS = np.array([800.0, 600, 380, 200, 120, 70, 90])
WEIGHT = np.array([0.2, 0.6, 1.2, 2.0, 2.7, 3.3, 4.0])
MATURITY = np.array([0.0, 0.3, 0.8, 1, 1, 1, 1])
# No two ages have the same F, for which fishopt would work out one exponential and the scan two.
PATTERN = np.array([0.05, 0.2, 0.35, 0.4, 0.42, 0.39, 0.37])


def tuning():
    fish = fo.Species(
        "fish",
        ages=list(range(1, AGES + 1)),
        plus_group=True,
        fbar_ages=[2, 4],
        numbers=NUMBERS,
        natural_mortality=MORTALITY,
        weight=WEIGHT,
        maturity=MATURITY,
        recruitment={"model": "beverton_holt", "a": A, "b": B, "sigma": SIGMA, "rho": RHO},
    )
    fishery = fo.Fishery([fish], [fo.Fleet("trawl")], [fo.Harvest("trawl", "fish", f_at_age=PATTERN)])
    return fo.Tuning(
        fishery,
        fbar=[0, 2],
        trigger=TRIGGER,
        ssb_limit=LIMIT,
        f_error={"sigma": F_SIGMA, "rho": RHO},
        years=YEARS,
        last_years=LAST,
        replicates=REPLICATES,
    )


def scan_in_numba():
    """Give the scan, which returns the median landings, the median SSB and the risk at each Fbar.

    Its random factors are fishopt's, so that the two agree. They are made here, and so outside its time.
    """
    import numba

    recruitment, implementation = (
        correlated(standard_normals(0, *label, range(YEARS + 1), range(REPLICATES)), RHO)
        for label in (("recruitment", "fish"), ("f", ""))
    )
    luck = np.exp(SIGMA * recruitment - SIGMA**2 / 2)
    miss = np.exp(F_SIGMA * implementation)
    selection = PATTERN / PATTERN[1:4].mean()
    mature = WEIGHT * MATURITY

    @numba.njit(fastmath=True, error_model="numpy")
    def run(fbar, luck, miss, landings, ssbs):
        """The replicates are the inner loop, since one's years would each wait for the last."""
        numbers = np.empty((REPLICATES, AGES))
        numbers[:] = NUMBERS
        for year in range(YEARS):
            is_measured = year >= YEARS - LAST
            for replicate in range(REPLICATES):
                ssb = 0.0
                for age in range(AGES):
                    ssb += mature[age] * numbers[replicate, age]
                level = fbar * min(1.0, ssb / TRIGGER) * miss[year, replicate]
                younger = A * ssb / (B + ssb) * luck[year + 1, replicate]
                landed = 0.0
                for age in range(AGES):
                    f = level * selection[age]
                    alive = numbers[replicate, age]
                    survivors = alive * math.exp(-MORTALITY - f)
                    if is_measured:
                        landed += WEIGHT[age] * f / (f + MORTALITY) * (alive - survivors)
                    numbers[replicate, age] = younger
                    younger = survivors
                numbers[replicate, AGES - 1] += younger
                if is_measured:
                    landings[year - (YEARS - LAST), replicate] = landed
                    ssbs[year - (YEARS - LAST), replicate] = ssb

    def median(values):
        """One selection in place, which is several times as quick as NumPy's median or Numba's."""
        flat = values.ravel()
        middle = flat.size // 2
        flat.partition(middle)
        return (flat[middle] + flat[:middle].max()) / 2

    def scan():
        landings, ssbs = np.empty((2, LAST, REPLICATES))
        curve = []
        for fbar in np.linspace(0, 2, 41):
            run(fbar, luck, miss, landings, ssbs)
            curve.append((median(landings), median(ssbs), np.count_nonzero(ssbs < LIMIT) / ssbs.size))
        return np.array(curve)

    return scan


def first_call(run):
    """Give the process time of one call, and its result."""
    began = time.process_time()
    result = run()
    return time.process_time() - began, result


def against_numba():
    problem = tuning()
    building, compiled = first_call(problem.compile)
    first, curve = first_call(lambda: compiled.solve().tables["curve"])
    scan = scan_in_numba()
    first_scan, expected = first_call(scan)
    np.testing.assert_allclose(curve[["landings", "ssb", "risk"]], expected, rtol=1e-9)
    with_trigger = problem.replaced(trigger=[0, 6000]).compile()

    by_hand, ours = least_process_times([scan, lambda: compiled.solve().tables["curve"]], rounds=7)
    (both,) = least_process_times([lambda: with_trigger.solve().summary], rounds=2)
    first += building
    print(f"the scan in Numba   {by_hand:6.3f} s; {first_scan:.2f} s at first")
    print(f"tuning Fbar         {ours:6.3f} s; {first:.2f} s at first, with its build")
    print(f"    times faster    {by_hand / ours:6.2f};   {first_scan / first:.2f} at first")
    print(f"Fbar and trigger    {both:6.3f} s, {both / by_hand:.2f} times the scan's time")


def on_dask():
    """Time the library's tuning from its file, so that each solve builds it, and each worker compiles it.

    Process time is that of this process, which holds the scheduler, and of both workers together. At first
    the workers must import fishopt, which this process has done already.
    """
    from distributed import Client, LocalCluster

    def solve(executor=None):
        return fo.load("harvest-rule").solve(executor=executor).tables["curve"]

    def timed(executor):
        """Give the elapsed time, the process time and the curve."""
        workers_before = sum(client.run(time.process_time).values()) if executor else 0.0
        began = time.perf_counter()
        here, curve = first_call(lambda: solve(executor))
        elapsed = time.perf_counter() - began
        workers_after = sum(client.run(time.process_time).values()) if executor else 0.0
        return (elapsed, here + workers_after - workers_before), curve

    loopback = "127.0.0.1:0"
    cluster = LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        scheduler_port=0,
        dashboard_address=None,
        scheduler_kwargs={"dashboard_address": loopback, "dashboard": False},
        worker_dashboard_address=loopback,
        silence_logs=logging.CRITICAL,
    )
    with cluster, Client(cluster, set_as_default=False) as client:
        alone, shared = [], []
        for _ in range(5):
            times, expected = timed(None)
            alone.append(times)
            times, curve = timed(client)
            shared.append(times)
            assert curve.equals(expected)
        with mock.patch.object(parcel, "packed", wraps=parcel.packed) as pickling:
            solve(client)

    print(f"on two Dask workers, pickles of the problem in a solve: {pickling.call_count}")
    for name, by_one, by_two in zip(
        ("elapsed", "process time"), np.transpose(alone), np.transpose(shared), strict=True
    ):
        print(
            f"    {name:14}  {by_two.min():6.3f} s, {by_two.min() / by_one.min():.2f} times one process's "
            f"{by_one.min():.3f} s; {by_two[0]:.2f} s at first"
        )


if __name__ == "__main__":
    every_core = os.sched_getaffinity(0)
    on_one_core()
    against_numba()
    os.sched_setaffinity(0, every_core)
    on_dask()
