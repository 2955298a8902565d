"""The bootstrap against a loop of scipy.optimize.minimize, the search against NumPy, and default fits."""

import time
from unittest.mock import patch

import numpy as np
from scipy.optimize import minimize
from timing import best_time

import fishopt as fo
from fishopt.engine.instance import Instance
from fishopt.modelling.compiled.model import built_of
from fishopt.problems.gillnet.survey import NetCatches
from fishopt.solvers.interface import Settings
from fishopt.solvers.search.landscape import Landscape
from fishopt.solvers.search.stages import search

CASES = ("roach", "whitefish", "walleye-wedged", "walleye-tangled")
REPLICATES = 1000


def negative_log_likelihood(log_selection, counts):
    log_selection = log_selection - log_selection.max(axis=1, keepdims=True)
    return -np.sum(counts * (log_selection - np.log(np.exp(log_selection).sum(axis=1, keepdims=True))))


def bootstrap(name):
    problem = fo.load(name).changed({"problem.curve": "lognormal"})
    survey, fit = NetCatches(problem.catch), problem.solve()
    log_x = np.log(survey.lengths[:, None] * survey.meshes.min() / survey.meshes)
    estimate = fit.tables["parameters"]["estimate"].to_numpy()

    def lognormal(parameters, counts):
        mu, sigma = parameters
        return negative_log_likelihood(-((log_x - mu) ** 2) / (2 * sigma**2) - log_x, counts)

    def looped():
        catches = survey.resampled("model", fit.values["expected"], REPLICATES, np.random.default_rng(0))
        return np.array([minimize(lognormal, estimate, args=(counts,)).x for counts in catches])

    def together(fit):
        values = fo.bootstrap(fit, REPLICATES).values
        return np.column_stack([values["estimate.mu"], values["estimate.sigma"]])

    def first_call():
        fresh = problem.solve()
        assert fresh.summary
        return best_time(lambda: together(fresh), repeats=1)

    baseline, expected = best_time(looped, repeats=2)
    print(f"{name}: {REPLICATES} lognormal re-fits by scipy.optimize.minimize  {baseline:6.3f} s")
    for label, (seconds, found) in (
        ("first call", min((first_call() for _ in range(3)), key=lambda timed: timed[0])),
        ("later calls", best_time(lambda: together(fit))),
    ):
        gap = np.abs(np.abs(found / expected) - 1).max()
        print(
            f"  fo.bootstrap, {label:11} {seconds:6.3f} s, {baseline / seconds:5.1f} times faster, "
            f"agreeing to {gap:.0e}"
        )


def scoring(name):
    problem = fo.load(name)
    survey = NetCatches(problem.catch)
    way = (survey.meshes - survey.meshes[0]) / np.ptp(survey.meshes)
    lengths, counts = survey.lengths[:, None], survey.counts
    shares = counts / np.maximum(counts.sum(axis=1, keepdims=True), 1)
    perfect = np.sum(counts * np.log(np.where(counts > 0, shares, 1)))

    def deviance(mode, last_mode, spread, last_spread, skew, last_height):
        s = spread + (last_spread - spread) * way
        z = (lengths - (mode + (last_mode - mode) * way)) / s
        factor = (1 + (last_height - 1) * way) * np.abs(1 - skew * s**1.5 / 2 * z * (1 - z * z / 3))
        return 2 * (perfect + negative_log_likelihood(np.log(factor) - z * z / 2, counts))

    def searched():
        """With the time to make the kernel, to draw the points and to reject the infeasible."""
        instance = Instance(built_of(problem.compile()).program)
        return best_time(lambda: search(instance, Settings()), repeats=1)[0], instance

    seconds = min(searched()[0] for _ in range(2))
    scored, value = [], Landscape.value
    with patch.object(
        Landscape, "value", lambda self, x: scored.append((x, value(self, x))) or scored[-1][1]
    ):
        program = searched()[1].program
    points, values = (np.hstack(part) for part in zip(*scored, strict=True))
    sample = np.ascontiguousarray(points[:, ::10])
    parameters = np.broadcast_to(program.parameters[:, None], (program.parameters.size, sample.shape[1]))
    estimates = program.output_batch("estimates", sample, parameters).tolist()
    baseline, expected = best_time(lambda: np.array([deviance(*point) for point in estimates]), repeats=2)
    ours, theirs = seconds / values.size, baseline / len(estimates)
    print(
        f"{name}: the search of {values.size:,} points {ours * 1e6:5.2f} us a point, NumPy on every tenth "
        f"{theirs * 1e6:5.2f} us; {theirs / ours:4.1f} times faster, "
        f"agreeing to {np.abs(values[::10] / expected - 1).max():.0e}"
    )


def built_and_solved():
    """Only public names are used, so that an earlier release can be timed beside this one."""
    for curve, repeats in (("lognormal", 7), ("binormal", 2), ("bilognormal", 2)):
        for name in CASES:
            catch, times = fo.load(name).catch, []
            for _ in range(repeats):
                began = time.process_time()
                deviance = fo.Gillnet(catch=catch, curve=curve).solve().objective
                times.append(time.process_time() - began)
            print(f"{name}, {curve}, built and solved: {min(times) * 1e3:5.0f} ms of CPU to {deviance:.4f}")


def default_fits():
    for name in CASES:
        problem = fo.load(name).changed({"problem.height": "quadratic"})
        began = time.perf_counter()
        log_likelihood = problem.solve().summary["log_likelihood"]
        print(f"{name}, quadratic height: {time.perf_counter() - began:.2f} s to {log_likelihood:.2f}")


if __name__ == "__main__":
    for case in CASES[:2]:
        bootstrap(case)
    for case in CASES[:2]:
        scoring(case)
    built_and_solved()
    default_fits()
