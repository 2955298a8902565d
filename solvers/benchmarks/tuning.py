"""A tuning, reference points and all, against a scan of 41 values of Fbar in NumPy vectorised by hand."""

import numpy as np
from timing import best_time, on_one_core, peak_mib

import fishopt as fo
from fishopt.equations.noise import correlated, standard_normals

YEARS, LAST, REPLICATES, LIMIT = 200, 50, 1000, 2000
PROBLEM = fo.load("harvest-rule").changed(
    {
        "problem.years": YEARS,
        "problem.replicates": REPLICATES,
        "problem.fbar": [0, 2],
        "problem.ssb_limit": LIMIT,
    }
)


def scan():
    """Arrays are by age and then replicate, so that NumPy's loops are long and stay in the cache."""
    fish, pattern = PROBLEM.fishery.species["fish"], np.array(PROBLEM.fishery.harvests[0].f_at_age)
    weight, mature = np.array(fish.weight), np.multiply(fish.weight, fish.maturity)
    luck, miss = (
        correlated(standard_normals(0, *label, range(YEARS + 1), range(REPLICATES)), 0.4)
        for label in (("recruitment", "fish"), ("f", ""))
    )
    luck, miss, curve = np.exp(0.5 * luck - 0.125), np.exp(0.25 * miss), []
    selection = (pattern / pattern[1:4].mean())[:, None]
    for fbar in np.linspace(0, 2, 41):
        n, landings, ssbs = np.tile(np.array(fish.numbers)[:, None], REPLICATES), [], []
        for t in range(YEARS):
            ssb = mature @ n
            f = selection * (fbar * np.minimum(1, ssb / PROBLEM.trigger) * miss[t])
            left = n * np.exp(-0.2 - f)
            if t >= YEARS - LAST:
                landings.append(weight @ (f / (f + 0.2) * (n - left)))
                ssbs.append(ssb)
            n[0], n[1:] = 1200 * ssb / (600 + ssb) * luck[t + 1], left[:-1]
            n[-1] += left[-1]
        curve.append((np.median(landings), np.median(ssbs), np.mean(np.array(ssbs) < LIMIT)))
    return np.array(curve)


if __name__ == "__main__":
    on_one_core()
    by_hand, expected = best_time(scan, repeats=3)
    print(f"the scan in NumPy        {by_hand:5.2f} s")
    for name, problem in (("Fbar", PROBLEM), ("Fbar and trigger", PROBLEM.replaced(trigger=[0, 6000]))):
        compiled = problem.compile()
        first, _ = best_time(lambda compiled=compiled: compiled.solve().summary, repeats=1)
        seconds, curve = best_time(lambda compiled=compiled: compiled.solve().tables["curve"], repeats=3)
        if problem is PROBLEM:
            np.testing.assert_allclose(curve[["landings", "ssb", "risk"]], expected, rtol=1e-9)
        print(
            f"{name:24} {seconds:5.2f} s, {seconds / by_hand:.2f} times the "
            f"scan's time; {first:.2f} s at first"
        )
    print(f"memory at the peak: {peak_mib():.0f} MiB")
