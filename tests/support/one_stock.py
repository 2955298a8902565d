"""A small stock by age, with its stock-recruit curves, for tests of reference points."""

import numpy as np

import fishopt as fo

W, MATURE, M = np.array([0.2, 0.6, 1.2, 2, 3]), np.array([0, 0.3, 0.8, 1, 1]), 0.2
DIRECTED, BYCATCH = np.array([0.05, 0.2, 0.4, 0.4, 0.4]), np.array([0.1, 0.06, 0.02, 0.01, 0])
HOLT = {"model": "beverton_holt", "a": 1200, "b": 600}
STEEP = {"model": "beverton_holt", "steepness": 0.7, "unfished_recruits": 1000}


def stock(name="s", **keys):
    usual = {"ages": [1, 2, 3, 4, 5], "plus_group": True, "weight": W, "maturity": MATURE, "price": 1}
    return fo.Species(name, **usual | {"natural_mortality": M, "fbar_ages": [2, 4], "recruits": 1000} | keys)


def fishery(*more, **keys):
    return fo.Fishery(stock(**keys), fo.Fleet("a", cost=200), fo.Harvest("a", "s", f_at_age=DIRECTED), *more)
