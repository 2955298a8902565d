"""Each procedure put into each operating model: the projection to run, and how it is measured.

Procedures that differ only in their numbers share a projection, and so a compiled model and its kernels. All
of this is done before any run, so that every fault is found at once. Call `pairings_of`.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping
from contextlib import suppress
from typing import Any, NamedTuple

from fishopt.errors import Fault, InputError, refuse
from fishopt.problems.projection import Projection
from fishopt.problems.projection.cycle import ruled_years
from fishopt.problems.projection.keys.run import MAX_F
from fishopt.problems.projection.measuring.gauges import gauge_of, gauges_of
from fishopt.problems.projection.measuring.keys import Measure
from fishopt.problems.projection.plan import Schedule, beside_rule
from fishopt.problems.projection.python_rule import handed_over, manager_of
from fishopt.problems.projection.tables import shown_to_a_measure
from fishopt.strategies.simulation.gauges import AnyGauge, Gauge, Quantity
from fishopt.strategies.simulation.management import Manager
from fishopt.studies.closed_loop import loop_keys, managed_species
from fishopt.studies.evaluation.keys import Evaluation

TRAJECTORIES: tuple[Quantity, ...] = ("ssb", "catch", "fbar")  # the quantities that are shown by year
KOBE: tuple[Quantity, ...] = ("ssb", "fbar")  # and those that are shown in the last year, relative to MSY
_MOST_SPECIES_SHOWN = 4


class PairingKey(NamedTuple):
    """What tells one run from the rest."""

    model: str
    procedure: str


class Setting(NamedTuple):
    """A model with the shape of some procedures in it. The report's gauges are by species and quantity."""

    projection: Projection
    gauges: dict[str, AnyGauge]
    trajectories: dict[tuple[str, str], Gauge]
    kobe: dict[tuple[str, str], Gauge]


class Pairing(NamedTuple):
    """One run. `changes` has the procedure's numbers by path, where those that share its setting differ."""

    setting: Setting
    changes: dict[str, float]
    manager: Manager | None


def pairings_of(study: Evaluation) -> dict[PairingKey, Pairing]:
    """Give every run, procedure by procedure."""
    pairings = {}
    faults: dict[str, Fault] = {}  # by what is wrong, which may be the same in many runs
    keys = {"replicates": study.replicates_to_run, "measures": study.measures_to_take}
    shown = shown_species(study)
    for names in _alike_procedures(study):
        procedures = {name: study.procedures[name] for name in names}
        first = procedures[names[0]]
        changes = _differing_numbers(procedures)
        for model_name, model in study.models.items():
            try:
                setting = _setting(_with_procedure(model, first, keys), shown)
            except InputError as error:
                for fault in error.faults:
                    faults.setdefault(str(fault), _placed(fault, PairingKey(model_name, names[0])))
                continue
            manager = manager_of(setting.projection, first) if callable(first) else None
            for name, procedure in procedures.items():
                if manager:
                    manager = manager._replace(rule=procedure)
                pairings[PairingKey(model_name, name)] = Pairing(setting, changes[name], manager)
    refuse(faults.values())
    keys_in_order = (PairingKey(model, procedure) for procedure in study.procedures for model in study.models)
    return {key: pairings[key] for key in keys_in_order}


def _alike_procedures(study: Evaluation) -> list[list[str]]:
    """Group the names of the procedures that differ only in their numbers. All functions are one group."""
    all_have_ssb = all(s.has_ssb for model in study.models.values() for s in model.fishery.species.values())
    alike: dict[Hashable, list[str]] = {}
    for name, procedure in study.procedures.items():
        # Whether a rule needs an SSB depends on its numbers, so without one each is checked on its own.
        alike.setdefault(_shape(procedure) if all_have_ssb else name, []).append(name)
    return list(alike.values())


def shown_species(study: Evaluation) -> list[str]:
    """Give those whose trajectories are kept, with any that a procedure names in front."""
    named = [s for procedure in study.procedures.values() if not callable(procedure) for s in procedure]
    fished = study.first_model.fishery.fished
    return [s for s in dict.fromkeys([*named, *fished]) if s in fished][:_MOST_SPECIES_SHOWN]


def _placed(fault: Fault, key: PairingKey) -> Fault:
    """Put a projection's fault under the evaluation's key that it comes from."""
    if fault.key.startswith("problem.measures."):
        return Fault(
            f"{fault.cause}, in the model '{key.model}'", fault.key.replace("problem", "evaluation", 1)
        )
    if fault.key.startswith("problem.harvest_rule."):
        path = fault.key.replace("problem.harvest_rule", f"evaluation.procedures.{key.procedure}", 1)
        return Fault(f"{fault.cause}, in the model '{key.model}'", path)
    return Fault(f"with the procedure '{key.procedure}', {fault}", f"evaluation.models.{key.model}")


def _shape(procedure: Any) -> Hashable:
    """Give all that there is to a procedure but its numbers."""
    if callable(procedure):
        return Callable
    shape = []
    for s, rule in procedure.items():
        keys = tuple((key, float if isinstance(value, float) else value) for key, value in rule)
        shape.append((s, keys))
    return tuple(shape)


def _differing_numbers(procedures: Mapping[str, Any]) -> dict[str, dict[str, float]]:
    """Give each procedure's numbers by path, where they are not all the same."""
    numbers: dict[str, dict[str, float]] = {name: {} for name in procedures}
    for name, procedure in procedures.items():
        if callable(procedure):
            continue
        for s, rule in procedure.items():
            stated = {key: value for key, value in rule if isinstance(value, float)}
            numbers[name] |= {f"problem.harvest_rule.{s}.{key}": value for key, value in stated.items()}
    first = next(iter(numbers.values()))
    paths = [path for path in first if any(each[path] != first[path] for each in numbers.values())]
    return {name: {path: each[path] for path in paths} for name, each in numbers.items()}


def _with_procedure(model: Projection, procedure: Any, more: Mapping[str, Any]) -> Projection:
    """Give the projection of a closed loop of this procedure."""
    keys: dict[str, Any] = {"max_f": MAX_F} | loop_keys(model) | dict(more)
    if callable(procedure):
        return handed_over(model, keys, managed_species(model))
    keys["harvest_rule"] = {**model.harvest_rule, **procedure}
    # A rule has the years that the model leaves open. If that is none it has them all, as a function does.
    shut_out = [s for s in procedure if _leaves_no_year(model, s)]
    if shut_out:
        cycles = {s: model.cycle(s).replaced(first_year=model.first_year) for s in shut_out}
        keys["management"] = {**model.management, **cycles}
        left = (beside_rule(model, target, shut_out) for target in model.targets)
        keys["targets"] = [target for target in left if target]
    projection = Projection(**keys)
    schedule = Schedule(projection)
    idle = [s for s in procedure if not ruled_years(schedule, s)]
    refuse(Fault("would move no fleet in any year", f"problem.harvest_rule.{s}") for s in idle)
    return projection


def _leaves_no_year(model: Projection, s: str) -> bool:
    """Say whether a model's own TACs and targets decide the fishing of a species in every year."""
    if s not in model.fishery.species or model.cycle(s).first_year is not None:
        return False
    schedule = Schedule(model)
    plans = (schedule.plan(year) for year in range(model.years))
    return all(plan.states_tac(s) or s in plan.aimed or not plan.without_quota(s) for plan in plans)


def _setting(projection: Projection, shown: list[str]) -> Setting:
    """Give a projection its gauges: those of its measures, and the report's of the species `shown`."""
    last_year = projection.first_year + projection.years - 1
    trajectories: dict[tuple[str, str], Gauge] = {}
    kobe: dict[tuple[str, str], Gauge] = {}
    for s in shown:
        place = list(projection.fishery.species).index(s)
        for quantity in TRAJECTORIES:
            trajectories[s, quantity] = Gauge(quantity, range(projection.years), place)
        with suppress(InputError):  # it has no MSY, and so no Kobe plot
            keys: dict[str, Any] = {"species": s, "first_year": last_year, "relative_to": "msy"}
            kobe |= {(s, each): gauge_of(projection, Measure(quantity=each, **keys)) for each in KOBE}
    return Setting(projection, gauges_of(projection, shown_to_a_measure(projection)), trajectories, kobe)
