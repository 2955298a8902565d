"""Every caller of the simulator, against a plain one in NumPy, over seeded combinations of features."""

from dataclasses import replace

import numpy as np
import pytest

import fishopt as fo
from fishopt.equations.algebra import greatest, least
from fishopt.equations.noise import correlated, standard_normals
from fishopt.problems.projection import problem as projection
from tests.oracles.simulator import Cycle, Stock, Survey, World, simulate

FIRST_YEAR, YEARS, REPLICATES, SEED, LIMIT = 2020, 6, 3, 7, 1500.0
NUMBERS = np.array([900.0, 600, 350, 400])
WEIGHT = np.array([0.3, 0.9, 1.8, 3.0])
MATURITY = np.array([0, 0.4, 0.9, 1])
RHO = 0.4
CLOSE = {"rtol": 1e-6, "atol": 1e-9}
CASES = [pytest.param(seed, marks=() if seed == 0 else pytest.mark.slow) for seed in range(24)]


class Case:
    """One draw of features, stated both for fishopt and for the plain simulator."""

    def __init__(self, seed):
        random = np.random.default_rng(seed)

        def has(chance=0.5):
            return bool(random.random() < chance)

        self.free = ["trawl", "nets"] if has() else ["trawl"]
        self.fixed = {"shrimpers": 0.7} if has() else {}
        self.species = ["cod", "ling"] if has(0.35) else ["cod"]
        self.has_metiers = has()
        self.landed = np.array([0.2, 0.7, 1, 1]) if has() else np.ones(4)
        self.counted = "catch" if has() else "landings"
        self.weights = [WEIGHT, 0.9 * WEIGHT, 1.05 * WEIGHT] if has() else [WEIGHT]
        self.mortalities = [0.15, 0.2, 0.3] if has(0.4) else [0.2]
        self.has_curve = has()
        self.f_before_spawning = 0.3 if has(0.4) else 0.0
        self.sigma = 0.3 if has(0.7) else 0.0
        self.errors = {name: 0.1 * has() for name in ("observation_error", "implementation_error", "f_error")}
        self.data_lag = int(random.integers(3))
        self.first = [("effort", 0.9), ("fbar", 0.25), ("tac", 450.0), None][random.integers(4)]
        rules = [("rule", (0.25, 2500.0, sets)) for sets in ("tac", "tac", "effort")]
        self.then = [*rules, ("fbar", 0.2)][random.integers(4)]
        # The manual does not say where a choke or a missed quota leaves a limit.
        has_limits = has() and len(self.species) == 1 and not self.errors["implementation_error"]
        self.change = (0.9, 1.1) if has_limits else None
        self.patterns = {}
        for s in self.species:
            sizes = dict.fromkeys(self.free, 0.4 / len(self.free)) | dict.fromkeys(self.fixed, 0.04)
            self.patterns[s] = {k: size * random.uniform(0.4, 1.2, 4) for k, size in sizes.items()}
        self.shares = dict(zip(self.free, [0.6, 0.4] if self.free[1:] else [1.0], strict=True))
        # These have a stream of their own, so that a feature added above leaves them as they are.
        random = np.random.default_rng([seed, 1])
        self.shape = {"closure": 1200.0 * has(0.7), "min_fbar": 0.08 * has()}
        self.shape["ramp"] = "catch" if has() else "fbar"
        self.fbar_weights = "numbers" if has() else "equal"

    def fishery(self):
        parts = [fo.Fleet(k, effort=effort) for k, effort in self.fixed.items()]
        gear = {"gear": {"bottom": 0.75, "pelagic": 0.25}} if self.has_metiers else {}
        parts += [fo.Fleet(k, **(gear if k == "trawl" else {})) for k in self.free]
        for s in self.species:
            parts.append(self._species(s))
            for k, pattern in self.patterns[s].items():
                keys = {"landed": self.landed, "share": self.shares.get(k)}
                if k == "trawl" and self.has_metiers:
                    parts.append(fo.Harvest(k, s, gear="bottom", f_at_age=1.2 * pattern, **keys))
                    parts.append(fo.Harvest(k, s, gear="pelagic", f_at_age=0.4 * pattern, **keys))
                else:
                    parts.append(fo.Harvest(k, s, f_at_age=pattern, **keys))
        return fo.Fishery(*parts)

    def _species(self, s):
        keys = {"ages": [1, 2, 3, 4], "plus_group": True, "numbers": NUMBERS, "maturity": MATURITY}
        keys["weight"] = (
            {"by_year": dict(enumerate(self.weights, FIRST_YEAR))} if self.weights[1:] else WEIGHT
        )
        keys["natural_mortality"] = {"by_replicate": self.mortalities} if self.mortalities[1:] else 0.2
        if self.has_curve:
            keys["recruitment"] = {"model": "beverton_holt", "a": 1200, "b": 600, "sigma": self.sigma}
        else:
            keys |= {"recruits": 900, "recruitment": {"sigma": self.sigma}}
        keys["fbar_weights"] = self.fbar_weights
        return fo.Species(s, f_before_spawning=self.f_before_spawning, **keys)

    def run_keys(self):
        """Give the keys that a projection and a tuning share."""
        keys = {name: sigma for name, sigma in self.errors.items() if sigma}
        if "f_error" in keys:
            keys["f_error"] = {"sigma": keys["f_error"], "rho": RHO}
        tac = {"ling": 430.0} if "ling" in self.species else {}
        if self.first and self.first[0] == "tac":
            tac["cod"] = [self.first[1]]
        keys |= {"first_year": FIRST_YEAR, "years": YEARS, "replicates": REPLICATES}
        return keys | {"tac": tac, "quota_on": self.counted, "data_lag": self.data_lag}

    def projection(self, **more):
        targets = []
        if self.first and self.first[0] != "tac":
            targets.append({"quantity": self.first[0], "value": self.first[1], "year": FIRST_YEAR})
        if self.then[0] == "fbar":
            start = FIRST_YEAR + bool(self.first)
            targets.append({"quantity": "fbar", "value": self.then[1], "first_year": start})
        else:
            more["harvest_rule"] = {"cod": dict(zip(("fbar", "trigger", "sets"), self.then[1], strict=True))}
            more["harvest_rule"]["cod"] |= self.shape
        if self.change:
            low, high = self.change
            targets.append({"quantity": "landings", "relative_to": "previous", "min": low, "max": high})
        targets = [target | {"species": "cod"} for target in targets]
        return fo.Projection(
            self.fishery(), targets=targets, ssb_limit={"cod": LIMIT}, **self.run_keys() | more
        )

    def world(self, replicate=None, draws_of=None):
        """Give one replicate; or without one, the run at median inputs with nothing random."""
        is_random = replicate is not None
        m = self.mortalities[replicate % len(self.mortalities)] if is_random else 0.2
        recruits = (lambda ssb: 1200 * ssb / (600 + ssb)) if self.has_curve else (lambda _: 900.0)
        stocks = {}
        for s in self.species:
            biology = (NUMBERS, self.weights, MATURITY, m, recruits, self.sigma if is_random else 0.0)
            fishing = (self.patterns[s], self.landed, self.shares, self.f_before_spawning)
            stocks[s] = Stock(*biology, *fishing, tac=None if s == "cod" else 430.0)
            stocks[s].fbar_weights = self.fbar_weights
        orders = [self.first or self.then] + [self.then] * (YEARS - 1)
        world = World(stocks, self.free, self.fixed, orders, self.counted, change=self.change, **self.shape)
        world.data_lag = self.data_lag
        if not is_random:
            return world
        column = replicate if draws_of is None else draws_of
        labels = [("f", ""), ("observation", "cod"), *(("recruitment", s) for s in self.species)]
        labels += [("implementation", k) for k in self.free]
        draws = {
            each: standard_normals(SEED, *each, range(YEARS + 1), range(column, column + 1))
            for each in labels
        }
        draws["f", ""] = correlated(draws["f", ""], RHO)
        return replace(world, draws={label: z[:, 0] for label, z in draws.items()}, **self.errors)


class ManagedCase(Case):
    """A case with a survey and a cycle of management too, whose rule is on F, on the index or in Python."""

    def __init__(self, seed):
        super().__init__(seed)
        random = np.random.default_rng([seed, 2])

        def has(chance=0.5):
            return bool(random.random() < chance)

        in_numbers = has()
        level = 900.0 if in_numbers else 1600.0
        self.pasts = level * random.uniform(0.8, 1.2, (REPLICATES if has() else 1, 5))
        self.survey = Survey(np.array([0.2, 0.6, 1, 0.8]), 0.75 * has(), in_numbers, 0.15 * has(0.8), [])
        on_index = {
            "years": int(random.integers(2, 4)),
            "slope_gain": 0.4,
            "target": level,
            "target_gain": 0.2,
        }
        self.kind = ("index", "rule", "function")[seed % 3]
        rules = {"index": on_index, "rule": (0.25, 2500.0, "tac"), "function": smoothed}
        self.then = (self.kind, rules[self.kind])
        self.cycle = Cycle(int(random.integers(1, 4)), (0.95, 1.08) if has(0.7) else None, forecast=has())
        if self.cycle.change and has():
            self.cycle.change_above = 2400.0
        self.start = int(random.integers(1, 3)) if self.first else 0

    def projection(self):
        keys = self.run_keys()
        targets = []
        if self.first and self.first[0] == "tac":
            keys["tac"]["cod"] = self.first[1]
        elif self.first:
            targets.append({"quantity": self.first[0], "value": self.first[1], "species": "cod"})
        if self.change:
            low, high = self.change
            targets.append({"quantity": "landings", "relative_to": "previous", "min": low, "max": high})
        if self.kind == "index":
            keys["harvest_rule"] = {"cod": {"survey": "autumn", **self.then[1]}}
        elif self.kind == "rule":
            keys["harvest_rule"] = {"cod": {"fbar": 0.25, "trigger": 2500.0, **self.shape}}
        past = self.pasts if len(self.pasts) > 1 else self.pasts[0]
        keys["surveys"] = {"autumn": vars(self.survey) | {"species": "cod", "rho": RHO, "past": past}}
        cycle = vars(self.cycle) | {"change_above": self.cycle.change_above or None}
        keys["management"] = {"cod": cycle | {"first_year": FIRST_YEAR + self.start}}
        return fo.Projection(self.fishery(), targets=targets, **keys)

    def world(self, replicate):
        world = super().world(replicate)
        draws = standard_normals(SEED, "survey", "autumn", range(YEARS + 1), range(replicate, replicate + 1))
        world.draws["survey", "autumn"] = correlated(draws, RHO)[:, 0]
        world.orders = [self.first] * self.start + [self.then] * (YEARS - self.start)
        world.survey = replace(self.survey, past=list(self.pasts[replicate % len(self.pasts)]))
        world.cycle = self.cycle
        return world


def arrays(case, worlds):
    """Give the plain simulator's results as `result.values` has them, but with landings over all fleets."""
    runs = [simulate(world) for world in worlds]
    axes = {"effort": [*case.fixed, *case.free], "ssb": case.species, "landings": case.species}
    found = {
        name: np.array([[[year[key] for key in keys] for year in run[name]] for run in runs])
        for name, keys in axes.items()
    }
    return found | {"tac": np.array([run["tac"] for run in runs])}


def assert_agree(values, plain):
    np.testing.assert_allclose(values["effort"], plain["effort"], **CLOSE)
    np.testing.assert_allclose(values["ssb"], plain["ssb"], **CLOSE)
    np.testing.assert_allclose(values["landings"].sum(axis=2), plain["landings"], **CLOSE)
    np.testing.assert_allclose(values["tac"][..., 0], plain["tac"], **CLOSE)


def measured(plain):
    return [
        np.median(plain["landings"][..., 0]),
        np.median(plain["ssb"][..., 0]),
        np.mean(plain["ssb"][..., 0] < LIMIT),
    ]


def smoothed(ssb, last_tac, rate=0.18):
    return (rate * ssb + last_tac) / 2


def python_rule(seen, rate=0.18):
    return {"cod": smoothed(seen.ssb["cod"], seen.tac["cod"], rate)}


@pytest.mark.slow
@pytest.mark.parametrize("seed", CASES)
def test_replicates_a_closed_loop_one_run_and_a_batch_agree_with_the_plain_simulator(seed):
    case = Case(seed)
    plain = arrays(case, map(case.world, range(REPLICATES)))
    problem = case.projection()
    result = problem.solve(seed=SEED)
    assert_agree(result.values, plain)
    assert result.summary["risk"] == pytest.approx(measured(plain)[2])
    assert_agree(fo.closed_loop(problem, seed=SEED).values, plain)

    alone = problem.changed(
        {f"species.{s}.natural_mortality": 0.5 for s in case.species} | {"problem.replicates": 1}
    )
    by_replicate = np.resize(case.mortalities, REPLICATES)
    compiled = alone.compile()
    batch = compiled.solve_batch(
        {f"species.{s}.natural_mortality": by_replicate for s in case.species}, seed=SEED
    )
    assert_agree(batch.values, plain)
    one = compiled.solve({f"species.{s}.natural_mortality": by_replicate[0] for s in case.species}, seed=SEED)
    assert_agree({name: one.values[name][None] for name in plain}, {name: v[:1] for name, v in plain.items()})


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(24, 40))
def test_a_rule_in_python_fares_alike_in_a_closed_loop_a_tuning_and_the_plain_simulator(seed):
    case = Case(seed)
    case.change = None
    case.first = case.first if case.first and case.first[0] == "tac" else None
    case.then = ("rule", (0.25, 2500.0, "tac"))

    def plain(offset):
        worlds = [case.world(replicate, replicate + offset) for replicate in range(REPLICATES)]
        changes = {"orders": [("function", smoothed)] * YEARS, "first_tac": case.first and case.first[1]}
        return arrays(case, [replace(world, **changes) for world in worlds])

    assert_agree(fo.closed_loop(case.projection(), python_rule, seed=SEED).values, plain(0))
    keys = case.run_keys() | {"species": "cod", "ssb_limit": LIMIT, "max_risk": 1}
    tuned = fo.Tuning(case.fishery(), harvest_rule=python_rule, parameters={"rate": 0.18}, **keys).solve(
        seed=SEED
    )
    columns = ["landings", "ssb", "risk"]
    np.testing.assert_allclose(tuned.tables["curve"][columns].iloc[0], measured(plain(0)), **CLOSE)
    np.testing.assert_allclose(
        [tuned.summary[name] for name in columns], measured(plain(REPLICATES)), **CLOSE
    )


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(40, 50))
def test_a_tuning_of_the_built_in_rule_agrees_with_the_plain_simulator(seed):
    case = Case(seed)
    case.change = None
    case.first = case.first if case.first and case.first[0] == "tac" else None
    case.then = ("rule", (0.25, 2500.0, "tac" if seed % 2 else "effort"))
    case.shape = {}
    keys = case.run_keys() | {"species": "cod", "ssb_limit": LIMIT, "max_risk": 1}
    tuning = fo.Tuning(case.fishery(), fbar=[0.1, 0.25], trigger=2500, sets=case.then[1][2], **keys)
    top = tuning.solve(seed=SEED).tables["curve"][["landings", "ssb", "risk"]].iloc[-1]
    np.testing.assert_allclose(top, measured(arrays(case, map(case.world, range(REPLICATES)))), **CLOSE)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(50, 66))
def test_catch_options_and_scenarios_agree_with_the_plain_simulator(seed):
    case = Case(seed)
    tables = case.projection(catch_options={"species": "cod"}, scenarios=True).solve(seed=SEED).tables
    world = case.world()
    for name, choose in (("min", min), ("max", max)):
        plain = arrays(case, [replace(world, choose=choose)])
        stocks = tables["scenario_stocks"].set_index("scenario").loc[name]
        for column in ("ssb", "landings"):
            np.testing.assert_allclose(stocks[column], plain[column].ravel(), **CLOSE)

    first_year = simulate(replace(world, orders=world.orders[:1]))
    cod = world.stocks["cod"]
    effort = first_year["effort"][0]
    taken = sum(cod.caught(NUMBERS, 0, effort, k, case.counted) for k in effort)
    last_tac = taken if np.isnan(first_year["tac"][0]) else first_year["tac"][0]
    orders = {"zero catch": ("effort", 0.0), "status quo": ("effort", 1.0)}
    orders["last year's F"] = ("fbar", cod.fbar(effort, NUMBERS))
    if case.species == ["cod"]:
        orders["TAC -15%"] = ("total", 0.85 * last_tac)
    if case.then[0] == "rule":
        orders["harvest rule"] = case.then
    options = tables["catch_options"].set_index("option")
    for name, order in orders.items():
        change = case.change if name == "harvest rule" else None
        run = simulate(replace(world, orders=[world.orders[0], order], change=change))
        assert options["landings"][name] == pytest.approx(run["landings"][1]["cod"], rel=1e-6), name
        fbar = cod.fbar(run["effort"][1], run["numbers"][1]["cod"])
        assert options["fbar"][name] == pytest.approx(fbar, rel=1e-6), name
        if name == "harvest rule" and not np.isnan(run["tac"][1]):
            assert options["tac_change"][name] == pytest.approx(run["tac"][1] / last_tac - 1, abs=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(70, 106))
def test_surveys_and_cycles_of_management_agree_with_the_plain_simulator(seed):
    case = ManagedCase(seed)
    worlds = [case.world(replicate) for replicate in range(REPLICATES)]
    runs = [simulate(world) for world in worlds]
    shown = []

    def rule(seen):
        shown.append(seen)
        return python_rule(seen)

    values = fo.closed_loop(case.projection(), rule if case.kind == "function" else None, seed=SEED).values
    assert_agree(values, arrays(case, worlds))
    np.testing.assert_allclose(values["index"][..., 0], [run["index"] for run in runs], **CLOSE)

    if case.kind == "function" and case.species == ["cod"]:  # since the ling's TAC is due every year
        assert [seen.year - FIRST_YEAR for seen in shown] == list(range(case.start, YEARS, case.cycle.every))
    for seen in shown:
        known = seen.year - FIRST_YEAR - case.data_lag
        indices = np.array(
            [world.survey.past + run["index"] for world, run in zip(worlds, runs, strict=True)]
        )
        np.testing.assert_allclose(seen.index["autumn"], indices[:, : 5 + known], **CLOSE)
        for name in ("catch", "catch_at_age"):
            history = np.array([run[name] for run in runs])[:, : max(known, 0)]
            np.testing.assert_allclose(getattr(seen, name)["cod"], history, **CLOSE)


@pytest.mark.parametrize("replicates", [1, 4])
def test_a_stage_can_carry_state_of_its_own(monkeypatch, replicates):
    """Each TAC is kept within 0.8 and 1.25 times the last, which starts at 100."""
    advise = projection.advise

    def advise_within_limits(year, observed):
        (advice,) = advise(year, observed)
        last = (year.carried("last TAC") or {"cod": 100.0})["cod"]
        advice.tac["cod"] = least([greatest([advice.tac["cod"], 0.8 * last]), 1.25 * last])
        year.carry("last TAC", advice.tac, {"cod": 100.0})
        return [advice]

    monkeypatch.setattr(projection, "advise", advise_within_limits)
    cod = fo.Species(
        "cod", ages=[1, 2, 3, 4], numbers=NUMBERS, weight=WEIGHT, natural_mortality=0.2, recruits=900
    )
    fishery = fo.Fishery(cod, fo.Fleet("trawl"), fo.Harvest("trawl", "cod", f_at_age=0.3))
    wishes = [150, 90, 130, 130, 10, 10, 10, 500]
    values = fo.Projection(fishery, years=8, tac={"cod": wishes}, replicates=replicates).solve().values
    landings = values["landings"].reshape(replicates, 8)
    np.testing.assert_allclose(landings, [[125, 100, 125, 130, 104, 83.2, 66.56, 83.2]] * replicates)
