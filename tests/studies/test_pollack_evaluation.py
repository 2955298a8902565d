"""The evaluation of the ICES rfb rule on pollack, by Fischer, De Oliveira, Mumford and Kell (2021)."""

from functools import partial

import numpy as np
import pandas as pd
import pytest

import fishopt as fo

FMSY, BMSY, MSY, FCRASH, BLIM = 0.115575, 284.131, 48.2852, 0.357834, 162.79
MEDIAN_A, B, SIGMA, BEFORE_SPAWNING = 1.175969, 90.909, 0.6, 0.105405
TARGET_LENGTH = (85.6 + 3 * 17.5) / 4
FIRST_ADVICE = 100
# Risk 1, and the medians of SSB / Bmsy, of catch / MSY, and of the change in catch.
PUBLISHED = {"default": (0.222, 1.357, 0.692, 0.319), "optimised": (0.185, 1.027, 1.011, 0.209)}


def rfb(seen, lengths, index_lag, exponents=(1, 1, 1), multiplier=1):
    index = seen.index["survey"]
    if "trigger" not in seen.memory:
        seen.memory["trigger"] = 1.4 * index[:, -51:].min(axis=1)
    index = index[:, : index.shape[1] + 1 - index_lag]
    r = index[:, -2:].mean(axis=1) / index[:, -5:-2].mean(axis=1)
    caught = seen.catch_at_age["pollack"][:, -2]
    mean_length = caught @ lengths / caught.sum(axis=1) * np.exp(0.2 * seen.normal("length"))
    f = mean_length / TARGET_LENGTH
    b = np.minimum(index[:, -1] / seen.memory["trigger"], 1)
    i, j, k = exponents
    tac = seen.catch["pollack"][:, -2] * r**i * f**j * b**k * multiplier
    # A replicate that is given no TAC stops, and counts as collapsed from then on.
    return np.where(seen.ssb["pollack"] < 1, np.nan, tac)


def operating_model(stock):
    survival = np.exp(-stock["m"].to_numpy())
    per_recruit = np.cumprod([1, *survival[:-1]])
    per_recruit[-1] /= 1 - survival[-1]
    ssb_per_recruit = per_recruit @ (stock["weight"] * stock["maturity"] * survival**BEFORE_SPAWNING)
    pollack = fo.Species(
        "pollack",
        ages=stock["age"].to_numpy(),
        plus_group=True,
        fbar_ages=[1, 6],
        numbers=(MEDIAN_A - B / ssb_per_recruit) * per_recruit,
        natural_mortality=stock["m"].to_numpy(),
        weight=stock["weight"].to_numpy(),
        maturity=stock["maturity"].to_numpy(),
        f_before_spawning=BEFORE_SPAWNING,
        m_before_spawning=BEFORE_SPAWNING,
        recruitment={"model": "beverton_holt", "a": MEDIAN_A * np.exp(SIGMA**2 / 2), "b": B, "sigma": SIGMA},
    )
    selectivity = stock["selectivity"].to_numpy()
    history = [0, *[FMSY / 2] * 74, *np.geomspace(FMSY / 2, 0.8 * FCRASH, 25)]
    return fo.Projection(
        fo.Fishery(pollack, fo.Fleet("fleet"), fo.Harvest("fleet", "pollack", f_at_age=FMSY * selectivity)),
        years=FIRST_ADVICE + 50,
        targets=[{"quantity": "fbar", "value": history}],
        surveys={"survey": {"catchability": 1 / (1 + np.exp(1.6 - stock["age"].to_numpy())), "sigma": 0.2}},
        management={"pollack": {"first_year": FIRST_ADVICE, "every": 2}},
        max_f=5 * selectivity.max(),  # since the cap of 5 is on Fbar
    )


@pytest.mark.slow
def test_the_published_table(public):
    stock = pd.read_csv(public / "pollack" / "stock.csv")
    lengths = (stock["weight"].to_numpy() / 0.0076) ** (1 / 3.069)
    procedures = {
        "default": partial(rfb, lengths=lengths, index_lag=2),
        "optimised": partial(rfb, lengths=lengths, index_lag=1, exponents=(0.9, 0.4, 0.5), multiplier=1.03),
    }
    medians = {"first_year": FIRST_ADVICE, "over": "median"}
    measures = {"risk": {"quantity": "ssb", "below": BLIM, "first_year": FIRST_ADVICE}}
    measures |= {quantity: {"quantity": quantity, **medians} for quantity in ("ssb", "catch", "change")}
    result = fo.evaluate({"one way": operating_model(stock)}, procedures, measures=measures, replicates=500)

    table = result.tables["procedures"].set_index("procedure") / [1, BMSY, MSY, 1]
    for name, (risk, *others) in PUBLISHED.items():
        assert table["risk"][name] == pytest.approx(risk, abs=0.04)
        assert list(table.loc[name])[1:] == pytest.approx(others, rel=0.06)
