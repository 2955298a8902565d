"""A kind of problem that a user writes gets all that fishopt's own have."""

import io
import math
import pickle
import re
from typing import ClassVar

import numpy as np
import pyomo.environ as pyo
import pytest
from pydantic import Field
from scipy.optimize import minimize, minimize_scalar

import fishopt as fo
from tests.support.own_problems import LeastCost, Recovery, Shares

M, WEIGHT, MATURITY = 0.2, np.array([0.2, 0.8, 1.7, 2.6, 3.5]), np.array([0, 0.2, 0.7, 1, 1])
PATTERNS = {"trawl": np.array([0.1, 0.2, 0.2, 0.2, 0.2]), "line": np.array([0, 0.02, 0.1, 0.2, 0.2])}
COSTS = {"trawl": 30.0, "line": 45.0}


def two_fleets(**keys):
    keys = {"maturity": MATURITY, "recruits": 1000, **keys}
    cod = fo.Species("cod", ages=range(1, 6), weight=WEIGHT, natural_mortality=M, plus_group=False, **keys)
    fleets = [fo.Fleet(k, cost=cost) for k, cost in COSTS.items()]
    return fo.Fishery([cod], fleets, [fo.Harvest(k, "cod", f_at_age=f) for k, f in PATTERNS.items()])


def per_recruit(effort):
    f = sum(x * pattern for x, pattern in zip(effort, PATTERNS.values(), strict=True))
    numbers = np.exp(-np.r_[0, np.cumsum(f + M)[:-1]])
    return (numbers * WEIGHT * f / (f + M) * -np.expm1(-f - M)).sum(), (numbers * WEIGHT * MATURITY).sum()


def schaefer(**keys):
    cod = fo.Species("cod", production={"r": 1.0, "capacity": 2000}, **keys)
    return fo.Fishery([cod], [fo.Fleet("boats", cost=40)], [fo.Harvest("boats", "cod", catchability=0.5)])


@pytest.mark.parametrize("floor", [0, 2500])
def test_least_cost_against_scipy(floor):
    limits = {"type": "ineq", "fun": lambda x: np.array(per_recruit(x)) - [0.5, floor / 1000]}
    costs = np.array(list(COSTS.values()))
    best = minimize(costs.dot, [1, 1], bounds=[(0, None)] * 2, constraints=limits, tol=1e-10)
    result = LeastCost(two_fleets(), demand={"cod": 500}, min_ssb={"cod": floor}).solve()
    assert best.success and result.objective == pytest.approx(best.fun, rel=1e-6)
    assert result.values["effort"] == pytest.approx(best.x, abs=1e-5)
    assert list(result.values) == ["effort", "cost", "landings", "ssb"]
    assert result.tables["limits"]["binds"].tolist() == [True, bool(floor)]


def test_it_checks_its_names():
    with pytest.raises(fo.InputError, match=r"problem\.demand\.cdo.*did you mean 'cod'"):
        LeastCost(two_fleets(), demand={"cdo": 1})
    with pytest.raises(fo.InputError, match=r"problem\.landings\.line: is required"):
        Shares(two_fleets(numbers=100), landings={"trawl": 1})
    with pytest.raises(fo.InputError, match="did you mean 'demand'"):
        LeastCost(two_fleets(), demnad={})


def test_a_quantity_that_the_data_lack_is_refused_only_where_it_counts():
    fishery = two_fleets(maturity=None)
    with pytest.raises(fo.InputError, match=r"species\.cod\.maturity.*ssb_floor"):
        LeastCost(fishery, min_ssb={"cod": 1}).solve()
    assert LeastCost(fishery, demand={"cod": 400}).solve().warnings == ["the data do not give ssb"]


@pytest.mark.slow
def test_a_demand_out_of_reach_is_infeasible_and_named():
    result = LeastCost(schaefer(), demand={"cod": 600}).solve(strict=False)
    assert result.status == "infeasible" and "meets_demand[cod]" in result.message


def test_batches_and_sweeps_against_a_closed_form():
    demands = np.array([100.0, 320, 480])
    efforts = 2 * np.log1p(0.5 - np.sqrt(0.25 - demands / 2000))
    problem = LeastCost(schaefer(), demand={"cod": 1})
    batch = problem.compile().solve_batch({"problem.demand.cod": demands})
    assert batch.values["effort"][:, 0] == pytest.approx(efforts, rel=1e-6)
    swept = fo.sweep(problem, {"problem.demand.cod": demands})
    assert swept.tables["points"]["objective"].to_numpy() == pytest.approx(40 * efforts, rel=1e-6)


@pytest.mark.slow
def test_it_saves_loads_pickles_and_reports(tmp_path, cli):
    problem = LeastCost(two_fleets(), demand={"cod": 500}, title="Cheap fish")
    problem.save(tmp_path / "cheap.toml")
    assert fo.load(tmp_path / "cheap.toml") == problem
    result = pickle.loads(pickle.dumps(problem.compile())).solve()
    result.save(tmp_path / "out")
    back = fo.load_result(tmp_path / "out")
    assert back.to_dict() == result.to_dict() and back.problem == problem
    assert list(back.plot()) == ["Fleets", "Catches", "Stocks"]
    assert (tmp_path / "out" / "report.html").read_text().count("<img") >= 3
    code, out, _ = cli("solve", tmp_path / "cheap.toml", "--set", "problem.demand.cod=450")
    assert code == 0 and "450" in out


@pytest.mark.slow
def test_a_result_opens_where_its_kind_is_unknown(tmp_path):
    result = LeastCost(schaefer(), demand={"cod": 320}).solve()
    result.save(tmp_path)
    file = tmp_path / "result.json"
    file.write_text(file.read_text().replace("least_cost", "never_heard_of"))
    back = fo.load_result(tmp_path)
    assert back.answer == result.answer and back.tables["fleets"].equals(result.tables["fleets"])
    assert "Fleets" in back.plot()


@pytest.mark.slow
def test_it_is_compared():
    runs = fo.compare([LeastCost(schaefer(), demand={"cod": 320})], ["ipopt", "slsqp"]).tables["runs"]
    assert runs["objective"].to_numpy() == pytest.approx(80 * math.log(1.2), rel=1e-6)


def test_a_problem_over_years():
    def path(efforts):
        biomass, landed = 600.0, 0.0
        for effort in efforts:
            left = biomass * math.exp(-0.5 * effort)
            landed, biomass = landed + biomass - left - 40 * effort, left * (2 - left / 2000)
        return landed, biomass

    limit = {"type": "ineq", "fun": lambda x: path(x)[1] - 1200}
    best = minimize(lambda x: -path(x)[0], [0.3] * 3, bounds=[(0, 9)] * 3, constraints=limit, tol=1e-12)
    result = Recovery(schaefer(biomass=600), final_biomass={"cod": 1200}).solve()
    assert result.objective == pytest.approx(-best.fun, rel=1e-7)
    assert result.values["biomass"].shape == (4, 1) and "total" in result.summary
    assert list(result.tables["stocks_by_year"]) == ["year", "species", "biomass"] and result.plot()


def test_a_system_without_an_objective_agrees_with_quota():
    fishery, landings = two_fleets(numbers=[900, 700, 400, 200, 90]), {"trawl": 150, "line": 90}
    quota = fo.Quota(fishery, quotas={k: {"cod": weight} for k, weight in landings.items()})
    found = Shares(fishery, landings=landings).solve()
    assert found.values["effort"] == pytest.approx(quota.solve().values["effort"], rel=1e-8)


def test_its_own_answer_strategy_and_no_fishery():
    class Counted(fo.Strategy):
        calls = 0

        def solve(self, job):
            Counted.calls += 1
            return super().solve(job)

    class Nearest(fo.Problem, kind="nearest"):
        fishery: ClassVar[None] = None
        to: float = 3.0

        def build(self, b):
            b.model.x = pyo.Var(bounds=(0, 2))
            b.minimise(fo.Equation("gap", "", "The gap", r"\min (x - c)^2"), (b.model.x - b.keys.to) ** 2)
            b.report(b.model.x)

        def strategy(self):
            return Counted()

        def answer(self, outcome):
            return fo.Answer(f"It is {outcome.values['x']:.3f}.")

    assert Nearest().solve().answer == "It is 2.000." and Counted.calls == 1
    assert Nearest().compile().solve({"problem.to": 1.5}).answer == "It is 1.500."
    assert r"\min (x - c)^2" in Nearest().equations()


def test_a_kind_is_required_and_ours_are_taken():
    with pytest.raises(fo.InputError, match="fishopt's own"):
        type("Mine", (fo.Problem,), {"__module__": __name__}, kind="rent")
    with pytest.raises(fo.InputError, match="needs a kind"):
        type("Mine", (fo.Problem,), {"__module__": __name__})(schaefer())


def test_the_printed_model_is_short_and_named():
    fo.load("cod-4tvn").model().pprint(ostream=(printed := io.StringIO()))
    text = printed.getvalue()
    assert len(text) < 15_000 and "Expr_if" not in text and "guarded" not in text
    assert "species[cod].natural_mortality[a] + F[cod,a]" in text and "catch : Catch in numbers" in text


def test_a_users_equations_are_typeset():
    text = LeastCost(two_fleets(), demand={"cod": 500}).equations()
    assert "`meets_demand`: Landings meet the demand." in text and r"\min" in text and "Z_{s,a}" in text


def shepherd(ssb, a, b, c=1.0):
    return a * ssb / (1 + (ssb / b) ** c)


def test_a_registered_recruitment_in_the_steady_state(tmp_path):
    fo.register_recruitment("shepherd", shepherd)
    fishery = two_fleets(recruits=None, recruitment={"model": "shepherd", "a": 2.0, "b": 900, "c": 1.6})

    def loss(effort, c=1.6):
        each, ssb = per_recruit([effort, 0])
        return -each * 900 * max(2 * ssb - 1, 0) ** (1 / c) / ssb

    problem = fo.Rent(fishery, maximise="yield", effort={"line": 0})
    problem.save(tmp_path / "shepherd.toml")
    compiled = fo.load(tmp_path / "shepherd.toml").compile()
    for c in (1.6, 0.8):
        best = minimize_scalar(loss, bounds=(0, 3), args=(c,), options={"xatol": 1e-10})
        assert compiled.solve({"species.cod.recruitment.c": c}).objective == pytest.approx(
            -best.fun, rel=1e-8
        )
    with pytest.raises(fo.InputError, match=r"recruitment\.b: is required by 'shepherd'"):
        two_fleets(recruits=None, recruitment={"model": "shepherd", "a": 2.0})


@pytest.mark.slow
def test_a_registered_recruitment_over_years_is_the_built_in_one():
    fo.register_recruitment("mine", lambda ssb, top, half: top * ssb / (half + ssb))
    mine, ours = (
        fo.load("cod-projection").changed({"species.cod.recruitment": keys}).solve().values["ssb"]
        for keys in (
            {"model": "mine", "top": 9e4, "half": 5e4},
            {"model": "beverton_holt", "a": 9e4, "b": 5e4},
        )
    )
    assert mine == pytest.approx(ours, rel=1e-10)


@pytest.mark.slow
def test_a_registered_selection_is_the_built_in_one():
    def ogive(length, mesh, factor, ratio):
        return 1 / (1 + pyo.exp(-math.log(3) * (length - factor * mesh) / (factor * mesh * (ratio - 1))))

    def best(selection):
        growth, weight = {"linf": 100, "k": 0.2, "t0": 0}, {"a": 1e-5, "b": 3}
        cod = fo.Species("cod", growth=growth, length_weight=weight, natural_mortality=0.2, recruits=1000)
        fleet = fo.Fleet("trawl", min_mesh=6, max_mesh=25, max_effort=2)
        fishery = fo.Fishery([cod], [fleet], [fo.Harvest("trawl", "cod", f_max=0.4, selection=selection)])
        return fo.Rent(fishery, maximise="yield").solve()

    fo.register_selection("ogive", ogive)
    mine, ours = (
        best({"curve": "ogive", "factor": 3.5, "ratio": 1.15}),
        best({"factor": 3.5, "l75_ratio": 1.15}),
    )
    assert mine.objective == pytest.approx(ours.objective, rel=1e-6)
    assert mine.values["mesh"] == pytest.approx(ours.values["mesh"], rel=1e-4)


@pytest.mark.parametrize("edge", [31.7, 44.0, 58.3])
def test_a_registered_selection_may_jump(edge):
    fo.register_selection("knife", lambda length, edge: pyo.Expr_if(length >= edge, 1.0, 0.0))
    growth, weight = {"linf": 100, "k": 0.2, "t0": 0}, {"a": 1e-5, "b": 3}
    cod = fo.Species("cod", growth=growth, length_weight=weight, natural_mortality=0.2, recruits=1000)

    def landings(selection):
        harvest = fo.Harvest("trawl", "cod", f_max=0.4, selection=selection)
        return fo.Rent(fo.Fishery(cod, fo.Fleet("trawl", max_effort=1), harvest), maximise="yield").solve()

    mine, ours = landings({"curve": "knife", "edge": edge}), landings({"l50": edge, "l75": edge + 1e-5})
    assert mine.objective == pytest.approx(ours.objective, rel=1e-6)


def test_a_curve_that_gives_no_number_or_no_steady_state_is_not_solved():
    fo.register_recruitment("nothing", lambda ssb, a: None)
    fo.register_recruitment("endless", lambda ssb, a: a * ssb)
    nothing, endless = (
        two_fleets(recruits=None, recruitment={"model": name, "a": 9}) for name in ("nothing", "endless")
    )
    with pytest.raises(fo.InputError, match="not a number"):
        fo.Rent(nothing, maximise="yield").solve()
    with pytest.raises(fo.InputError, match=r"cod\.recruitment: 'endless' .* no steady state"):
        fo.Rent(endless, maximise="yield")


def test_a_curve_that_cannot_be_traced_says_why():
    fo.register_recruitment("branching", lambda ssb, a: a if ssb > 1 else 0)
    with pytest.raises(fo.InputError, match=r"'branching' failed.*Expr_if"):
        fo.Rent(
            two_fleets(recruits=None, recruitment={"model": "branching", "a": 9}), maximise="yield"
        ).solve()
    with pytest.raises(fo.InputError, match="did you mean 'ricker'"):
        two_fleets(recruits=None, recruitment={"model": "rickker", "a": 9, "b": 1})


def kind_with(maths, **keys):
    """The most profit, with whatever `maths` adds. Each key is a type and a default."""

    def build(self, b):
        effort = b.effort()
        steady = b.steady_state(effort)
        maths(self, b, effort["boats"], steady)
        b.model.aim = pyo.Objective(expr=steady.cost["boats"] - steady.landings["boats", "cod"])
        b.report(effort)

    members = {key: default for key, (_, default) in keys.items()}
    types = {key: annotation for key, (annotation, _) in keys.items()}
    members |= {"build": build, "__module__": __name__, "__annotations__": types}
    return type("Mine", (fo.Problem,), members, kind="mine")


def capped(cap, **keys):
    def maths(self, b, effort, steady):
        b.model.cap = pyo.Constraint(expr=effort <= cap(self, b))

    return kind_with(maths, **keys)


@pytest.mark.parametrize(
    "cap, path, value",
    [
        (lambda self, b: self.x + 0 * b.keys.x, "problem.x", 0.3),
        (lambda self, b: b.keys.x if self.x > 0.2 else 0.1, "problem.x", 0.3),
        (lambda self, b: sum(self.by.values()) + 0 * b.keys.by["cod"], "problem.by.cod", 0.3),
        (lambda self, b: self.fishery.species["cod"].production.r / 4, "species.cod.production.r", 1.2),
        (lambda self, b: b.fishery.in_use()[0].catchability / 2, "harvest.boats.cod.catchability", 0.6),
    ],
)
def test_a_number_that_build_reads_plainly_is_never_stale(cap, path, value):
    problem = capped(cap, x=(float, 0.1), by=(fo.BySpecies, {"cod": 0.1}))(schaefer())
    assert problem.compile().solve({path: value}).values["effort"] == pytest.approx([0.3])


def test_reading_names_and_components_keeps_the_paths():
    def cap(self, b):
        return sum(b.keys.by[s] for s in self.by) + b.keys.x / b.of(self.fishery.fleets["boats"]).cost

    paths = capped(cap, x=(float, 1), by=(fo.BySpecies, {"cod": 0.1}))(schaefer()).compile().paths
    assert {"problem.x", "problem.by.cod", "fleet.boats.cost"} <= set(paths)


def test_a_change_keeps_the_rest_of_a_default_table():
    problem = capped(lambda self, b: 1, w=(dict[str, float], {"a": 1, "b": 2}))(schaefer())
    assert problem.changed({"problem.w.a": 3}).w == {"a": 3, "b": 2}


def test_a_keys_range_holds_after_compiling():
    kind = capped(lambda self, b: b.keys.x, x=(float, Field(0.1, gt=0, le=0.3)))
    batch = kind(schaefer()).compile().solve_batch({"problem.x": [0, 0.3, 0.4]})
    assert batch.solved.tolist() == [False, True, False]


def test_keys_are_checked_at_any_depth():
    kind = capped(lambda self, b: 1, x=(float, 1), by=(dict[str, fo.BySpecies] | None, None))
    assert kind(schaefer(), by={"boats": {"cod": 1}}).by == {"boats": {"cod": 1}}
    with pytest.raises(fo.InputError, match=r"problem\.by\.boats\.cdo: there is no species"):
        kind(schaefer(), by={"boats": {"cdo": 1}})
    with pytest.raises(fo.InputError, match=r"problem\.x: must be a number"):
        kind(schaefer(), x=math.nan)
    with pytest.raises(fo.InputError, match="can't have a key called 'strategy'"):
        capped(None, strategy=(str, "bold"))


@pytest.mark.parametrize("scenario", [None, (0, 1)])
def test_two_courses_have_their_own_stocks(scenario):
    def maths(self, b, *_):
        fished, left = (b.over_years({"boats": x}, 2, scenario=scenario) for x in (1.0, 0.0))
        b.report(ends=[fished.biomass[1, "cod"], left.biomass[1, "cod"]])

    left = 500 * np.exp([-0.5, 0])
    assert kind_with(maths)(schaefer(biomass=500)).solve().values["ends"] == pytest.approx(
        left * (2 - left / 2000)
    )


def test_no_equation_takes_anothers_place():
    def maths(self, b, effort, steady):
        mine = b.define(fo.Equation("cost", "fleet", "Mine"), {"boats": 7 * effort})
        b.constrain(fo.Equation("band", "", "Both ends"), {"low": effort >= 0.01, "high": effort <= 0.1})
        b.report(costs=[mine["boats"], steady.cost["boats"]])

    assert kind_with(maths)(schaefer()).solve().values["costs"] == pytest.approx([0.7, 4])


@pytest.mark.parametrize(
    "misuse, message",
    [
        (lambda b, x: [b.limit(fo.Equation("cap", "name", ""), "a", x <= c) for c in (1, 2)], "twice"),
        (lambda b, x: b.effort(fixed={"boat": 1}), "did you mean 'boats'"),
        (lambda b, x: b.over_years({"boats": x}, 0), "whole number"),
        (lambda b, x: b.over_years({"boats": x}, 2, random=["cdo"]), "did you mean 'cod'"),
        (lambda b, x: b.over_years({(0, "boats"): x, (2, "boats"): x}), r"no member \(1, 'boats'\)"),
        (lambda b, x: b.require(b.of(b.fishery.fleets["boats"]).cost - 50, "too cheap"), "too cheap"),
        (lambda b, x: b.require(x - 1, "idle"), "inputs alone"),
        (lambda b, x: b.report(b.model.FLEETS), "no value to report"),
    ],
)
def test_a_misuse_of_the_builder_says_what_is_wrong(misuse, message):
    with pytest.raises(fo.InputError, match=message):
        kind_with(lambda self, b, effort, _: misuse(b, effort))(schaefer(biomass=500)).compile()


def test_arrays_nested_tables_and_taken_names_are_reported():
    def maths(self, b, effort, steady):
        b.model.cap = pyo.Constraint(expr=effort <= 0.1)
        b.report(a=np.arange(2), b={"boats": {"cod": 3}}, fleet=steady.cost, limits={"x": 1})

    result = kind_with(maths)(schaefer()).solve()
    assert result.values["a"].tolist() == [0, 1] and result.tables["catches"]["b"].tolist() == [3]
    assert result.tables["fleets"]["fleet"].tolist() == ["boats"] and "binds" in result.tables["limits"]


def test_a_quantity_that_one_species_lacks_is_warned_of():
    fishery = two_fleets(maturity=None) + fo.Species("ling", production={"r": 1, "capacity": 9})
    assert LeastCost(fishery, demand={"cod": 400}).solve().warnings == ["the data do not give all of ssb"]


def test_an_installed_kind_brings_its_curves(tmp_path, monkeypatch):
    (tmp_path / "plug_in.py").write_text(
        "import fishopt as fo\n"
        "fo.register_recruitment('plugged', lambda ssb, a: a)\n"
        "class Plugged(fo.Problem, kind='plugged'): pass\n"
    )
    (info := tmp_path / "plug_in-1.dist-info").mkdir()
    (info / "METADATA").write_text("Name: plug_in\nVersion: 1\n")
    (info / "entry_points.txt").write_text("[fishopt.problems]\nplugged = plug_in:Plugged\n")
    monkeypatch.syspath_prepend(tmp_path)
    LeastCost(two_fleets(recruitment={"model": "ricker", "a": 9, "b": 1}, recruits=None)).save(
        file := tmp_path / "problem.toml"
    )
    file.write_text(re.sub(r"least_cost|ricker", "plugged", re.sub(r",? ?\bb = 1\S*", "", file.read_text())))
    assert fo.load(file).kind == "plugged"


def test_its_faults_hold_after_compiling():
    class Modest(LeastCost, kind="modest"):
        def faults(self):
            if self.demand["cod"] > 400:
                yield fo.Fault("is greedy", "demand.cod")

    with pytest.raises(fo.InputError, match=r"problem\.demand\.cod: is greedy"):
        Modest(schaefer(), demand={"cod": 1}).compile().solve({"problem.demand.cod": 450})


def test_a_change_to_what_the_strategy_sets_is_refused_and_not_ignored():
    class Derived(fo.Problem, kind="with_a_derived_input"):
        fishery: ClassVar[None] = None

        def build(self, b):
            aim = b.derived("problem.aim", fo.Equation("aim", "name", ""), {"only": 1.0})["only"]
            b.model.x = pyo.Var()
            b.model.miss = pyo.Objective(expr=(b.model.x - aim) ** 2)

    compiled = Derived().compile()
    assert compiled.paths == []
    with pytest.raises(fo.InputError, match=r"problem\.aim: unknown key"):
        compiled.solve({"problem.aim": 2.0})
    with pytest.raises(fo.InputError, match=r"problem\.aim: is set in solving"):
        compiled.solve_batch({"problem.aim": [2.0, 3.0]})
