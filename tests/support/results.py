"""Results that several tests share, each solved once."""

from functools import cache

import fishopt as fo
from fishopt.io.documents import read_toml
from fishopt.io.library import library
from fishopt.modelling.results.result import Answer, Result

AWKWARD = ["=1+1", "<script>alert(1)</script>", "$x_{$", "../../up", "_a \"b\" & 'c'", "鱈"]


def _size(file):
    return sum(each.stat().st_size for each in file.parent.iterdir())


# The smallest library problem of each kind.
SMALLEST = {
    read_toml(file)["problem"]["kind"]: name
    for name, file in sorted(library().items(), key=lambda entry: -_size(entry[1]))
}


STUDIES = {
    "sweep": lambda: fo.sweep(fo.load("cod-4tvn"), {"problem.tac.cod": [1e3, 1e4, 1e7]}),
    "comparison": lambda: fo.compare(["cod-4tvn"], ["newton", "slsqp"]),
    "closed_loop": lambda: fo.closed_loop("cod-projection", years=3, replicates=5),
    "bootstrap": lambda: fo.bootstrap(fo.Gillnet(catch=fo.load("walleye-wedged").catch), 5),
}
KINDS = [*SMALLEST, *STUDIES]
loaded = cache(fo.load)


@cache
def compiled_and_solved(name):
    compiled = loaded(name).compile()
    return compiled, compiled.solve()


@cache
def solved(kind):
    return STUDIES[kind]() if kind in STUDIES else compiled_and_solved(SMALLEST[kind])[1]


@cache
def infeasible():
    return fo.load("cod-4tvn").changed({"problem.tac.cod": 1e7}).solve(strict=False)


@cache
def awkwardly_named():
    species = [fo.Species(n, ages=[1, 2], numbers=100, weight=1, natural_mortality=0.2) for n in AWKWARD[1:3]]
    harvests = [fo.Harvest(name, species[k % 2].name, f_at_age=0.1) for k, name in enumerate(AWKWARD)]
    fishery = fo.Fishery(species, map(fo.Fleet, AWKWARD), harvests)
    quotas = {harvest.fleet: {harvest.species: 5} for harvest in harvests}
    return fo.Quota(fishery, quotas=quotas, title=f"</title>{AWKWARD[1]}", source=AWKWARD[1]).solve()


def made_up(values=None, kind="study", **findings):
    return Result(kind, "solved", "", "newton", None, values or {}, lambda: Answer(**findings))
