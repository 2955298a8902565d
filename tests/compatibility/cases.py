"""The problems and studies that are recorded. They use public names alone, so any release runs them."""

import pyomo.environ as pyo

import fishopt as fo

FIRST, SECOND = "38cf482", "a1ca72c"
RELEASES = (FIRST, SECOND)

RECRUITMENT = {"model": "beverton_holt", "a": 110_000, "b": 60_000}
LIMITS = {"min_ssb": {"cod": 1000}, "max_landings": {"cod": 1e6}, "max_discards": {"cod": 1e6}}
RANDOM_RECRUITS = {"species.cod.recruitment": RECRUITMENT | {"sigma": 0.3}}
PROJECTION = {"problem.years": 2, "problem.targets": [], "problem.catch_options": False}


def changed(name, changes):
    return fo.load(name).changed(changes)


def cod(changes=None):
    """Two fleets that fish one stock by age, with prices and costs."""
    return changed("cod-projection", changes or {}).fishery


def by_length():
    """Two fleets that fish one stock by length. One of them chooses its mesh."""
    stock = fo.Species(
        "cod",
        growth={"linf": 100, "k": 0.2},
        length_weight={"a": 1e-5},
        natural_mortality=0.2,
        recruits=1000,
        price=1.0,
    )
    # The trawl must fish, or else any mesh would do.
    trawl = fo.Fleet("trawl", cost="break_even", min_effort=0.4, mesh=10, min_mesh=8, max_mesh=14)
    fleets = [trawl, fo.Fleet("line", cost=60)]
    harvests = [
        fo.Harvest("trawl", "cod", f_max=0.3, selection={"factor": 4, "l75_ratio": 1.1}),
        fo.Harvest("line", "cod", f_max=0.1, selection={"l50": 60, "l75": 65}),
    ]
    return fo.Fishery([stock], fleets, harvests)


def own_model():
    model = pyo.ConcreteModel()
    model.days = pyo.Param(initialize=6.0, mutable=True)
    model.effort = pyo.Var(["north", "south"], bounds=(0, 5), initialize=1)
    model.season = pyo.Constraint(expr=sum(model.effort.values()) <= model.days)
    catch = pyo.log(1 + model.effort["north"]) + 2 * pyo.log(1 + model.effort["south"])
    model.catch = pyo.Objective(expr=catch, sense=pyo.maximize)
    return model


# These reach the keys, tables and components that no library problem does.
VARIANTS = {
    "quota by fleet": lambda: changed("cod-4tvn", {"problem.quotas": {"fixed": {"cod": 3000}}}),
    "projection with a rule": lambda: changed(
        "cod-projection",
        PROJECTION
        | {
            "problem.harvest_rule": {"cod": {"fbar": 0.3, "trigger": 100_000}},
            "problem.observation_error": 0.1,
            "problem.replicates": 3,
            "problem.max_f": 2.0,
            "species.cod.recruitment": RECRUITMENT | {"sigma": 0.3},
        },
    ),
    "projection with a relative target": lambda: changed(
        "cod-projection",
        PROJECTION
        | {
            "problem.tac.cod": 13_000,
            "problem.quotas": {"fixed": {"cod": 3000}},
            "problem.targets": [
                {"quantity": "landings", "relative_to": "previous", "max": 1.1, "before": 1e4}
            ],
        },
    ),
    "rent with limits": lambda: fo.Rent(cod(), min_rent={"fixed": 10}, **LIMITS),
    "rent with a fixed effort": lambda: fo.Rent(cod(), effort={"fixed": 0.5}, maximise="yield"),
    "rent by length": lambda: fo.Rent(by_length()),
    "bargaining without payments": lambda: fo.Bargaining(
        cod(), side_payments=False, weights={"fixed": 2}, points=3
    ),
    "bargaining from an equilibrium": lambda: fo.Bargaining(cod(), threat="non_cooperative", points=3),
    "wealth by age": lambda: fo.Wealth(cod(), years=3, discount_rate=0.05, min_rent={"fixed": 10}, **LIMITS),
    "wealth in scenarios": lambda: fo.Wealth(
        cod(RANDOM_RECRUITS),
        years=3,
        discount_rate=0.05,
        scenarios=2,
        price_sigma=0.1,
        effort_by="fleet",
    ),
    "wealth by length": lambda: fo.Wealth(by_length(), years=2, discount_rate=0.05, effort_by="fleet"),
    "change of effort": lambda: changed(
        "three-fleets-change", {"problem.new_effort": {"fleet_1": 0.5}, "problem.years": 2}
    ),
    "effective mesh and F": lambda: changed(
        "three-fleets", {"problem.free": ["mesh", "f_split"], "problem.relative_to": "total"}
    ),
    "gillnet with a ranking": lambda: fo.Gillnet(
        catch=fo.load("walleye-wedged").catch, ranking=["gamma", "lognormal"], target=45, bootstrap=4
    ),
    "gillnet with a parabola": lambda: changed("walleye-wedged", {"problem.height": "quadratic"}),
}

STUDIES = {
    "own model": lambda: fo.solve(own_model(), trace=True),
    "infeasible": lambda: changed("cod-4tvn", {"problem.tac.cod": 1e7}).solve(strict=False),
    "sweep": lambda: fo.sweep(fo.load("cod-4tvn"), {"problem.tac.cod": [1e3, 1e4, 1e7]}, progress=False),
    "sweep of two paths": lambda: fo.sweep(
        fo.load("two-ages"),
        {"fleet.fleet.effort_units": [1.0, 1.2], "species.fish.natural_mortality": [0.1, 0.2]},
        progress=False,
    ),
    "comparison": lambda: fo.compare(["cod-4tvn"], ["newton", "slsqp"], progress=False),
    "closed loop": lambda: fo.closed_loop("cod-projection", years=3, replicates=5),
    "closed loop with a rule": lambda: fo.closed_loop(
        changed("cod-projection", RANDOM_RECRUITS),
        lambda seen: {"cod": 0.15 * seen.ssb["cod"]},
        years=5,
        replicates=20,
        observation_error=0.2,
        seed=3,
    ),
    "projection with random recruits": lambda: changed(
        "cod-projection", RANDOM_RECRUITS | {"problem.replicates": 20, "problem.catch_options": False}
    ).solve(seed=7),
    "bootstrap": lambda: fo.bootstrap(fo.Gillnet(catch=fo.load("walleye-wedged").catch), 5),
}

# The first release had neither the tuning nor these kinds of error.
LATER_STUDIES = {
    "closed loop with errors": lambda: fo.closed_loop(
        changed("cod-projection", {"species.cod.recruitment": RECRUITMENT | {"sigma": 0.3, "rho": 0.5}}),
        lambda seen: {"cod": 0.15 * seen.ssb["cod"]},
        years=6,
        replicates=20,
        observation_error=0.2,
        implementation_error=0.1,
        data_lag=1,
        seed=4,
    ),
    "tuning of a TAC": lambda: changed(
        "harvest-rule", {"problem.sets": "tac", "problem.years": 20, "problem.replicates": 40}
    ).solve(seed=5),
}


def studies():
    """The studies that the fishopt which is imported can run."""
    return STUDIES | LATER_STUDIES if hasattr(fo, "Tuning") else STUDIES


def journalled_study(folder, seeds):
    return fo.compare(["cod-4tvn", "two-ages"], ["slsqp"], seeds=seeds, out=folder, progress=False)


def problem(name):
    """A variant, or else a problem of the library."""
    return VARIANTS[name]() if name in VARIANTS else fo.load(name)
