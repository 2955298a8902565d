"""Declarative optimisation for fisheries. The names here are the whole public interface.

    import fishopt as fo

    result = fo.load("cod-4tvn").solve()

A solve passes through the packages in this order: `io` and `tables` read files, `fishery` holds what they
state, a kind in `problems` writes its `equations` with `modelling`, `engine` compiles them, `strategies` and
`solvers` solve and check, and `report` shows the result. docs/architecture.md is the guide to the code.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from fishopt.version import __version__ as __version__

if TYPE_CHECKING:
    from fishopt.equations.recruitment import recruitment_curve as recruitment_curve
    from fishopt.equations.terms import Equation as Equation
    from fishopt.errors import Fault as Fault
    from fishopt.errors import InputError as InputError
    from fishopt.errors import SolveError as SolveError
    from fishopt.fishery.columns import Columns as Columns
    from fishopt.fishery.components import Fleet as Fleet
    from fishopt.fishery.components import Harvest as Harvest
    from fishopt.fishery.components import Species as Species
    from fishopt.fishery.fishery import Fishery as Fishery
    from fishopt.fishery.own_curves import register_recruitment as register_recruitment
    from fishopt.fishery.own_curves import register_selection as register_selection
    from fishopt.io.assessments.reading import from_assessment as from_assessment
    from fishopt.io.problem_file import load as load
    from fishopt.io.result_file import load_result as load_result
    from fishopt.modelling.building.builder import Builder as Builder
    from fishopt.modelling.compiled.batch import Batch as Batch
    from fishopt.modelling.compiled.model import Compiled as Compiled
    from fishopt.modelling.inference import Refits as Refits
    from fishopt.modelling.inference import Resamples as Resamples
    from fishopt.modelling.inference import Uncertainty as Uncertainty
    from fishopt.modelling.own_model import compile as compile
    from fishopt.modelling.own_model import solve as solve
    from fishopt.modelling.problem import ByFleet as ByFleet
    from fishopt.modelling.problem import BySpecies as BySpecies
    from fishopt.modelling.problem import Problem as Problem
    from fishopt.modelling.results.result import Answer as Answer
    from fishopt.modelling.results.result import Result as Result
    from fishopt.problems.bargaining import Bargaining as Bargaining
    from fishopt.problems.codend import Codend as Codend
    from fishopt.problems.effective_mesh import EffectiveMesh as EffectiveMesh
    from fishopt.problems.gillnet import Gillnet as Gillnet
    from fishopt.problems.mesh_change import MeshChange as MeshChange
    from fishopt.problems.projection import Projection as Projection
    from fishopt.problems.quota import Quota as Quota
    from fishopt.problems.reference_points import ReferencePoints as ReferencePoints
    from fishopt.problems.rent import Rent as Rent
    from fishopt.problems.stock_recruit import StockRecruit as StockRecruit
    from fishopt.problems.tuning import Tuning as Tuning
    from fishopt.problems.wealth import Wealth as Wealth
    from fishopt.solvers.interface import Attempt as Attempt
    from fishopt.solvers.interface import Solver as Solver
    from fishopt.strategies.protocol import Strategy as Strategy
    from fishopt.studies.bootstrap import bootstrap as bootstrap
    from fishopt.studies.closed_loop import closed_loop as closed_loop
    from fishopt.studies.comparison import compare as compare
    from fishopt.studies.evaluation import evaluate as evaluate
    from fishopt.studies.generators import generate as generate
    from fishopt.studies.sweep import sweep as sweep

# The module of each name. It is imported on first use, since the numerical libraries take a second to load.
_HOMES = {
    "errors": ["Fault", "InputError", "SolveError"],
    "equations.recruitment": ["recruitment_curve"],
    "equations.terms": ["Equation"],
    "fishery.own_curves": ["register_recruitment", "register_selection"],
    "modelling.building.builder": ["Builder"],
    "modelling.problem": ["ByFleet", "BySpecies", "Problem"],
    "strategies.protocol": ["Strategy"],
    "fishery.components": ["Fleet", "Harvest", "Species"],
    "fishery.fishery": ["Fishery"],
    "io.assessments.reading": ["from_assessment"],
    "io.problem_file": ["load"],
    "io.result_file": ["load_result"],
    "modelling.compiled.batch": ["Batch"],
    "modelling.compiled.model": ["Compiled"],
    "modelling.inference": ["Refits", "Resamples", "Uncertainty"],
    "modelling.own_model": ["compile", "solve"],
    "modelling.results.result": ["Answer", "Result"],
    "problems.bargaining": ["Bargaining"],
    "fishery.columns": ["Columns"],
    "problems.codend": ["Codend"],
    "problems.effective_mesh": ["EffectiveMesh"],
    "problems.gillnet": ["Gillnet"],
    "problems.mesh_change": ["MeshChange"],
    "problems.projection": ["Projection"],
    "problems.quota": ["Quota"],
    "problems.reference_points": ["ReferencePoints"],
    "problems.rent": ["Rent"],
    "problems.stock_recruit": ["StockRecruit"],
    "problems.tuning": ["Tuning"],
    "problems.wealth": ["Wealth"],
    "solvers.interface": ["Attempt", "Solver"],
    "studies.bootstrap": ["bootstrap"],
    "studies.closed_loop": ["closed_loop"],
    "studies.comparison": ["compare"],
    "studies.evaluation": ["evaluate"],
    "studies.generators": ["generate"],
    "studies.sweep": ["sweep"],
}
__all__ = [name for names in _HOMES.values() for name in names]


def __getattr__(name: str) -> Any:
    for home, names in _HOMES.items():
        if name in names:
            value = getattr(import_module(f"fishopt.{home}"), name)
            globals()[name] = value  # so that it is not looked for again
            return value
    raise AttributeError(f"module 'fishopt' has no attribute '{name}'")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
