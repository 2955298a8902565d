"""A small stock with a survey, for tests of management procedures. The figures are invented."""

import numpy as np

import fishopt as fo

NUMBERS = np.array([800.0, 600, 380, 200, 240])
WEIGHT = np.array([0.2, 0.6, 1.2, 2.0, 3.0])
MATURITY = np.array([0.0, 0.3, 0.8, 1.0, 1.0])
PATTERN = np.array([0.05, 0.2, 0.4, 0.4, 0.4])
ON_INDEX = {"survey": "autumn", "years": 3, "slope_gain": 0.5, "target": 2500, "target_gain": 0.2}


def fishery(sigma=0.4, a=1200, **species):
    keys = {"ages": [1, 2, 3, 4, 5], "plus_group": True, "fbar_ages": [2, 4], "numbers": NUMBERS}
    keys |= {"natural_mortality": 0.2, "weight": WEIGHT, "maturity": MATURITY}
    keys["recruitment"] = {"model": "beverton_holt", "a": a, "b": 600, "sigma": sigma}
    return fo.Fishery(
        fo.Species("cod", **keys | species), fo.Fleet("trawl"), fo.Harvest("trawl", "cod", f_at_age=PATTERN)
    )


def run_keys(**more):
    survey = {"sigma": 0.2, "past": [2300, 2200, 2250, 2100]}
    return {"first_year": 2025, "years": 12, "surveys": {"autumn": survey}, "max_f": 5} | more


def projection(stock=None, **more):
    return fo.Projection(stock or fishery(), **run_keys(**more))


def by_name(result, column="value"):
    return result.tables["measures"].set_index("measure")[column].to_dict()
