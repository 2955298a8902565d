"""A codend's selection curve by maximum likelihood, after Millar and Walsh (1992) and Wileman et al.
(1996)."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
import pyomo.core as pyo
from pydantic import Field

import fishopt as fo
from fishopt.problems.codend import findings

_FRACTIONS = ("codend_fraction", "cover_fraction", "control_fraction")
_STEEPEST, _TINY = 150, 1e-14  # the span of the lengths over the least range, short of which exp overflows
_ODDS = fo.Equation(
    "log_odds",
    "row",
    "Of a measured fish being in the codend, beside a cover or a control",
    r"\eta = \ln \frac{q \, r(L)}{q' (1 - r(L))} \text{ or } \ln \frac{q \, p \, r(L)}{q' (1 - p)}",
)
_DEVIANCE = fo.Equation(
    "deviance",
    "",
    "Binomial, of the n fish in the codend and the n' others",
    r"2 \sum n \ln \frac{n (1 + e^{-\eta})}{n + n'} + n' \ln \frac{n' (1 + e^{\eta})}{n + n'}",
)


def _softplus(x: Any) -> Any:
    return pyo.log(1 + pyo.exp(x))


class Codend(fo.Problem, kind="codend", declares_dependencies=True):
    """The selection curve of a trawl's codend, from a covered codend or from a paired, fine-meshed trawl."""

    fishery: ClassVar[None] = None  # type: ignore[assignment, misc]

    catch: Annotated[Any, fo.Columns(("length", "codend"), ("cover", "control", *_FRACTIONS), ("haul",))] = (
        Field(kw_only=False)
    )
    """The fish measured, with a column `cover` or `control` for those outside the codend. It may have
    `haul`, and the parts measured: `codend_fraction`, and `cover_fraction` or `control_fraction`."""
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
        """Where the fish that the codend didn't hold are."""
        return "cover" if "cover" in self.catch else "control"

    @property
    def unknowns(self) -> dict[str, tuple[float, float, float]]:
        """Each estimate's least value, start and greatest value."""
        lengths, held, others = (np.array(self.catch[name]) for name in ("length", "codend", self.other))
        low, high = lengths[held + others > 0].min(), lengths[held + others > 0].max()
        order, span = np.argsort(lengths), high - low
        quarter = np.interp(0.25, held[order].cumsum() / held.sum(), lengths[order])
        found = {"l50": (max(low - span, 0), quarter, high + span)}
        found["selection_range"] = span / _STEEPEST, span / 5, 5 * span
        found |= {"split": (0.001, 0.5, 0.999)} if self.other == "control" and self.split is None else {}
        found |= {"skew": (0.02, 1.0, 20.0)} if self.curve == "richards" else {}
        return {name: (float(a), float(b), float(c)) for name, (a, b, c) in found.items()}

    def build(self, b: fo.Builder[Self]) -> None:
        m, catch = b.model, b.keys.catch
        for name, (low, start, high) in self.unknowns.items():
            m.add_component(name, pyo.Var(initialize=start, bounds=(low, high)))
        skew = m.skew if self.curve == "richards" else 1.0
        at25, at50, at75 = (pyo.log(r**skew / (1 - r**skew)) for r in (0.25, 0.5, 0.75))
        split: Any = m.split if "split" in self.unknowns else b.keys.split
        retained, odds = [], {}
        for row, length in enumerate(catch["length"]):
            logit = at50 + (at75 - at25) * (length - m.l50) / m.selection_range
            retained.append(pyo.exp(log_r := -_softplus(-logit) / skew))
            if self.other == "control":
                odds[row] = log_r + pyo.log(split / (1 - split))
            else:
                odds[row] = log_r - pyo.log(1 + _TINY - retained[-1]) if self.curve == "richards" else logit
            for name, sign in (("codend_fraction", 1), (f"{self.other}_fraction", -1)):
                odds[row] += sign * pyo.log(catch[name][row]) if name in catch else 0
        eta = b.define(_ODDS, odds)
        terms = (
            n * (pyo.log((n + _TINY) / (held + others + _TINY)) + _softplus(sign * eta[row]))
            for row, (held, others) in enumerate(zip(catch["codend"], catch[self.other], strict=True))
            for n, sign in ((held, -1), (others, 1))
        )
        b.minimise(_DEVIANCE, 2 * pyo.quicksum(terms))
        b.report(**{name: m.component(name) for name in self.unknowns}, retained=retained)
        b.report(l75=m.l50 + m.selection_range * (at75 - at50) / (at75 - at25))
        b.report(fitted=[1 / (1 + pyo.exp(-eta[row])) for row in odds])

    def answer(self, outcome: Any) -> fo.Answer:
        return findings.answer(self, outcome) if outcome.solved else fo.Answer()

    @classmethod
    def plots(cls, result: fo.Result) -> dict[str, Any] | None:
        from fishopt.problems.codend.plots import figures

        return figures(result)

    def faults(self) -> Iterator[fo.Fault]:
        catch, other = self.catch, self.other
        if ("cover" in catch) == ("control" in catch):
            yield fo.Fault(
                "needs one of the columns 'cover' and 'control', for the fish outside the codend", "catch"
            )
            return
        if self.split is not None and other == "cover":
            yield fo.Fault("is for a catch with a 'control', and this has a 'cover'", "split")
        for name in (name for name in _FRACTIONS if name in catch):
            if name.removesuffix("_fraction") not in catch:
                yield fo.Fault(f"has a column '{name}', and the other fish are in '{other}'", "catch")
            for row, part in [(row, part) for row, part in enumerate(catch[name], 1) if not 0 < part <= 1][
                :1
            ]:
                yield fo.Fault(
                    f"'{name}' must be above 0 and at most 1, not {part:g} in data row {row}", "catch"
                )
        lengths = {
            x for x, *fish in zip(catch["length"], catch["codend"], catch[other], strict=True) if any(fish)
        }
        if empty := [name for name in ("codend", other) if not any(catch[name])]:
            yield fo.Fault(f"has no fish in '{empty[0]}'", "catch")
        elif len(lengths) < 2 or len(lengths) < len(self.unknowns):
            yield fo.Fault(f"has fish of {len(lengths)} lengths, which is too few for this curve", "catch")
