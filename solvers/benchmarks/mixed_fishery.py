"""All scenarios of an invented fishery as large as the North Sea's, from the command line."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import fishopt as fo

FLEETS, METIERS, STOCKS = 40, 141, 20


def north_sea(seed=0):
    """Half of the stocks have ten ages, and half have none. A métier takes five of each kind."""
    random, ages = np.random.default_rng(seed), np.arange(1, 11)
    aged = {"ages": ages, "plus_group": True, "natural_mortality": 0.2, "maturity": np.clip(ages / 4, 0, 1)}
    numbers, weight = 1e5 * np.exp(-0.45 * ages), 0.3 * ages
    species = [
        fo.Species(f"fish{s}", numbers=numbers, weight=weight, recruits=numbers[0], price=2, **aged)
        for s in range(STOCKS // 2)
    ]
    species += [fo.Species(f"nephrops{s}", biomass=2e4, price=6) for s in range(STOCKS // 2)]
    owner, fleets, harvests = np.arange(METIERS) % FLEETS, [], []
    today = np.zeros((FLEETS, STOCKS))
    for k in range(FLEETS):
        parts = dict(
            zip(
                map("metier{}".format, np.flatnonzero(owner == k)),
                random.dirichlet(np.ones((owner == k).sum()) * 3),
                strict=True,
            )
        )
        fleets.append(fo.Fleet(f"fleet{k}", gear=parts))
        for gear, part in parts.items():
            for s in (*random.choice(10, 5, replace=False), *10 + random.choice(10, 5, replace=False)):
                f = (
                    random.uniform(0.005, 0.03) / (1 + np.exp(random.uniform(1, 4) - ages))
                    if s < 10
                    else random.uniform(0.001, 0.01)
                )
                today[k, s] += part * (f @ (numbers * weight) * 0.77 if s < 10 else f * 2e4)
                harvests.append(
                    fo.Harvest(
                        f"fleet{k}",
                        species[s].name,
                        gear=gear,
                        **{"f_at_age" if s < 10 else "catchability": f},
                    )
                )
    factors = random.uniform(0.7, 1.3, STOCKS) * random.uniform(0.9, 1.1, today.shape)
    quotas = {
        fleet.name: {s.name: q for s, q in zip(species, row, strict=True) if q}
        for fleet, row in zip(fleets, today * factors, strict=True)
    }
    return fo.Projection(fo.Fishery(species, fleets, harvests), years=3, quotas=quotas, scenarios=True)


def command(problem):
    """The seconds, the peak memory in MiB, and what was printed."""
    began = time.perf_counter()
    with subprocess.Popen(
        [sys.executable, "-m", "fishopt", "solve", problem], stdout=subprocess.PIPE, text=True
    ) as run:
        printed, usage = run.stdout.read(), os.wait4(run.pid, 0)[2]
    return time.perf_counter() - began, usage.ru_maxrss / 1024, printed


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        north_sea().save(file := Path(folder) / "north-sea.toml")
        small, (seconds, memory, printed) = min(command("cod-4tvn")[0] for _ in range(3)), command(str(file))
    assert "scenario '" not in printed and "solved" in printed
    print(f"24 scenarios: {seconds:.1f} s, {seconds / small:.1f} times cod-4tvn, {memory:.0f} MiB")
