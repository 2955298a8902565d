"""The derivatives of a result by the paths of its inputs, and the table of elasticities.

`Result.sensitivity` and `Result.elasticities` call one `Sensitivities`. The method is parametric sensitivity
analysis by the implicit function theorem (Fiacco, 1976), which `solvers.sensitivity` carries out along a
direction in the parameters. This module turns paths into directions, names the outputs, and says where a
derivative is one-sided or does not exist.

An array of slopes has an entry for each row of the program's outputs, and last one for the objective.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from numbers import Real
from typing import Any, NamedTuple

import casadi as ca
import numpy as np

from fishopt.engine.arrays import Floats
from fishopt.engine.building import building
from fishopt.engine.derived import with_floors
from fishopt.engine.instance import Instance
from fishopt.engine.program import Program, rows_of
from fishopt.errors import Fault, InputError, listing, suggestion
from fishopt.fishery.components import Harvest
from fishopt.fishery.paths import owner_of, section_of
from fishopt.fishery.schema import Schema
from fishopt.fishery.varying import BY_SEASON
from fishopt.modelling.building.calibration import calibrated_values
from fishopt.modelling.building.slots import Slot
from fishopt.modelling.building.stocks import CALIBRATION
from fishopt.modelling.results.result import Headed, Rows, Sensitivity
from fishopt.solvers.complementarity.derivatives import OnSeveralPieces, linearised_with_pairs
from fishopt.solvers.run import Solution
from fishopt.solvers.sensitivity import Linearised, Slopes
from fishopt.strategies import roles
from fishopt.strategies.bracketing import SOUGHT, with_conditions
from fishopt.strategies.protocol import Job

SLOTS = "slots"  # kept with a program, since one on a finer grid may order its parameters otherwise
_OBJECTIVE = -1  # its place among the slopes
_MAIN_OUTPUTS = ("effort", "mesh", "ssb")  # whose elasticities are given, if the problem reports any of them
_MOST_QUANTITIES = 60  # in the table of elasticities, to keep it readable
_MOST_ALTERNATIVES = 16  # alternative optima that are linearised, since each takes a factorisation
_MOST_CAUSES = 4  # in one sentence
_AT_SWITCH = 1e-5  # a regime's margin within which the optimum is taken to lie on its switch
_ALIKE = 1e-5  # the relative difference within which two optima agree
_NEGLIGIBLE = 1e-9  # an elasticity that is only rounding

_UNTRIED_CHOICES = (
    "The choices of gear or of integers were not all tried, so a tie is not ruled out: "
    "the derivatives are those with this choice kept."
)
_ON_A_SWITCH = "A stock is at the corner of its hockey stick: the derivatives keep it from crossing."


class _Elasticity(NamedTuple):
    """A row of the table of elasticities."""

    quantity: str
    input: str
    elasticity: float
    one_sided: bool


class Sensitivities:
    """The derivatives of one solved job of a `Built`. All paths share one factorisation."""

    def __init__(self, built: Any, job: Job, solution: Solution) -> None:
        if solution.kernels:
            raise InputError(
                "what is found from random replicates has no sensitivities; solve a "
                "projection with replicates = 1"
            )
        self._problem = built.problem
        self._reported = built.reported
        program, parameters = solution.revised or (job.program, job.parameters)
        slots: Mapping[str, Slot] = built.slots if program is built.program else program.once(SLOTS, dict)
        whole = built.whole
        if whole is not built:
            parameters = whole.parameters_from(parameters, slots)
            program = whole.program
            slots = whole.slots
        self._program = program
        self._parameters = parameters
        self._slots = slots
        self._calibrated = list(calibrated_values(self._problem.fishery)) if CALIBRATION in slots else []

        self._warnings: list[str] = []  # that hold for every path
        alternatives = solution.alternative_optima or ()
        self._best = self._linearised(solution.x)
        self._alternatives = [self._linearised(x) for x in alternatives[:_MOST_ALTERNATIVES]]
        self._has_more_alternatives = len(alternatives) > _MOST_ALTERNATIVES
        if solution.alternative_optima is None and Instance(program, parameters).has_choices:
            self._warnings.append(_UNTRIED_CHOICES)

    def _linearised(self, x: Floats) -> Linearised | OnSeveralPieces:
        """Linearise about an optimum. If it presses against a regime switch, that becomes a limit."""
        program = self._program
        parameters = self._parameters
        if SOUGHT in program.output_rows:
            program = with_conditions(program, parameters, x)
        if program.sign and roles.REGIMES in program.output_rows:
            margins = program.output(roles.REGIME_MARGINS, x, parameters)
            switches = np.flatnonzero(np.abs(margins) < _AT_SWITCH)
            if switches.size:
                program, parameters = _held_in_regimes(program, parameters, switches, margins[switches])
                self._warnings = [_ON_A_SWITCH]
        instance = Instance(program, parameters, x)
        return linearised_with_pairs(instance, x) if program.pairs.size else Linearised(instance, x)

    def of(self, path: str) -> Sensitivity:
        """Differentiate every reported output, and the objective, by one input."""
        refusal = self._refusal(path)
        if refusal:
            raise InputError(Fault(refusal, str(path)))
        slot = self._slots[path]
        places = range(slot.span.start, slot.span.stop)
        is_one_number = slot.stated_as_number or isinstance(_stated(self._problem).get(path), Real)
        if is_one_number and len(set(self._parameters[slot.span])) == 1:
            shape: tuple[int, ...] = ()
            slopes = [self._along(self._unit_change(places))]
        else:
            shape = slot.shape
            slopes = [self._along(self._unit_change([place])) for place in places]

        # A row for each output's cell, and a column for each of the input's numbers.
        values = np.stack([each.values for each in slopes], axis=-1)
        one_sided = np.stack([each.one_sided for each in slopes], axis=-1)
        rows_by_name = {name: self._program.output_rows[name] for name in self._reported}
        if self._program.sign:
            rows_by_name["objective"] = np.array(_OBJECTIVE)
        arrays = {name: values[rows].reshape(rows.shape + shape) for name, rows in rows_by_name.items()}

        sentences = list(self._warnings)
        causes = _some_of(cause for each in slopes for cause in each.causes)
        is_nan = np.isnan(values)
        outcomes = {"are those for an increase": one_sided & ~is_nan, "are NaN": one_sided & is_nan}
        for outcome, is_so in outcomes.items():
            names = [name for name, rows in rows_by_name.items() if is_so[rows].any()]
            if names:
                subject = f"Some derivatives of {listing(names, most=6)} by {path}"
                sentences.append(f"{subject} are not two-sided, and {outcome}: {causes}.")
        return Sensitivity(arrays, sentences)

    def in_proportion(self, name: str, paths: Iterable[str]) -> Floats:
        """Give d output / d ln(inputs), as all of those inputs that the model has move together."""
        change = np.zeros(self._parameters.size)
        for path in self._slots.keys() & paths:
            span = self._slots[path].span
            change[span] = self._parameters[span]
        return self._along(change).values[self._program.output_rows[name]]

    def _unit_change(self, places: Sequence[int]) -> Floats:
        change = np.zeros(self._parameters.size)
        change[list(places)] = 1.0
        return change

    def _along(self, change: Floats) -> Slopes:
        """Give the slopes along a change in the parameters. Where tied optima disagree, a slope is NaN."""
        values, one_sided, causes = self._best.along(change)
        relative_change = np.abs(change / np.where(self._parameters == 0, 1.0, self._parameters)).max()
        rounding = _NEGLIGIBLE * relative_change * np.abs(self._best.values)
        for alternative in self._alternatives:
            other = alternative.along(change)
            same_value = np.isclose(alternative.values, self._best.values, rtol=_ALIKE, atol=0.0)
            same_slope = np.abs(other.values - values) <= _ALIKE * np.abs(values) + rounding
            differs = ~(same_value & same_slope) | self._has_more_alternatives
            differs &= np.isfinite(self._best.values)
            values = np.where(differs, np.nan, values)
            one_sided = one_sided | other.one_sided | differs
            causes = ["another choice of gear or of integers is as good", *causes]
        return Slopes(values, one_sided, causes)

    def _refusal(self, path: str) -> str:
        """Say why there is no derivative by a path. The text is empty where there is one."""
        paths = [known for known, slot in self._slots.items() if not slot.derived]
        if path not in paths:
            return _why_no_slot(path, paths, _stated(self._problem))
        if self._moves_calibration(path):
            return "moves the calibration from landings, which has no derivatives; sweep it instead"
        for slot in self._slots.values():
            if slot.solved_for and not path.startswith(slot.solved_for.apart_from):
                return f"moves {slot.solved_for.name}, which has no derivatives; sweep it instead"
        return ""

    def _moves_calibration(self, path: str) -> bool:
        """Tell whether an input is a mesh, or is in the biology of a species whose F is from landings."""
        slot = self._slots[path]
        if not self._calibrated or slot.leaves_biology:
            return False
        section = section_of(path)
        if section == "fleet":
            return slot.key == "mesh"
        if section not in ("species", "harvest"):
            return False
        fishery = self._problem.fishery
        owner = owner_of(fishery, path)
        species = fishery.species[owner.species] if isinstance(owner, Harvest) else owner
        return species.path in self._calibrated

    def elasticities(self) -> tuple[Rows, list[str]]:
        """Give the table of elasticities, the largest first, and what its reader should be warned of."""
        warnings = list(self._warnings)
        quantities = list(dict(self._quantities()).items())
        if len(quantities) > _MOST_QUANTITIES:
            warnings.append(f"The elasticities are of {_MOST_QUANTITIES} of {len(quantities)} quantities.")

        table = []
        refused = []
        causes: list[str] = []
        for path, slot in self._slots.items():
            change = np.zeros(self._parameters.size)
            change[slot.span] = np.nan_to_num(self._parameters[slot.span], posinf=0.0, neginf=0.0)
            if slot.derived or not change.any():
                continue
            if self._refusal(path):
                refused.append(path)
                continue
            slopes = self._along(change)
            for name, row in quantities[:_MOST_QUANTITIES]:
                elasticity = float(slopes.values[row] / self._best.values[row])
                is_one_sided = bool(slopes.one_sided[row])
                if is_one_sided:
                    causes += slopes.causes
                if is_one_sided or abs(elasticity) > _NEGLIGIBLE:
                    table.append(_Elasticity(name, path, elasticity, is_one_sided or bool(self._warnings)))
        table.sort(key=_largest_first)

        if causes:
            why = _some_of(causes)
            warnings.append(f"Elasticities marked one_sided are for an increase, or are missing: {why}.")
        if refused:
            left_out = listing(refused, most=3)
            warnings.append(f"The elasticities leave out {left_out}, which move a derived input.")
        return Headed(_Elasticity._fields, (row._asdict() for row in table)), warnings

    def _quantities(self) -> Iterator[tuple[str, int]]:
        """Give the name and row of each main output that has a logarithm; of a series, only its two ends."""
        values = self._best.values
        if self._program.sign and values[_OBJECTIVE]:
            yield "objective", _OBJECTIVE
        main = [name for name in _MAIN_OUTPUTS if name in self._reported]
        for name in main or self._reported:
            rows = self._program.output_rows[name]
            axes = self._program.output_labels.get(name) or {}
            labels = list(axes.values()) if len(axes) == rows.ndim else [range(size) for size in rows.shape]
            is_series = next(iter(axes), "") == "year"
            for index in np.ndindex(rows.shape):
                row = int(rows[index])
                is_between = is_series and 0 < index[0] < len(rows) - 1
                if is_between or values[row] == 0 or not np.isfinite(values[row]):
                    continue
                label = ", ".join(str(of_axis[place]) for of_axis, place in zip(labels, index, strict=True))
                yield (f"{name}[{label}]" if index else name), row


def _some_of(causes: Iterable[str]) -> str:
    return "; ".join(list(dict.fromkeys(causes))[:_MOST_CAUSES])


def _largest_first(row: _Elasticity) -> float:
    """Order by size to seven figures, so that rounding does not reorder equals, with NaN last."""
    if math.isnan(row.elasticity):
        return math.inf
    return -float(f"{abs(row.elasticity):.7g}")


@building()
def _held_in_regimes(
    program: Program, parameters: Floats, switches: Any, margins: Floats
) -> tuple[Program, Floats]:
    """Hold each of these switches on the side that its margin is on, with a floor under that margin."""
    held = rows_of(program.symbolic_output(roles.REGIMES), switches)
    symbolic_margins = rows_of(program.symbolic_output(roles.REGIME_MARGINS), switches)
    sides = np.where(margins < 0, -1.0, 1.0)
    of_switch, of_parameter = ca.jacobian_sparsity(held, program.p).get_triplet()
    parameters = parameters.copy()
    parameters[of_parameter] = sides[of_switch]
    names = [f"corner {switch} of a hockey stick" for switch in switches]
    bodies = 1 + ca.DM(sides) * symbolic_margins  # about 1, so that each row has a size to be measured by
    return with_floors(program, names, bodies, ca.fabs(bodies), 1 + np.abs(margins)), parameters


def _why_no_slot(path: str, paths: Sequence[str], stated: Mapping[str, Any]) -> str:
    """Say why a path is not among the `paths` that have slots."""
    if not isinstance(path, str) or path not in stated:
        return f"there is no such input{suggestion(str(path), [*paths, *stated])}"
    inner = [known for known in paths if known.startswith(f"{path}.")]
    if inner:
        return f"is not a number, and holds {listing(inner, most=4)}"
    if stated[path] is None:
        return "is not stated, so it has no derivative"
    if not _is_numeric(stated[path]):
        return "is not a number or a list of numbers, so it has no derivative"
    return "is not a parameter of the model, which ignores it or is rebuilt for it; sweep it instead"


def _stated(problem: Any) -> dict[str, Any]:
    """Give every key of a problem and its fishery, by path."""
    by_path: dict[str, Any] = {}

    def walk(path: str, value: Any, key: Any = None) -> None:
        by_path[path] = value
        if isinstance(value, Schema):
            value = {name: item for name, item in value if name != "fishery"}
        elif isinstance(value, tuple) and value and (isinstance(value[0], Schema) or key == BY_SEASON):
            value = dict(enumerate(value, 1))
        if isinstance(value, Mapping):
            for inner_key, item in value.items():
                walk(f"{path}.{inner_key}", item, inner_key)

    if isinstance(problem, Schema):
        walk("problem", problem)
    for component in problem.fishery or ():
        walk(component.path, component)
    return by_path


def _is_numeric(value: Any) -> bool:
    if isinstance(value, tuple | list | np.ndarray):
        return all(map(_is_numeric, value))
    return isinstance(value, Real) and not isinstance(value, bool)
