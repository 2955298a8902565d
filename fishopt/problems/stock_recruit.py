"""A stock-recruit curve by maximum likelihood, with lognormal errors. It is written with public names alone.

`StockRecruit(pairs, model="ricker").solve()` fits

    R = curve(S) exp(sigma z - sigma^2 / 2)

where R is the recruits, S the SSB that spawned them, and z is standard normal. That is how a projection draws
its recruits, so the curve is that of the mean, and the summary's `recruitment` serves a species as it is.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import pairwise, product
from typing import Annotated, Any, ClassVar, Self

import numpy as np
import pyomo.core as pyo
from pydantic import Field
from pyomo.core.expr.numeric_expr import MinExpression

import fishopt as fo

_PAIRS = fo.Columns(("ssb", "recruits"), ("year",))
_SIGMAS = (1e-4, 10.0)  # the least and the greatest
_WIDEST_LOG = 14.0  # of the factor by which a parameter on a log scale may differ from its start
_FURTHEST_B = 100.0  # as a multiple of the greatest SSB, or for Ricker's curve of its inverse
_MOST_GUESSED = 4  # parameters of a user's curve, since each has several guesses and all are combined
_AT_THE_END = 1e-7  # of a variable's range. The likelihood is so flat there that a solver may stop short
_NEARLY_ZERO = 1e-11  # of its range: what a species is given for a b of 0, which it would refuse
_NO_SIZE = 100  # a standard error of this many times its estimate shows that the estimate is as good as 0
_POINTS_ON_THE_CURVE = 101
_Z_95 = 1.6448536  # the 95th percentile of z
_BLUE = "#0072b2"

_LEVEL = "recruits show no fall at low SSB, and a projection may understate the risk of collapse"
_RISING = "recruits keep rising with SSB, and a projection may grow without limit"
_ON_A_CORNER = (
    "b is one of the SSBs, where the likelihood has a corner; it has no standard error, and the others take "
    "it as known. The bootstrap gives them all"
)
# What it means for each built-in curve's b to be at the low end of its range, and at the high.
_BUILT_IN = {
    "beverton_holt": (_LEVEL, _RISING),
    "ricker": (_RISING, "recruits fall too steeply with SSB"),
    "hockey_stick": (_LEVEL, _RISING),
}

_RESIDUAL = fo.Equation(
    "residual",
    "row",
    "The logarithm of the recruits over their median",
    r"\epsilon = \ln \frac{R}{\operatorname{curve}(S)} + \frac{\sigma^2}{2}",
)
_SQUARES = fo.Equation(
    "squares", "interval", "The least sum of squares of a hockey stick whose b is between two adjacent SSBs"
)
_INTERVAL = fo.Equation(
    "interval", "name", "The least of those sums, and the ends of the interval that has it"
)
_LIKELIHOOD = fo.Equation(
    "log_likelihood",
    "",
    "The log-likelihood of the logarithms of the recruits",
    r"-\sum \left(\ln (\sigma \sqrt{2 \pi}) + \frac{\epsilon^2}{2 \sigma^2}\right)",
)


class StockRecruit(fo.Problem, kind="stock_recruit", declares_dependencies=True):
    """The stock-recruit curve that best fits a stock's history, with the scatter about it."""

    fishery: ClassVar[None] = None  # type: ignore[assignment, misc]

    pairs: Annotated[Any, _PAIRS] = Field(kw_only=False)
    """Each year class's recruits, beside the SSB that spawned it. The rows are in the order of time, unless
    it has a column `year`."""
    curve: str = "beverton_holt"
    """`beverton_holt`, `ricker`, `hockey_stick`, or one that you have registered. `model` is another name for
    this key, as a species' `recruitment` calls it."""
    start: dict[str, Annotated[float, Field(allow_inf_nan=False)]] = {}
    """For a curve of your own: first guesses by parameter. Each parameter keeps the sign of its guess."""
    bootstrap: Annotated[int, Field(ge=2, le=100_000)] | None = None
    """Adds the table `bootstrap` and the summary's `recruitment_by_replicate`, from this many re-fits."""

    def __init__(self, /, *positional: Any, model: str | None = None, **keys: Any) -> None:
        # No key can be called `model`, since that is the method by which every problem gives its Pyomo model.
        super().__init__(*positional, **(keys if model is None else keys | {"curve": model}))

    # The fit

    def build(self, b: fo.Builder[Self]) -> None:
        m = b.model
        ssb = self.pairs["ssb"]
        parameters = {}
        for name, start in self._starts().items():
            variable = pyo.Var(initialize=0.0, bounds=(-_WIDEST_LOG, _WIDEST_LOG))
            m.add_component(f"log_{name}", variable)
            parameters[name] = start * pyo.exp(variable)
        if self.curve == "hockey_stick":
            low, high = _best_interval(b, ssb)
            m.place = pyo.Var(initialize=0.5, bounds=(0, 1))
            parameters["b"] = low + m.place * (high - low)
            # This is min(S, b) without its kink, since no SSB lies within the interval.
            means = [parameters["a"] * pyo.Expr_if(low >= each, each, parameters["b"]) for each in ssb]
        else:
            if self.curve in _BUILT_IN:  # whose b may be 0, and so is not on a log scale
                m.b = pyo.Var(initialize=self._first_b(), bounds=self._range_of_b)
                parameters["b"] = m.b
            means = [fo.recruitment_curve(self.curve)(each, *parameters.values()) for each in ssb]
        m.log_sigma = pyo.Var(initialize=0.0, bounds=np.log(_SIGMAS).tolist())
        sigma = pyo.exp(m.log_sigma)

        logs = [pyo.log(r / mean) for r, mean in zip(b.keys.pairs["recruits"], means, strict=True)]
        residuals = b.define(_RESIDUAL, {row: log + sigma**2 / 2 for row, log in enumerate(logs)})
        squares = pyo.quicksum((residual / sigma) ** 2 for residual in residuals.values())
        b.maximise(_LIKELIHOOD, -len(ssb) * (m.log_sigma + math.log(2 * math.pi) / 2) - squares / 2)
        b.report(**parameters, sigma=sigma, fitted=means, residual=list(residuals.values()))
        b.rebuild_on("problem.pairs.ssb", "problem.pairs.year")

    @property
    def _range_of_b(self) -> tuple[float, float]:
        ssb = self.pairs["ssb"]
        if self.curve == "hockey_stick":
            return min(ssb), max(ssb)  # beyond which b makes no difference to the fit
        return 0.0, _FURTHEST_B * (1 / max(ssb) if self.curve == "ricker" else max(ssb))

    def _first_b(self) -> float:
        """Give a built-in curve's b at which it bends in the midst of the data."""
        middle = float(np.median(self.pairs["ssb"]))
        return 1 / max(self.pairs["ssb"]) if self.curve == "ricker" else middle

    def _starts(self) -> dict[str, float]:
        """Give the start of each parameter that is sought on a log scale: a, or all of a user's curve."""
        if self.curve in _BUILT_IN:
            return {"a": math.exp(self._logs((1.0, self._first_b())).mean())}
        keys = fo.recruitment_curve(self.curve).keys
        guesses = product(*map(self._guesses, keys))
        best = min(guesses, key=lambda guess: np.nan_to_num((self._logs(guess) ** 2).sum(), nan=math.inf))
        return dict(zip(keys, best, strict=True))

    def _guesses(self, name: str) -> list[float]:
        """Guess a user's parameter: as it is given, or else as each size that the data suggest."""
        given = {**fo.recruitment_curve(self.curve).defaults, **self.start}
        if given.get(name):
            return [given[name]]
        ssb = float(np.median(self.pairs["ssb"]))
        recruits = float(np.median(self.pairs["recruits"]))
        return [1.0, recruits / ssb, ssb / recruits, recruits, 1 / recruits, ssb, 1 / ssb]

    def _means(self, ssb: Iterable[float], parameters: Iterable[float]) -> np.ndarray:
        curve = fo.recruitment_curve(self.curve)
        with np.errstate(all="ignore"):  # as NumPy's numbers, a wild guess gives NaN and raises nothing
            return np.array([curve(np.float64(each), *map(np.float64, parameters)) for each in ssb])

    def _logs(self, parameters: Iterable[float]) -> np.ndarray:
        with np.errstate(all="ignore"):
            return np.log(self.pairs["recruits"] / self._means(self.pairs["ssb"], parameters))

    def draw_data(self, outcome: Any, replicates: int, random: np.random.Generator) -> fo.Resamples:
        """Draw the residuals again, as if they were independent, and keep each year's SSB."""
        residuals = outcome.values["residual"]
        medians = self.pairs["recruits"] / np.exp(residuals)
        drawn = medians * np.exp(random.choice(residuals, (replicates, residuals.size)))
        names = [*fo.recruitment_curve(self.curve).keys, "sigma"]
        subject = "the stock-recruit curve"
        return fo.Resamples({"problem.pairs.recruits": drawn}, names, drawn="residuals", subject=subject)

    def faults(self) -> Iterator[fo.Fault]:
        try:
            keys = fo.recruitment_curve(self.curve).keys
        except fo.InputError as error:
            yield fo.Fault(str(error), "curve")
            return
        for name, guess in self.start.items():
            if self.curve in _BUILT_IN or name not in keys or guess == 0:
                yield fo.Fault("must be a parameter of a curve of your own, and not 0", f"start.{name}")
        for column in ("ssb", "recruits"):
            if 0 in self.pairs[column]:
                row = self.pairs[column].index(0) + 1
                yield fo.Fault(f"'{column}' is 0 in data row {row}, which has no logarithm", "pairs")
                return
        years = self.pairs.get("year", ())
        if len(set(years)) < len(years):
            yield fo.Fault("has a year twice; choose one stock's rows with `where`", "pairs")
        if len(self.pairs["ssb"]) <= len(keys) or len(set(self.pairs["ssb"])) < len(keys):
            yield fo.Fault(
                f"has too few pairs, or sizes of SSB, for {len(keys)} parameters and sigma", "pairs"
            )
        if sum(len(self._guesses(name)) > 1 for name in keys) > _MOST_GUESSED:
            yield fo.Fault(f"must give all but {_MOST_GUESSED} of the parameters", "start")

    # The answer

    def answer(self, outcome: Any) -> fo.Answer:
        if not outcome.solved:
            return fo.Answer()
        keys = fo.recruitment_curve(self.curve).keys
        uncertainty = fo.Uncertainty(outcome, "log_likelihood")
        estimates = {name: float(outcome.values[name]) for name in (*keys, "sigma")}
        errors = {name: float(uncertainty.standard_errors(name)) for name in estimates}
        warnings = list(self._end_warnings(estimates["b"])) if self.curve in _BUILT_IN else []
        if not warnings and self.curve == "hockey_stick" and math.isnan(errors["b"]):
            warnings = [_ON_A_CORNER]
        if not warnings and any(map(math.isnan, errors.values())):
            warnings = uncertainty.warnings()
        for name in () if self.curve in _BUILT_IN else keys:
            if errors[name] > _NO_SIZE * abs(estimates[name]):
                warnings.append(f"{name} runs to 0; if it may have the other sign, give it such a `start`")
        aic = 2 * (len(estimates) - outcome.objective)
        estimates["rho"] = self._autocorrelation(outcome.values["residual"])
        errors["rho"] = math.sqrt((1 - estimates["rho"] ** 2) / len(self.pairs["ssb"]))

        summary: dict[str, Any] = estimates | {f"{name}_se": error for name, error in errors.items()}
        summary |= {"aic": aic, "recruitment": self._recruitment(estimates)}
        tables = {
            "parameters": [{"parameter": p, "estimate": estimates[p], "se": errors[p]} for p in estimates],
            "fit": _rows({**self.pairs, **{name: outcome.values[name] for name in ("fitted", "residual")}}),
            "curves": self._curve_rows([estimates[name] for name in keys], estimates["sigma"]),
        }
        if self.bootstrap:
            refits = fo.Refits(
                outcome, self.draw_data(outcome, self.bootstrap, np.random.default_rng(outcome.seed))
            )
            tables["bootstrap"] = refits.intervals()
            warnings += refits.warnings()
            if self.curve in _BUILT_IN:  # since a species takes no other curve's parameters by replicate
                drawn = {name: values[refits.solved] for name, values in refits.values.items()}
                summary["recruitment_by_replicate"] = self._recruitment(estimates | drawn)
        figures = ", ".join(f"{name} = {estimates[name]:.5g}" for name in keys)
        text = (
            f"The {self.curve} curve of mean recruits has {figures}, and sigma is {estimates['sigma']:.3g}."
        )
        return fo.Answer(text, tables, summary, warnings)

    def _autocorrelation(self, residuals: np.ndarray) -> float:
        """Give the autocorrelation at a lag of one year. Years that are not adjacent add nothing to it."""
        by_year = dict(zip(self.pairs.get("year", range(residuals.size)), residuals.tolist(), strict=True))
        products = [residual * by_year.get(year + 1, 0.0) for year, residual in by_year.items()]
        return math.fsum(products) / (float(residuals @ residuals) or 1.0)

    def _end_warnings(self, b: float) -> Iterator[str]:
        low, high = self._range_of_b
        if min(b - low, high - b) <= _AT_THE_END * (high - low):
            means = _BUILT_IN[self.curve][int(b - low > high - b)]
            yield f"b runs to {b:.6g}, the end of its range, so the data don't fix the curve: {means}"

    def _recruitment(self, estimates: Mapping[str, Any]) -> dict[str, Any]:
        """Give a species' table `recruitment`, from estimates that are numbers or are by replicate."""
        table = {"model": self.curve, **estimates}
        if self.curve in _BUILT_IN:
            table["b"] = np.maximum(table["b"], _NEARLY_ZERO * self._range_of_b[1])
        for name in estimates:
            values = np.asarray(table[name]).tolist()
            table[name] = {"by_replicate": values} if isinstance(values, list) else values
        return table

    def _curve_rows(self, parameters: list[float], sigma: float) -> list[dict[str, Any]]:
        ssb = np.linspace(0, max(self.pairs["ssb"]), _POINTS_ON_THE_CURVE + 1)[1:]
        means = self._means(ssb.tolist(), parameters)
        low, high = (means * math.exp(sigma * z - sigma**2 / 2) for z in (-_Z_95, _Z_95))
        return _rows({"ssb": ssb, "recruits": means, "recruits_low": low, "recruits_high": high})

    @classmethod
    def plots(cls, result: fo.Result) -> dict[str, Any] | None:
        from matplotlib.figure import Figure  # which is slow to load

        if "curves" not in result.tables:
            return {}
        fit = result.tables["fit"]
        curve = result.tables["curves"]
        figure = Figure(figsize=(8.8, 3.7), layout="constrained")
        left, right = figure.subplots(1, 2)
        band = (curve["ssb"], curve["recruits_low"], curve["recruits_high"])
        left.fill_between(*band, color=_BLUE, alpha=0.2, lw=0, label="5% to 95% of years")
        left.plot(curve["ssb"], curve["recruits"], color=_BLUE, label="mean")
        left.plot(fit["ssb"], fit["recruits"], "ko", ms=3, label="year classes")
        left.set(xlabel="ssb", ylabel="recruits", xlim=(0, None), ylim=(0, None))
        right.bar(fit["year"] if "year" in fit else fit.index + 1, fit["residual"], color=_BLUE)
        right.set(xlabel="year" if "year" in fit else "row", ylabel="Residual of log recruits")
        right.locator_params(axis="x", integer=True)
        for axes in (left, right):
            axes.spines[["top", "right"]].set_visible(False)
        figure.legend(loc="outside lower center", ncols=3, frameon=False)
        return {"Recruits against SSB, and the residuals": figure}


def _best_interval(b: fo.Builder[Any], ssb: Sequence[float]) -> tuple[Any, Any]:
    """Give the two adjacent SSBs between which a hockey stick's best b lies (Julious 2001).

    The likelihood may peak between any two, but each peak has a closed form. They are written in the
    recruits' Params, so the choice follows any change to those, as in a bootstrap.
    """
    logs = [pyo.log(recruits) for recruits in b.keys.pairs["recruits"]]
    intervals = list(pairwise(sorted(set(ssb))))
    sums = {}
    for place, (low, high) in enumerate(intervals):
        # Below b, ln(R / S) scatters about ln a. Above it, ln R scatters about ln a + ln b.
        below = [log - math.log(each) for log, each in zip(logs, ssb, strict=True) if each <= low]
        above = [log for log, each in zip(logs, ssb, strict=True) if each > low]
        log_b = sum(above) / len(above) - sum(below) / len(below)
        beyond = pyo.Expr_if(
            log_b > math.log(high), log_b - math.log(high), MinExpression([log_b - math.log(low), 0])
        )
        within = sum(sum(x**2 for x in group) - sum(group) ** 2 / len(group) for group in (below, above))
        sums[place] = within + beyond**2 * len(below) * len(above) / len(ssb)
    squares = b.define(_SQUARES, sums)
    least = b.define(_INTERVAL, {"squares": MinExpression(list(squares.values()))})["squares"]
    ends = {}
    for side, name in enumerate(("low", "high")):
        # Where two tie, this takes the first for both ends.
        ends[name] = MinExpression(
            [pyo.Expr_if(squares[k] <= least, intervals[k][side], max(ssb)) for k in squares]
        )
    chosen = b.define(_INTERVAL, ends)
    return chosen["low"], chosen["high"]


def _rows(columns: Mapping[str, Any]) -> list[dict[str, Any]]:
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
