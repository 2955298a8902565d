"""A management-strategy evaluation, against the same loop written by hand in Numba.

Nine operating models of 10 ages meet ten rules on an index, over 500 replicates and 50 years. Both sides draw
the same deviations, and give the same four measures, by model and pooled. Only fishopt gives their errors,
and the bands for a report. Times are of this process, on one core.
"""

import time
from itertools import product

import numba
import numpy as np
from timing import on_one_core, peak_mib

import fishopt as fo
from fishopt.equations.noise import standard_normals

YEARS, REPLICATES, SEED = 50, 500, 1
AGES = np.arange(1, 11)
WEIGHT = 6 * (1 - np.exp(-0.25 * AGES)) ** 3
MATURITY = 1 / (1 + np.exp(-1.5 * (AGES - 4)))
PATTERN = 0.25 / (1 + np.exp(-1.5 * (AGES - 3)))
NUMBERS = 900 * np.exp(-0.38 * (AGES - 1))
PAST = np.array([3000.0, 3100, 2900, 3050, 2950])
SIGMA, SURVEY_SIGMA, FIRST_TAC, CHANGE, LIMIT, B, MAX_F = 0.5, 0.2, 400.0, (0.8, 1.25), 1000.0, 500.0, 5.0
MODELS = {f"M {m}, a {a}": (m, a) for m, a in product((0.15, 0.2, 0.25), (1000.0, 1200.0, 1400.0))}
RULES = {
    f"{gain} to {target}": (1.0, target, gain)
    for gain, target in product((0.05, 0.1), range(3000, 5500, 500))
}
MEASURES = {
    "catch": {"quantity": "catch"},
    "risk3": {"quantity": "ssb", "below": LIMIT, "over": "worst_year"},
    "ssb": {"quantity": "ssb", "over": "median"},
    "change": {"quantity": "change", "over": "median"},
}


def operating_model(m, a):
    recruitment = {"model": "beverton_holt", "a": a, "b": B, "sigma": SIGMA}
    biology = {"weight": WEIGHT, "maturity": MATURITY, "natural_mortality": m, "recruitment": recruitment}
    cod = fo.Species("cod", ages=AGES, plus_group=True, numbers=NUMBERS, **biology)
    return fo.Projection(
        fo.Fishery(cod, fo.Fleet("trawl"), fo.Harvest("trawl", "cod", f_at_age=PATTERN)),
        years=YEARS,
        tac={"cod": FIRST_TAC},
        surveys={"spring": {"sigma": SURVEY_SIGMA, "past": PAST}},
        management={"cod": {"change": CHANGE}},
    )


def built_in(slope_gain, target, target_gain):
    return {
        "cod": {"survey": "spring", "slope_gain": slope_gain, "target": target, "target_gain": target_gain}
    }


class InPython:
    """The same rule in NumPy, which counts the time that it takes itself."""

    seconds = 0.0

    def __init__(self, *numbers):
        self.numbers = numbers

    def __call__(self, seen):
        began = time.process_time()
        slope_gain, target, target_gain = self.numbers
        last = seen.index["spring"][:, -5:]
        slope = np.log(last) @ (np.arange(5) - 2) / 10
        factor = 1 + slope_gain * slope + target_gain * (last.mean(axis=1) / target - 1)
        tac = seen.tac["cod"] * np.maximum(factor, 0)
        InPython.seconds += time.process_time() - began
        return tac


def by_fishopt(models, rule):
    procedures = {name: rule(*numbers) for name, numbers in RULES.items()}
    result = fo.evaluate(
        models, procedures, measures=MEASURES, replicates=REPLICATES, seed=SEED, progress=False
    )
    return result.tables["measures"]["value"].to_numpy()


@numba.njit(fastmath=True, error_model="numpy")
def one_run(m, a, slope_gain, target, target_gain, recruitment_errors, survey_errors):
    """Newton's method for each year's effort, from last year's."""
    ssb = np.empty((REPLICATES, YEARS))
    catch = np.empty((REPLICATES, YEARS))
    survival = np.empty(len(AGES))
    index = np.empty(5 + YEARS)
    logs = np.empty(5 + YEARS)
    most = MAX_F / PATTERN.max()
    for replicate in range(REPLICATES):
        numbers = NUMBERS.copy()
        index[:5] = PAST
        logs[:5] = np.log(PAST)
        tac = FIRST_TAC
        effort = 1.0
        for year in range(YEARS):
            slope = mean = 0.0
            for back in range(5):
                slope += (back - 2) * logs[year + back] / 10
                mean += index[year + back] / 5
            tac *= min(max(1 + slope_gain * slope + target_gain * (mean / target - 1), CHANGE[0]), CHANGE[1])
            for _ in range(50):
                taken = gradient = 0.0
                for age in range(len(AGES)):
                    f = effort * PATTERN[age]
                    z = f + m
                    survival[age] = np.exp(-z)
                    dying = (1 - survival[age]) / z
                    taken += numbers[age] * WEIGHT[age] * f * dying
                    gradient += (
                        numbers[age] * WEIGHT[age] * PATTERN[age] * (dying * m + f * survival[age]) / z
                    )
                if abs(taken - tac) <= 1e-10 * tac or (effort == most and taken < tac):
                    break
                effort = min(max(effort - (taken - tac) / gradient, 0.0), most)
            biomass = spawners = 0.0
            for age in range(len(AGES)):
                biomass += numbers[age] * WEIGHT[age]
                spawners += numbers[age] * WEIGHT[age] * MATURITY[age]
            ssb[replicate, year] = spawners
            catch[replicate, year] = taken
            index[5 + year] = biomass * survey_errors[replicate, year]
            logs[5 + year] = np.log(index[5 + year])
            oldest = numbers[-1] * survival[-1]
            for age in range(len(AGES) - 1, 0, -1):
                numbers[age] = numbers[age - 1] * survival[age - 1]
            numbers[-1] += oldest
            numbers[0] = a * spawners / (B + spawners) * recruitment_errors[replicate, year + 1]
    return ssb, catch


def by_numba():
    errors = []
    for purpose, name, sigma in (("recruitment", "cod", SIGMA), ("survey", "spring", SURVEY_SIGMA)):
        draws = standard_normals(SEED, purpose, name, range(YEARS + 1), range(REPLICATES))
        errors.append(np.ascontiguousarray(np.exp(sigma * draws - sigma**2 / 2).T))
    values = np.empty((len(MODELS) + 1, len(RULES), len(MEASURES)))  # with the models pooled last
    for column, rule in enumerate(RULES.values()):
        runs = [one_run(*model, *map(float, rule), *errors) for model in MODELS.values()]
        pooled = [np.concatenate(each) for each in zip(*runs, strict=True)]
        for row, (ssb, catch) in enumerate([*runs, pooled]):
            change = np.abs(catch[:, 1:] / catch[:, :-1] - 1)
            risk3 = (ssb < LIMIT).mean(axis=0).max()
            values[row, column] = catch.mean(), risk3, np.median(ssb), np.median(change)
    return values.ravel()


def timed(run):
    began = time.process_time()
    found = run()
    return time.process_time() - began, found


def main():
    on_one_core()
    models = {name: operating_model(*numbers) for name, numbers in MODELS.items()}
    ways = {
        "Numba, by hand": by_numba,
        "fo.evaluate": lambda: by_fishopt(models, built_in),
        "fo.evaluate, rules in Python": lambda: by_fishopt(models, InPython),
    }
    expected = None
    for name, run in ways.items():
        first, _ = timed(run)
        InPython.seconds = 0.0
        later, found = min((timed(run) for _ in range(5)), key=lambda each: each[0])
        expected = found if expected is None else expected
        gap = np.max(np.abs(found - expected) / np.maximum(np.abs(expected), 1e-12))
        print(f"{name:30} first {first:6.2f} s, then {later:5.2f} s, within {gap:.0e}; {peak_mib():.0f} MiB")
    print(f"of which the rules' own NumPy took {InPython.seconds / 5:.2f} s")


if __name__ == "__main__":
    main()
