"""Random mixed fisheries, with their catches worked out in plain NumPy."""

import numpy as np

import fishopt as fo


class Sea:
    """Arrays by fleet, species and age. Each fleet takes some species, and each species has a fleet."""

    def __init__(self, seed, fleets=3, species=2, ages=5, unit=1.0, effort_unit=1.0):
        self.random = random = np.random.default_rng(seed)
        shape = fleets, species, ages
        self.takes = random.random((fleets, species)) < 0.6
        self.takes[np.arange(fleets), np.arange(fleets) % species] = True
        self.takes[np.arange(species) % fleets, np.arange(species)] = True
        self.numbers = unit * random.lognormal(5, 1, shape[1:])
        self.natural = random.uniform(0.05, 0.6, shape[1:])
        self.pattern = random.uniform(0.01, 0.3, shape) * self.takes[..., None] / effort_unit
        self.weight, self.discard_weight = random.uniform(0.2, 4, (2, *shape))
        self.landed, self.survival = random.uniform(0.4, 1, shape), random.uniform(0, 0.6, shape)
        self.price = random.uniform(1, 5, species)
        self.fleets, self.species = [f"f{k}" for k in range(fleets)], [f"s{s}" for s in range(species)]

    def fishing(self, effort):
        """The F that kills, by species and age."""
        return np.einsum("k,ksa->sa", effort, self.pattern * (1 - (1 - self.landed) * self.survival))

    def caught(self, effort, numbers=None):
        """Landings and discards, by fleet and species."""
        z = self.natural + self.fishing(effort)
        catch = np.reshape(effort, (-1, 1, 1)) * self.pattern * -np.expm1(-z) / z
        catch = catch * (self.numbers if numbers is None else numbers)
        return (catch * self.landed * self.weight).sum(2), (
            catch * (1 - self.landed) * self.discard_weight
        ).sum(2)

    def quotas(self, amounts):
        return {
            k: {s: amounts[i, j] for j, s in enumerate(self.species) if self.takes[i, j]}
            for i, k in enumerate(self.fleets)
        }

    def fishery(self, fleet_keys=None, **species_keys):
        ages = range(1, self.numbers.shape[1] + 1)
        return fo.Fishery(
            [
                fo.Species(s, ages=ages, numbers=n, natural_mortality=m, price=p, **species_keys)
                for s, n, m, p in zip(self.species, self.numbers, self.natural, self.price, strict=True)
            ],
            [fo.Fleet(k, **(fleet_keys or {}).get(k, {})) for k in self.fleets],
            [
                fo.Harvest(
                    self.fleets[k],
                    self.species[s],
                    f_at_age=self.pattern[k, s],
                    weight=self.weight[k, s],
                    discard_weight=self.discard_weight[k, s],
                    landed=self.landed[k, s],
                    discard_survival=self.survival[k, s],
                )
                for k, s in np.argwhere(self.takes)
            ],
        )

    def substituted(self, quotas, pick, rounds=3000):
        """Sinclair's substitution from no effort, which rises to the solution or else runs away."""
        effort = np.full(len(self.fleets), 1e-30)
        for _ in range(rounds):
            with np.errstate(all="ignore"):
                needs = np.where(self.takes, quotas * effort[:, None] / self.caught(effort)[0], np.nan)
            effort, before = pick(needs, axis=1), effort
            if self.fishing(effort).max() > 1e12:
                return "runs away"
            if np.allclose(effort, before, rtol=1e-14, atol=0):
                return effort
        return "undecided"


def herring(public):
    import pandas as pd

    fleets = dict(list(pd.read_csv(public / "herring" / "2019-by-fleet.csv").groupby("fleet")))
    stock = fleets["A"]
    columns = {
        "ages": "age",
        "numbers": "N",
        "natural_mortality": "M",
        "stock_weight": "stock_wt",
        "maturity": "mat",
        "f_before_spawning": "pf",
        "m_before_spawning": "pm",
    }
    return fo.Fishery(
        fo.Species("herring", plus_group=True, **{key: stock[c].tolist() for key, c in columns.items()}),
        [fo.Fleet(name) for name in fleets],
        [
            fo.Harvest(k, "herring", f_at_age=t.F.tolist(), weight=t.catch_wt.tolist())
            for k, t in fleets.items()
        ],
    )


HERRING_CATCHES = {"A": 397_647.7757, "B": 11_323.5363, "C": 2_885.7891, "D": 604.0177}
