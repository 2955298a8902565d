"""A codend's selection curve by maximum likelihood (Millar and Walsh 1992; Wileman et al. 1996).

`Codend(catch).solve()` fits it. Of the fish of one length that were measured, the number in the codend is
binomial, with these log odds:

    beside a cover      eta = ln(q r / (q' (1 - r)))
    beside a control    eta = ln(q p r / (q' (1 - p)))

    r       the chance that a fish of length L is retained, logistic(a + b L) ^ (1 / skew)
    p       the split: the part of the fish that enter the codend's trawl, and not the control
    q, q'   the parts of the catch that were measured, in the codend and in the other gear. A raising
            factor is 1 / q

In place of a and b, the unknowns are l50 and the selection range, l75 - l25.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import Annotated, Any, ClassVar, Literal, NamedTuple, Self

import numpy as np
import pyomo.core as pyo
from pydantic import Field

import fishopt as fo
from fishopt.problems.codend import tables

_FRACTIONS = {"codend": "codend_fraction", "cover": "cover_fraction", "control": "control_fraction"}
_RAISINGS = {"codend": "codend_raising", "cover": "cover_raising", "control": "control_raising"}
_CATCH = fo.Columns(
    ("length", "codend"),
    ("cover", "control"),
    text=("haul",),
    factors=(*_FRACTIONS.values(), *_RAISINGS.values()),
    others=True,
)
_STEEPEST = 150  # the span of the lengths over the least selection range, short of which exp overflows
_TINY = 1e-14  # keeps the logarithm of no fish finite
_UNNAMED_HAULS = (
    "lengths repeat, but no column names the hauls, so the bootstrap draws only the fish and its errors may "
    'be far too small; name that column, as in columns = { haul = "HEADING" }'
)

_LOG_ODDS = fo.Equation(
    "log_odds",
    "row",
    "The log odds that a measured fish is in the codend, beside a cover or a control",
    r"\eta = \ln \frac{q \, r(L)}{q' (1 - r(L))} \text{ or } \ln \frac{q \, p \, r(L)}{q' (1 - p)}",
)
_DEVIANCE = fo.Equation(
    "deviance",
    "",
    "The binomial deviance of the n fish in the codend and the n' others",
    r"2 \sum n \ln \frac{n (1 + e^{-\eta})}{n + n'} + n' \ln \frac{n' (1 + e^{\eta})}{n + n'}",
)


class SearchRange(NamedTuple):
    """Where an estimate is sought."""

    low: float
    start: float
    high: float


class Codend(fo.Problem, kind="codend", declares_dependencies=True):
    """The selection curve of a trawl's codend, from a covered codend or from a paired, fine-meshed trawl."""

    fishery: ClassVar[None] = None  # type: ignore[assignment, misc]

    catch: Annotated[Any, _CATCH] = Field(kw_only=False)
    """The fish measured, with a column `cover` or `control` for those outside the codend. It may have
    `haul`, and the parts measured: `codend_fraction`, and `cover_fraction` or `control_fraction`. Their
    reciprocals may be given instead, as `codend_raising` and so on."""
    by: Annotated[str, Field(min_length=1)] | None = None
    """A column of the catch, such as the gear. Adds the table `groups`, with a fit for each of its values."""
    curve: Literal["logistic", "richards"] = "logistic"
    """The Richards curve adds a `skew`, which is 1 for the logistic."""
    split: Annotated[float, Field(gt=0, lt=1)] | None = None
    """With a control: the part of the fish that enter the codend's trawl. Without it, it is estimated."""
    mesh: Annotated[float, Field(gt=0, allow_inf_nan=False)] | None = None
    """The codend's mesh size, for the selection factor."""
    bootstrap: Annotated[int, Field(ge=2, le=100_000)] | None = None
    """Adds the table `bootstrap`, of standard errors and intervals from this many re-fits."""

    @property
    def other(self) -> str:
        """The column of the fish that the codend didn't hold."""
        return "cover" if "cover" in self.catch else "control"

    @property
    def group_column(self) -> str | None:
        """The column that `by` names, if the catch has it."""
        return _CATCH.column_named(self.catch, self.by) if self.by else None

    @property
    def unknowns(self) -> dict[str, SearchRange]:
        """What is estimated, by name, with limits and starts from the lengths that were caught."""
        lengths = np.array(self.catch["length"])
        held = np.array(self.catch["codend"])
        caught = lengths[held + np.array(self.catch[self.other]) > 0]
        shortest = float(caught.min())
        longest = float(caught.max())
        span = longest - shortest
        order = np.argsort(lengths)
        lower_quartile = float(np.interp(0.25, held[order].cumsum() / held.sum(), lengths[order]))

        unknowns = {
            "l50": SearchRange(max(shortest - span, 0.0), lower_quartile, longest + span),
            "selection_range": SearchRange(span / _STEEPEST, span / 5, 5 * span),
        }
        if self.other == "control" and self.split is None:
            unknowns["split"] = SearchRange(0.001, 0.5, 0.999)
        if self.curve == "richards":
            unknowns["skew"] = SearchRange(0.02, 1.0, 20.0)
        return unknowns

    def build(self, b: fo.Builder[Self]) -> None:
        m = b.model
        catch = b.keys.catch
        unknowns = self.unknowns
        for name, (low, start, high) in unknowns.items():
            m.add_component(name, pyo.Var(initialize=start, bounds=(low, high)))
        skew = m.skew if "skew" in unknowns else 1.0
        split: Any = m.split if "split" in unknowns else b.keys.split

        # The logit is the line a + b L. It passes through these values at l25, l50 and l75.
        at25, at50, at75 = (pyo.log(r**skew / (1 - r**skew)) for r in (0.25, 0.5, 0.75))
        retained = []
        log_odds = {}
        for row, length in enumerate(catch["length"]):
            logit = at50 + (at75 - at25) * (length - m.l50) / m.selection_range
            log_retained = -_softplus(-logit) / skew
            retained.append(pyo.exp(log_retained))
            if self.other == "control":
                log_odds[row] = log_retained + pyo.log(split / (1 - split))
            elif self.curve == "richards":
                log_odds[row] = log_retained - pyo.log(1 + _TINY - retained[row])
            else:
                log_odds[row] = logit
            log_odds[row] += _log_fraction(catch, "codend", row) - _log_fraction(catch, self.other, row)
        eta = b.define(_LOG_ODDS, log_odds)

        b.minimise(_DEVIANCE, _binomial_deviance(catch["codend"], catch[self.other], eta))
        b.report(**{name: m.component(name) for name in unknowns}, retained=retained)
        b.report(l75=m.l50 + m.selection_range * (at75 - at50) / (at75 - at25))
        b.report(fitted=[1 / (1 + pyo.exp(-eta[row])) for row in eta])

    def answer(self, outcome: Any) -> fo.Answer:
        answer = tables.answer(self, outcome) if outcome.solved else fo.Answer()
        notes = _CATCH.notes_on_others(self.catch, used=[self.group_column])
        answer.warnings = [*(f"problem.catch: {note}" for note in notes), *answer.warnings]
        return answer

    @classmethod
    def plots(cls, result: fo.Result) -> dict[str, Any] | None:
        from fishopt.problems.codend.plots import figures

        return figures(result)

    def draw_data(self, outcome: Any, replicates: int, random: np.random.Generator) -> fo.Resamples:
        """Draw hauls, and then the fish within each of them: the double bootstrap of Millar (1993)."""
        counts = np.array([self.catch["codend"], self.catch[self.other]])  # by gear and row
        hauls, haul_of_row = np.unique(self.catch.get("haul", [""] * counts.shape[1]), return_inverse=True)
        is_unnamed = hauls.size == 1 and len(set(self.catch["length"])) < counts.shape[1]
        equal_chances = np.full(hauls.size, 1 / hauls.size)
        copies = random.multinomial(hauls.size, equal_chances, replicates)  # by replicate and haul

        drawn = np.zeros((replicates, *counts.shape))  # by replicate, gear and row
        for haul in range(hauls.size):
            rows = haul_of_row == haul
            fish = counts[:, rows].sum()
            if fish:
                to_draw = copies[:, haul] * max(round(fish), 1)
                cells = random.multinomial(to_draw, counts[:, rows].ravel() / fish)
                drawn[:, :, rows] = cells.reshape(replicates, len(counts), -1)
        return fo.Resamples(
            {"problem.catch.codend": drawn[:, 0], f"problem.catch.{self.other}": drawn[:, 1]},
            quantities=list(self.unknowns),
            drawn="hauls and fish",
            subject="the codend's curve",
            columns=("mesh",),  # it is empty, and lets the table be read as a gillnet's is
            warnings=[_UNNAMED_HAULS] if is_unnamed else [],
        )

    def faults(self) -> Iterator[fo.Fault]:
        if ("cover" in self.catch) == ("control" in self.catch):
            cause = "needs one of the columns 'cover' and 'control', for the fish outside the codend"
            yield fo.Fault(cause, "catch")
            return
        if self.split is not None and self.other == "cover":
            yield fo.Fault("is for a catch with a 'control', and this has a 'cover'", "split")
        yield from self._fraction_faults()
        yield from self._group_faults()
        yield from self._too_few_fish()

    def _fraction_faults(self) -> Iterator[fo.Fault]:
        for gear, fraction in _FRACTIONS.items():
            raising = _RAISINGS[gear]
            stated = [column for column in (fraction, raising) if column in self.catch]
            if stated and gear not in self.catch:
                yield fo.Fault(
                    f"has a column '{stated[0]}', and the other fish are in '{self.other}'", "catch"
                )
            elif len(stated) > 1:
                yield fo.Fault(f"has both '{fraction}' and its reciprocal, '{raising}'; keep one", "catch")
            for row, part in enumerate(self.catch.get(fraction, ()), 1):
                if not 0 < part <= 1:
                    cause = f"'{fraction}' must be above 0 and at most 1, not {part:g} in data row {row}"
                    yield fo.Fault(f"{cause}; a raising factor goes under '{raising}'", "catch")
                    break
            for row, factor in enumerate(self.catch.get(raising, ()), 1):
                if factor < 1:
                    cause = f"'{raising}' must be 1 or more, not {factor:g} in data row {row}"
                    yield fo.Fault(f"{cause}; a part that was measured goes under '{fraction}'", "catch")
                    break

    def _group_faults(self) -> Iterator[fo.Fault]:
        column = self.group_column
        if self.by and column in (None, "length", "codend", self.other):
            choices = ", ".join(name for name in self.catch if name not in ("length", "codend", self.other))
            cause = f"the catch has no column '{self.by}' to group its rows by; it has {choices or 'none'}"
            yield fo.Fault(cause, "by")
        elif column and "" in self.catch[column]:
            row = self.catch[column].index("") + 1
            yield fo.Fault(f"'{column}' has no value in data row {row}, so it is of no group", "catch")
        try:
            _CATCH.notes_on_others(self.catch, used=[column])
        except fo.InputError as error:
            yield fo.Fault(f"{error}, or fit each with `by`", "catch")

    def _too_few_fish(self) -> Iterator[fo.Fault]:
        for gear in ("codend", self.other):
            if not any(self.catch[gear]):
                yield fo.Fault(f"has no fish in '{gear}'", "catch")
                return
        rows = zip(self.catch["length"], self.catch["codend"], self.catch[self.other], strict=True)
        lengths = {length for length, held, others in rows if held or others}
        if len(lengths) < len(self.unknowns):
            yield fo.Fault(f"has fish of {len(lengths)} lengths, which is too few for this curve", "catch")


def _log_fraction(catch: Mapping[str, Any], gear: str, row: int) -> Any:
    """Give the logarithm of the part of one gear's catch that was measured."""
    if _FRACTIONS[gear] in catch:
        return pyo.log(catch[_FRACTIONS[gear]][row])
    if _RAISINGS[gear] in catch:
        return -pyo.log(catch[_RAISINGS[gear]][row])
    return 0.0


def _binomial_deviance(held: Sequence[Any], others: Sequence[Any], log_odds: Mapping[int, Any]) -> Any:
    """Give 2 sum of n ln(observed share / fitted share), over both gears of every row."""
    terms = []
    for row, eta in log_odds.items():
        fish = held[row] + others[row] + _TINY
        terms.append(held[row] * (pyo.log((held[row] + _TINY) / fish) + _softplus(-eta)))
        terms.append(others[row] * (pyo.log((others[row] + _TINY) / fish) + _softplus(eta)))
    return 2 * pyo.quicksum(terms)


def _softplus(x: Any) -> Any:
    """Give ln(1 + e^x), which is -ln logistic(-x)."""
    return pyo.log(1 + pyo.exp(x))
