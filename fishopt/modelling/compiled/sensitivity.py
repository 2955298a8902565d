"""The derivatives of a result by the paths of its inputs, and the table of elasticities."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping
from numbers import Real
from typing import Any

import casadi as ca
import numpy as np

from fishopt.engine.arrays import Floats
from fishopt.engine.building import building
from fishopt.engine.derived import with_floors
from fishopt.engine.instance import Instance
from fishopt.engine.program import Program, rows_of
from fishopt.errors import Fault, InputError, listing, suggestion
from fishopt.fishery.paths import owner_of
from fishopt.fishery.schema import Schema
from fishopt.modelling.building.calibration import calibrated_values
from fishopt.modelling.building.slots import Slot
from fishopt.modelling.building.stocks import CALIBRATION
from fishopt.modelling.results.result import Headed, Rows, Sensitivity
from fishopt.solvers.run import Solution
from fishopt.solvers.sensitivity import Linearised, Slopes
from fishopt.strategies import roles
from fishopt.strategies.bracketing import SOUGHT, with_conditions
from fishopt.strategies.protocol import Job

SLOTS = "slots"  # kept with a program, since one on a finer grid may order its parameters otherwise
_MAIN = ("effort", "mesh", "ssb")
_MOST_QUANTITIES, _MOST_RIVALS = 60, 16
_PRESSED, _ALIKE, _NEGLIGIBLE = 1e-5, 1e-5, 1e-9


class Sensitivities:
    """Of one solved job of a `Built`. All paths share its factorisation."""

    def __init__(self, built: Any, job: Job, solution: Solution) -> None:
        if solution.kernels:
            raise InputError(
                "what is found from random replicates has no sensitivities; solve a "
                "projection with replicates = 1"
            )
        self._problem, self._names = built.problem, built.reported
        program, parameters = solution.revised or (job.program, job.parameters)
        slots: Mapping[str, Slot] = built.slots if program is built.program else program.once(SLOTS, dict)
        if (whole := built.whole) is not built:
            own = whole.program.parameters.copy()
            for path in slots.keys() & whole.slots.keys():
                own[whole.span(path)] = parameters[slots[path].span]
            program, parameters, slots = whole.program, own, whole.slots
        self._program, self._parameters, self._slots = program, parameters, slots
        self._calibrated = list(calibrated_values(self._problem.fishery)) if CALIBRATION in slots else []
        self._cautions: list[str] = []
        self._best = self._about(solution.x)
        self._rivals = [self._about(x) for x in (solution.rivals or ())[:_MOST_RIVALS]]
        self._has_more_rivals = len(solution.rivals or ()) > _MOST_RIVALS
        if solution.rivals is None and Instance(program, parameters).has_choices:
            self._cautions.append(
                "The choices of gear or of integers were not all tried, so a tie is not ruled out: "
                "the derivatives are those with this choice kept."
            )

    def _about(self, x: Floats) -> Linearised:
        """An optimum that presses against a hockey stick's corner has that corner for a limit."""
        program, parameters = self._program, self._parameters
        if SOUGHT in program.output_rows:
            program = with_conditions(program, parameters, x)
        if program.sign and roles.REGIMES in program.output_rows:
            margins = program.output(roles.REGIME_MARGINS, x, parameters)
            if (pressed := np.flatnonzero(np.abs(margins) < _PRESSED)).size:
                program, parameters = _cornered(program, parameters, pressed, margins[pressed])
                self._cautions[:] = [
                    "A stock is at the corner of its hockey stick: the derivatives keep it from crossing."
                ]
        return Linearised(Instance(program, parameters, x), x)

    def of(self, path: str) -> Sensitivity:
        if refusal := self._refusal(path):
            raise InputError(Fault(refusal, str(path)))
        slot, place = self._slots[path], np.arange(self._parameters.size)
        is_one = slot.stated_as_number or isinstance(_stated(self._problem).get(path), Real)
        if is_one and len(set(self._parameters[slot.span])) == 1:
            shape, moves = (), [np.isin(place, place[slot.span])]
        else:
            shape, moves = slot.shape, [place == each for each in place[slot.span]]  # type: ignore[assignment]
        found = [self._along(1.0 * move) for move in moves]
        values, marks = (np.stack([each[k] for each in found], axis=-1) for k in (0, 1))
        rows = {name: self._program.output_rows[name] for name in self._names}
        rows |= {"objective": np.array(-1)} if self._program.sign else {}
        sentences = list(self._cautions)
        causes = "; ".join(list(dict.fromkeys(cause for each in found for cause in each.causes))[:4])
        for chosen, outcome in (
            (marks & ~np.isnan(values), "are those for an increase"),
            (marks & np.isnan(values), "are NaN"),
        ):
            if names := [name for name, each in rows.items() if chosen[each].any()]:
                sentences.append(
                    f"Some derivatives of {listing(names, most=6)} by {path} are not two-sided, "
                    f"and {outcome}: {causes}."
                )
        arrays = {name: values[each].reshape(each.shape + shape) for name, each in rows.items()}
        return Sensitivity(arrays, sentences)

    def in_proportion(self, name: str, paths: Iterable[str]) -> Floats:
        """d output / d ln(inputs), as those of the inputs that the model has all move together."""
        change = np.zeros(self._parameters.size)
        for path in self._slots.keys() & paths:
            change[self._slots[path].span] = self._parameters[self._slots[path].span]
        return self._along(change).values[self._program.output_rows[name]]

    def _along(self, change: Floats) -> Slopes:
        """Where choices tie, only what they agree on is known."""
        values, marks, causes = self._best.along(change)
        rate = np.abs(change / np.where(self._parameters == 0, 1.0, self._parameters)).max()
        rounding = _NEGLIGIBLE * rate * np.abs(self._best.values)
        for rival in self._rivals:
            other = rival.along(change)
            differs = ~np.isclose(rival.values, self._best.values, _ALIKE, 0.0) | self._has_more_rivals
            differs |= ~(np.abs(other.values - values) <= _ALIKE * np.abs(values) + rounding)
            differs &= np.isfinite(self._best.values)
            values, marks = np.where(differs, np.nan, values), marks | other.one_sided | differs
            causes = ["another choice of gear or of integers is as good", *causes]
        return Slopes(values, marks, causes)

    def _refusal(self, path: str) -> str:
        paths = [known for known, slot in self._slots.items() if not slot.derived]
        if path not in paths:
            stated = _stated(self._problem)
            if not isinstance(path, str) or path not in stated:
                return f"there is no such input{suggestion(str(path), [*paths, *stated])}"
            if inner := [known for known in paths if known.startswith(f"{path}.")]:
                return f"is not a number, and holds {listing(inner, most=4)}"
            if stated[path] is None:
                return "is not stated, so it has no derivative"
            if not _is_numeric(stated[path]):
                return "is not a number or a list of numbers, so it has no derivative"
            return "is not a parameter of the model, which ignores it or is rebuilt for it; sweep it instead"
        if self._moves_calibration(path):
            return "moves the calibration from landings, which has no derivatives; sweep it instead"
        for slot in self._slots.values():
            if slot.solved_for and not path.startswith(slot.solved_for.apart_from):
                return f"moves {slot.solved_for.name}, which has no derivatives; sweep it instead"
        return ""

    def _moves_calibration(self, path: str) -> bool:
        slot = self._slots[path]
        if not self._calibrated or slot.leaves_biology:
            return False
        if path.startswith("fleet."):
            return slot.key == "mesh"
        fishery = self._problem.fishery
        species = [each for each in fishery.species.values() if each.path in self._calibrated]
        owners = [owner for each in species for owner in (each, *fishery.harvests_of(each))]
        return path.startswith(("species.", "harvest.")) and owner_of(fishery, path) in owners

    def elasticities(self) -> tuple[Rows, list[str]]:
        """The table, and what its reader should be warned of."""
        quantities, rows, refused, causes = dict(self._quantities()), [], [], dict[str, None]()
        warnings = list(self._cautions)
        if len(quantities) > _MOST_QUANTITIES:
            warnings.append(f"The elasticities are of {_MOST_QUANTITIES} of {len(quantities)} quantities.")
            quantities = dict(list(quantities.items())[:_MOST_QUANTITIES])
        for path, slot in self._slots.items():
            change = np.zeros(self._parameters.size)
            change[slot.span] = np.nan_to_num(self._parameters[slot.span], posinf=0.0, neginf=0.0)
            if slot.derived or not change.any():
                continue
            if self._refusal(path):
                refused.append(path)
                continue
            found = self._along(change)
            for name, row in quantities.items():
                elasticity, is_marked = found.values[row] / self._best.values[row], found.one_sided[row]
                if is_marked or abs(elasticity) > _NEGLIGIBLE:
                    rows.append((name, path, float(elasticity), bool(is_marked or self._cautions)))
                    causes |= dict.fromkeys(found.causes if is_marked else ())
        rows.sort(key=lambda row: math.inf if math.isnan(row[2]) else -float(f"{abs(row[2]):.7g}"))
        if causes:
            why = "; ".join(list(causes)[:4])
            warnings.append(f"Elasticities marked one_sided are for an increase, or are missing: {why}.")
        if refused:
            warnings.append(
                f"The elasticities leave out {listing(refused, most=3)}, which move a derived input."
            )
        columns = ("quantity", "input", "elasticity", "one_sided")
        return Headed(columns, (dict(zip(columns, row, strict=True)) for row in rows)), warnings

    def _quantities(self) -> Iterator[tuple[str, int]]:
        """The name and row of each main one that has a logarithm; of a series, its first and last year."""
        program, values = self._program, self._best.values
        if program.sign and values[-1]:
            yield "objective", -1
        for name in [name for name in _MAIN if name in self._names] or self._names:
            rows, axes = program.output_rows[name], program.output_labels.get(name) or {}
            labels = list(axes.values()) if len(axes) == rows.ndim else [range(k) for k in rows.shape]
            for index in np.ndindex(rows.shape):
                is_between = next(iter(axes), "") == "year" and 0 < index[0] < len(rows) - 1
                if not is_between and np.isfinite(values[rows[index]]) and values[rows[index]]:
                    label = ", ".join(str(each[k]) for each, k in zip(labels, index, strict=True))
                    yield f"{name}[{label}]" if index else name, int(rows[index])


@building()
def _cornered(program: Program, parameters: Floats, corners: Any, margins: Floats) -> tuple[Program, Floats]:
    """With these corners held in their regimes, and a floor under each one's margin."""
    held, bodies = (
        rows_of(program.symbolic_output(name), corners) for name in (roles.REGIMES, roles.REGIME_MARGINS)
    )
    sides, parameters = np.where(margins < 0, -1.0, 1.0), parameters.copy()
    rows, columns = ca.jacobian_sparsity(held, program.p).get_triplet()
    parameters[columns] = sides[rows]
    names, bodies = [f"corner {k} of a hockey stick" for k in corners], 1 + ca.DM(sides) * bodies
    return with_floors(program, names, bodies, ca.fabs(bodies), 1 + np.abs(margins)), parameters


def _stated(problem: Any) -> dict[str, Any]:
    """Every key of a problem and its fishery, by path."""
    found: dict[str, Any] = {}

    def walk(path: str, value: Any) -> None:
        found[path] = value
        if isinstance(value, Schema):
            value = {key: item for key, item in value if key != "fishery"}
        elif isinstance(value, tuple) and value and isinstance(value[0], Schema):
            value = dict(enumerate(value, 1))
        for key, item in value.items() if isinstance(value, Mapping) else ():
            walk(f"{path}.{key}", item)

    if isinstance(problem, Schema):
        walk("problem", problem)
    for component in problem.fishery or ():
        walk(component.path, component)
    return found


def _is_numeric(value: Any) -> bool:
    if isinstance(value, tuple | list | np.ndarray):
        return all(map(_is_numeric, value))
    return isinstance(value, Real) and not isinstance(value, bool)
