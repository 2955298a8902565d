import io
import pickle

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import least_squares

import fishopt as fo
from tests.oracles import ode

PAPER = [10.66148, 12.75924, 15.09200]
ENDS = np.arange(10, 95, 5.0)


@pytest.fixture(scope="module")
def problem():
    return fo.load("three-fleets")


@pytest.fixture(scope="module")
def compiled(problem):
    return problem.compile()


def with_meshes(problem, meshes):
    return problem.changed({f"fleet.fleet_{k}.mesh": mesh for k, mesh in enumerate(meshes, 1)})


def test_the_papers_meshes_and_deviations(compiled):
    result = compiled.solve()
    fleets = result.tables["fleets"]
    assert list(fleets["mesh"]) == approx(PAPER, abs=5e-6)
    assert list(fleets["ssd"]) == approx([0.0006886, 0.0009447, 0.0051727], abs=5e-8)
    assert [fleet.mesh for fleet in result.fishery.fleets.values()] == list(fleets["mesh"])
    assert result.solver == "least_squares" and not result.warnings


def test_shares_of_the_total(problem):
    mesh = problem.changed({"problem.relative_to": "total"}).solve().values["mesh"]
    assert mesh == approx([10.7961, 12.5733, 13.9818], abs=5e-5)


@pytest.mark.parametrize("solver", ["auto", "ipopt", "least_squares", "nelder_mead"])
@pytest.mark.parametrize("factors", [(0.5, 0.5, 0.5), (2, 2, 2), (2, 0.5, 2), (0.1, 5, 0.2)])
def test_poor_starts(compiled, solver, factors):
    starts = {f"fleet.fleet_{k + 1}.mesh": PAPER[k] * factors[k] for k in range(3)}
    assert compiled.solve(starts, solver=solver).values["mesh"] == approx(PAPER, abs=1e-4)


def test_no_start_is_needed(problem):
    assert with_meshes(problem, [None] * 3).solve().values["mesh"] == approx(PAPER, abs=5e-6)


def test_standard_errors_against_finite_differences_of_the_ode(problem, compiled):
    observed = problem.landings["stock"].array().T

    def residuals(meshes):
        table = ode.landings_by_class(with_meshes(problem, meshes).fishery, "stock", ENDS[:-1])
        landed = np.array([table[fleet] for fleet in problem.fishery.fleets])
        return (landed / landed.sum(1, keepdims=True) - observed / observed.sum(1, keepdims=True)).ravel()

    fit = least_squares(residuals, PAPER, "3-point", diff_step=1e-4, max_nfev=1)
    expected = np.sqrt(np.diag(np.linalg.inv(fit.jac.T @ fit.jac)) * 2 * fit.cost / (45 - 3 - 3))
    assert list(compiled.solve().tables["fleets"]["mesh_se"]) == approx(expected, rel=1e-4)


def planted(random, ratio):
    meshes = random.uniform(9, 15, 2)
    return meshes, fo.Fishery(
        fo.Species(
            "cod", natural_mortality=0.2, growth={"linf": 110, "k": 0.17, "t0": -0.3}, recruit_length=5
        ),
        [fo.Fleet(name, mesh=mesh) for name, mesh in zip("ab", meshes, strict=True)],
        fo.Harvest(
            "a",
            "cod",
            f_max=0.5,
            selection={"factor": 3.2, "l75_ratio": ratio},
            retention={"l50": 30, "l75": 32},
            emigration={"l50": 80, "l75": 74},
        ),
        fo.Harvest(
            "b",
            "cod",
            f_max=0.3,
            selection={"factor": 3.6, "l75_ratio": ratio},
            availability={"l50": 25, "l75": 30},
            deselection={"l50": 90, "l75": 89.9},
        ),
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("seed", "ratio", "by"), [(0, 1.1, "length"), (1, 1.0025, "length"), (2, 1.003, "age"), (3, 1.2, "age")]
)
def test_simulated_meshes_are_recovered(seed, ratio, by):
    random = np.random.default_rng(seed)
    meshes, fishery = planted(random, ratio)
    ends = (
        [10, 20, 25, 30, 33, 36, 40, 45, 50, 55, 60, 70, 85, np.inf]
        if by == "length"
        else [*range(9), np.inf]
    )
    problem = fo.EffectiveMesh(fishery, landings={"cod": ode.landings_by_class(fishery, "cod", ends, by)})
    result = problem.changed({"fleet.a.mesh": meshes[0] / 2, "fleet.b.mesh": meshes[1] * 2}).solve()
    assert result.values["mesh"] == approx(meshes, abs=1e-4)


def test_one_mesh_across_species_with_m_by_length():
    def fishery(mesh, **small):
        return fo.Fishery(
            fo.Species("big", natural_mortality=0.2, growth={"linf": 120, "k": 0.12}),
            fo.Species("small", growth={"linf": 60, "k": 0.3}, recruit_length=0, **small),
            fo.Fleet("trawl", mesh=mesh, effort=1.5),
            fo.Harvest("trawl", "big", f_max=0.4, selection={"factor": 3.5, "l75_ratio": 1.1}),
            fo.Harvest("trawl", "small", f_max=0.6, selection={"factor": 2.8, "l75_ratio": 1.15}),
        )

    truth = fishery(11.3, natural_mortality=0.3)
    landings = {
        "big": ode.landings_by_class(truth, "big", ENDS),
        "small": ode.landings_by_class(
            truth, "small", ENDS[:10], natural=lambda length: 0.9 if length < 33 else 0.3
        ),
    }
    stated = fishery(7, lengths=["0-33", "33+"], natural_mortality=[0.9, 0.3])
    assert fo.EffectiveMesh(stated, landings=landings).solve().values["mesh"] == approx([11.3], abs=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("curve", "harvest"), [("availability", "b"), ("emigration", "a"), ("retention", "a")]
)
def test_another_curve_in_place_of_the_mesh(curve, harvest):
    _, fishery = planted(np.random.default_rng(5), 1.2)
    truth, path = (
        getattr(next(h for h in fishery.harvests if h.fleet == harvest), curve),
        f"harvest.{harvest}.cod.{curve}",
    )
    problem = fo.EffectiveMesh(
        fishery, landings={"cod": ode.landings_by_class(fishery, "cod", ENDS)}, free=[curve]
    )
    result = problem.changed({path: {"l50": 0.8 * truth.l50, "l75": 0.8 * truth.l75}}).solve()
    estimates = result.tables["estimates"].set_index("path")["estimate"]
    assert dict(estimates) == approx({f"{path}.l50": truth.l50, f"{path}.l75": truth.l75}, abs=1e-4)


def test_the_split_of_f_follows_the_catch_shares(problem):
    truth = with_meshes(problem, PAPER).fishery
    even = {f"harvest.fleet_{k}.stock.f_max": 0.3 for k in (1, 2, 3)}
    landings = {"problem.landings.stock": ode.landings_by_class(truth, "stock", ENDS)}
    result = problem.changed(even | landings | {"problem.free": ["mesh", "f_split"]}).solve()
    assert [harvest.f_max for harvest in result.fishery.harvests] == approx([0.45, 0.225, 0.225], abs=1e-5)
    assert result.values["mesh"] == approx(PAPER, abs=1e-4)


@pytest.mark.slow
def test_what_the_data_cannot_separate_is_said(problem):
    twins = {
        f"harvest.fleet_1.stock.{curve}": {"l50": 30, "l75": 33} for curve in ("selection", "availability")
    }
    truth = problem.changed(twins | {"problem.free": {"fleet_1": ["selection.l50", "availability.l50"]}})
    result = truth.changed(
        {"problem.landings.stock": ode.landings_by_class(truth.fishery, "stock", ENDS)}
    ).solve()
    assert any(
        "can't separate" in w and "selection.l50" in w and "availability.l50" in w for w in result.warnings
    )


@pytest.mark.slow
def test_a_refit_to_new_landings_equals_a_new_problem(problem, compiled):
    counts = problem.landings["stock"].array() * np.random.default_rng(0).lognormal(0, 0.2, (3, 15, 3))
    batch = pickle.loads(pickle.dumps(compiled)).solve_batch({"problem.landings.stock": counts})
    for table, meshes in zip(counts, batch.values["mesh"], strict=True):
        change = {"problem.landings.stock": table}
        assert compiled.solve(change).values["mesh"] == approx(meshes)
        assert problem.changed(change).solve().values["mesh"] == approx(meshes, abs=1e-5)


@pytest.mark.slow
def test_a_curve_made_steep_after_compiling_gets_a_finer_grid(problem, compiled):
    steep = {"harvest.fleet_1.stock.selection.l75_ratio": 1.002}
    truth = with_meshes(problem.changed(steep), PAPER).fishery
    table = ode.landings_by_class(truth, "stock", ENDS[:-1])
    result = compiled.solve(steep | {f"problem.landings.stock.{k}": table[k] for k in truth.fleets})
    assert "on a finer grid" in set(result.tables["steps"]["purpose"])
    assert result.values["mesh"] == approx(PAPER, abs=1e-4)
    assert result.objective < 1e-12


def test_the_model_prints_at_a_readable_size(problem):
    problem.model().pprint(text := io.StringIO())
    assert "mesh[fleet_1]" in text.getvalue() and len(text.getvalue()) < 1_000_000


@pytest.mark.parametrize(
    ("changes", "said"),
    [
        (
            {"species.stock.growth.linf": 72},
            r"rows 14, 15 and 16.*70-75, 75-80 and 80-85.*plus group, '70\+'",
        ),
        (
            {"problem.landings.stock": {"length": ["10-20", "15-30"], "fleet_1": [1, 2]}},
            "rows 1 and 2: '10-20' and '15-30' overlap",
        ),
        ({"problem.landings.stock.fleet_2": [0] * 15}, "'fleet_2' has no landings"),
        (
            {"problem.landings.stock": {"length": [20, 30], "fleet_1": [1, 2]}},
            "'fleet_2' has no landings; add",
        ),
        (
            {"problem.landings.stock": {"length": [20, 30], "flete_1": [1, 2]}},
            "flete_1.*did you mean 'fleet_1'",
        ),
        ({"harvest.fleet_1.stock.retention": {"l50": 30, "l75": 30}}, "retention.l75: equals l50"),
        ({"harvest.fleet_1.stock.selection.l75_ratio": 1}, "l75 equals l50"),
        ({"species.stock.recruit_length": 21}, "10-15 and 15-20, before they recruit"),
        ({"problem.free": ["mesch"]}, "did you mean 'mesh'"),
        ({"fleet.fleet_1.effort": 0}, "has landings, but no F"),
    ],
)
def test_bad_input(problem, compiled, changes, said):
    with pytest.raises(fo.InputError, match=said):
        problem.changed(changes)
    with pytest.raises(fo.InputError):
        compiled.solve(changes)


@pytest.mark.slow
def test_a_steep_curve_fitted_to_ages_has_a_dip_in_each_year():
    fishery = fo.Fishery(
        fo.Species("cod", natural_mortality=0.13, growth={"linf": 73, "k": 0.3, "t0": -0.3}),
        [fo.Fleet("a", mesh=10), fo.Fleet("b", mesh=10)],
        fo.Harvest("a", "cod", f_max=0.22, selection={"factor": 5.6, "l75_ratio": 1.003}),
        fo.Harvest("b", "cod", f_max=0.73, selection={"factor": 2.15, "l75_ratio": 1.1}),
    )
    landings = ode.landings_by_class(fishery, "cod", range(1, 13), "age")
    compiled = fo.EffectiveMesh(fishery, landings={"cod": landings}).compile()
    for start in (5, 20):
        assert compiled.solve({"fleet.a.mesh": start}).values["mesh"] == approx([10, 10], abs=1e-4)


@pytest.mark.slow
def test_an_exact_fit_is_solved_though_one_mesh_hardly_matters():
    hidden = {"selection": {"factor": 3, "l75_ratio": 1.003}, "retention": {"l50": 30, "l75": 30.1}}
    fishery = fo.Fishery(
        fo.Species("cod", natural_mortality=0.2, growth={"linf": 110, "k": 0.2}),
        [fo.Fleet("a", mesh=6), fo.Fleet("b", mesh=12)],
        fo.Harvest("a", "cod", f_max=0.5, **hidden),
        fo.Harvest("b", "cod", f_max=0.5, selection={"factor": 3, "l75_ratio": 1.1}),
    )
    landings = ode.landings_by_class(fishery, "cod", [*np.arange(10, 80, 5.0), np.inf])
    compiled = fo.EffectiveMesh(fishery, landings={"cod": landings}).compile()
    result = compiled.solve({"fleet.a.mesh": 6.6}, solver="ipopt")
    assert result.values["mesh"][1] == approx(12, abs=1e-4)
