"""A stock with sexes and seasons, followed by plain loops in NumPy, as the manual describes it.

`random_stock` gives the same stock twice: as keys for fishopt, nested in a random order, and as full arrays.
"""

from dataclasses import dataclass

import numpy as np

import fishopt as fo

SEXES = ("female", "male")
FLEETS = ("trawl", "seine")
FIRST_YEAR, YEARS, AGES = 2030, 3, 4


@dataclass
class Stock:
    """Each array has the axes year, season, sex and age. Those of the harvests are lists by fleet."""

    numbers: np.ndarray  # by sex and age
    m: np.ndarray
    weight: np.ndarray
    stock_weight: np.ndarray
    maturity: np.ndarray
    price: np.ndarray
    f: list
    landed: list
    discard_survival: float
    f_before: float
    m_before: float
    spawning_season: int
    female_share: float
    plus_group: bool
    recruitment: object  # a function of SSB
    lag: int

    def year(self, t, numbers, efforts):
        """Give one year's accounts, and its survivors."""
        t = min(t, YEARS - 1)
        seasons = self.m.shape[1]
        landings, discards, revenue = np.zeros((3, len(efforts), seasons))
        total_f = np.zeros_like(numbers)
        biomass = (numbers * self.stock_weight[t, 0]).sum()
        for q in range(seasons):
            caught = [x * f[t, q] for x, f in zip(efforts, self.f, strict=True)]
            kept = [landed[t, q] for landed in self.landed]
            f = sum(c * (1 - (1 - k) * self.discard_survival) for c, k in zip(caught, kept, strict=True))
            z = self.m[t, q] + f
            if q + 1 == self.spawning_season:
                alive = numbers * np.exp(-self.f_before * f - self.m_before * self.m[t, q])
                ssb = (alive * self.maturity[t, q] * self.stock_weight[t, q]).sum()
            weights = numbers * (1 - np.exp(-z)) / z * self.weight[t, q]
            for k in range(len(efforts)):
                landings[k, q] = (caught[k] * kept[k] * weights).sum()
                discards[k, q] = (caught[k] * (1 - kept[k]) * weights).sum()
                revenue[k, q] = (caught[k] * kept[k] * weights * self.price[t, q]).sum()
            total_f += f
            numbers = numbers * np.exp(-z)
        accounts = {"landings": landings, "discards": discards, "revenue": revenue.sum(axis=1)}
        return accounts | {"ssb": ssb, "biomass": biomass, "fbar": total_f[0, 1:3].mean()}, numbers

    def aged(self, survivors, recruits):
        numbers = np.roll(survivors, 1, axis=1)
        numbers[:, 0] = recruits * np.array([self.female_share, 1 - self.female_share])
        if self.plus_group:
            numbers[:, -1] += survivors[:, -1]
        return numbers

    def project(self, efforts_by_year):
        """Give each year's accounts."""
        years, numbers = [], self.numbers
        for t, efforts in enumerate(efforts_by_year):
            if t:
                ssb = years[-1]["ssb"] if self.lag else self.year(t, self.aged(numbers, 0), efforts)[0]["ssb"]
                numbers = self.aged(numbers, self.recruitment(ssb))
            at_start = {"numbers": numbers, "recruits": numbers[:, 0].sum()}
            accounts, numbers = self.year(t, numbers, efforts)
            years.append(accounts | at_start)
        return years

    def steady(self, efforts):
        """Let one recruit a year settle, and give the accounts of the recruits that replace themselves."""
        numbers = np.zeros_like(self.numbers)
        for _ in range(150):
            numbers = self.aged(self.year(YEARS, numbers, efforts)[1], 1)
        per_recruit = self.year(YEARS, numbers, efforts)[0]["ssb"]
        recruits = 1000.0
        for _ in range(500):
            recruits = self.recruitment(recruits * per_recruit)
        return self.year(YEARS, recruits * numbers, efforts)[0]


def _stated(array, axes):
    """Nest an array by these axes, in their order. It is alike along the others."""
    if not axes:
        return array[0, 0, 0].tolist()
    axis, rest = axes[0], axes[1:]
    parts = [_stated(part, rest) for part in np.split(array, array.shape[axis], axis=axis)]
    if axis == 0:
        return {"by_year": dict(enumerate(parts, FIRST_YEAR))}
    return {"by_season": parts} if axis == 1 else {"by_sex": dict(zip(SEXES, parts, strict=True))}


def random_stock(seed, yearly=True):
    """Give a Fishery of one species, "fish", and the same as a Stock."""
    rng = np.random.default_rng(seed)
    seasons = int(rng.integers(1, 4))
    by_sex = seasons == 1 or rng.random() < 0.7
    lengths = rng.dirichlet([5] * seasons)

    def value(low, high, seasonal=True, is_a_rate=False, young=1.0):
        allowed = {0: yearly and rng.random() < 0.3, 1: seasonal and seasons > 1, 2: by_sex}
        axes = [axis for axis in rng.permutation(3).tolist() if allowed[axis] and rng.random() < 0.6]
        full = (YEARS, seasons, 2, AGES)
        array = rng.uniform(low, high, [size if axis in (*axes, 3) else 1 for axis, size in enumerate(full)])
        array[..., 0] *= young
        if is_a_rate and 1 in axes:
            array /= seasons
        stated = _stated(array, axes)
        if is_a_rate and 1 not in axes:
            array = array * lengths[:, None, None]
        return stated, np.broadcast_to(array, full)

    lag = int(rng.random() < 0.7)
    keys = {
        "natural_mortality": value(0.2, 0.6, is_a_rate=True),
        "weight": value(0.5, 3),
        "maturity": value(0.3, 1, seasonal=False, young=lag),
        "price": value(1, 4),
    }
    if rng.random() < 0.5:
        keys["stock_weight"] = value(0.5, 3, seasonal=False)
    share = rng.uniform(0.3, 0.7)
    numbers = rng.uniform(100, 900, (2, AGES))
    stated_numbers = {"by_sex": dict(zip(SEXES, numbers.tolist(), strict=True))}
    if not by_sex or rng.random() < 0.4:
        stated_numbers = numbers[0].tolist()
        numbers = np.outer([share, 1 - share], numbers[0])
    f_before, m_before, survival = rng.uniform(0, 0.8, 3).tolist()
    spawning_season = int(rng.integers(1, seasons + 1))
    plus_group = bool(rng.random() < 0.7)
    species = fo.Species(
        "fish",
        ages=range(1, AGES + 1),
        numbers=stated_numbers,
        plus_group=plus_group,
        fbar_ages=[2, 3],
        f_before_spawning=f_before,
        m_before_spawning=m_before,
        season_lengths=lengths.tolist() if seasons > 1 else None,
        spawning_season=spawning_season,
        female_share=share,
        recruitment={"model": "beverton_holt", "a": 1500, "b": 200, "lag": lag},
        **{key: stated for key, (stated, _) in keys.items()},
    )
    f = [value(0.05, 0.4, is_a_rate=True) for _ in FLEETS]
    landed = [value(0.5, 1) for _ in FLEETS]
    harvests = [
        fo.Harvest(k, "fish", f_at_age=f[i][0], landed=landed[i][0], discard_survival=survival, share=0.5)
        for i, k in enumerate(FLEETS)
    ]
    arrays = {key: array for key, (_, array) in keys.items()}
    stock = Stock(
        numbers=numbers,
        m=arrays["natural_mortality"],
        weight=arrays["weight"],
        stock_weight=arrays.get("stock_weight", arrays["weight"]),
        maturity=arrays["maturity"],
        price=arrays["price"],
        f=[array for _, array in f],
        landed=[array for _, array in landed],
        discard_survival=survival,
        f_before=f_before,
        m_before=m_before,
        spawning_season=spawning_season,
        female_share=share,
        plus_group=plus_group,
        recruitment=lambda ssb: 1500 * ssb / (200 + ssb),
        lag=lag,
    )
    return fo.Fishery(species, [fo.Fleet(k, cost=300) for k in FLEETS], harvests), stock
