"""Declarative optimisation for fisheries. The names here are the whole public interface."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from fishopt.version import __version__ as __version__

if TYPE_CHECKING:
    from fishopt.errors import InputError as InputError
    from fishopt.errors import SolveError as SolveError
    from fishopt.fishery.components import Fleet as Fleet
    from fishopt.fishery.components import Harvest as Harvest
    from fishopt.fishery.components import Species as Species
    from fishopt.fishery.fishery import Fishery as Fishery
    from fishopt.io.problem_file import load as load
    from fishopt.modelling.batch import Batch as Batch
    from fishopt.modelling.compiled import Compiled as Compiled
    from fishopt.modelling.own_model import compile as compile
    from fishopt.modelling.own_model import solve as solve
    from fishopt.modelling.result import Result as Result
    from fishopt.problems.quota import Quota as Quota

# Imported on first use, since the numerical libraries take a second to load.
_HOMES = {
    "errors": ["InputError", "SolveError"],
    "fishery.components": ["Fleet", "Harvest", "Species"],
    "fishery.fishery": ["Fishery"],
    "io.problem_file": ["load"],
    "modelling.batch": ["Batch"],
    "modelling.compiled": ["Compiled"],
    "modelling.own_model": ["compile", "solve"],
    "modelling.result": ["Result"],
    "problems.quota": ["Quota"],
}
__all__ = [name for names in _HOMES.values() for name in names]


def __getattr__(name: str) -> Any:
    for home, names in _HOMES.items():
        if name in names:
            return globals().setdefault(name, getattr(import_module(f"fishopt.{home}"), name))
    raise AttributeError(f"module 'fishopt' has no attribute '{name}'")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
