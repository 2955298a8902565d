"""Keys as words, for headings, labels and sentences. A user's own names are left as they are."""

from __future__ import annotations

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field

from fishopt.modelling.results.result import Result

_PHRASES = {
    "at_age": "by age",
    "assumed_f": "how the estimates depend on the assumed F",
    "beverton_holt": "Beverton-Holt",
    "best_runs": "runs at the best known",
    "binds": "bound reached",
    "catch_options_by_fleet": "catch options, by fleet",
    "change_percent": "change (%)",
    "claim": "solver's claim",
    "delta_aic": "AIC above the best",
    "f_max": "greatest F",
    "feasibility": "error in feasibility",
    "fleet_size": "wealth by fleet size",
    "gain": "gain from the agreement",
    "history": "search history",
    "k": "K",
    "length_weight": "length-weight",
    "linf": "L\u221e",
    "log_likelihood": "log-likelihood",
    "max_risk": "greatest risk allowed",
    "mean_yield": "mean landings a year",
    "metiers": "métiers",
    "next_ssb": "next year's SSB",
    "optimality": "error in optimality",
    "other_total_f": "other total F with these landings",
    "payback_year": "year when the loss is made good",
    "recovery_year": "year when landings recover",
    "scenario_stocks": "stocks, by scenario",
    "se_assumes": "standard errors assume that",
    "sgm_seconds": "seconds, shifted geometric mean",
    "sgm_seconds_taken": "the same, over runs taken",
    "sgm_work_best": "work to the best, shifted geometric mean",
    "skew_normal": "skew-normal",
    "spr": "spawning potential ratio",
    "ssd": "sum of squares",
    "steps": "steps of the solve",
    "sustainable_rent": "maximum economic yield",
    "sustainable_yield": "maximum sustainable yield",
    "sustainable_rent_effort": "effort at maximum economic yield",
    "sustainable_yield_effort": "effort at maximum sustainable yield",
    "open_access_effort": "effort under open access",
    "trigger": "trigger SSB",
    "yield_variability": "yearly change in landings",
    "zero_tac": "a TAC of zero",
}
_WORDS = {
    "aic": "AIC",
    "dof": "degrees of freedom",
    "f": "F",
    "fbar": "Fbar",
    "m": "M",
    "max": "maximum",
    "min": "minimum",
    "se": "standard error",
    "ssb": "SSB",
    "tac": "TAC",
}
_ENDINGS = {"se": "standard error", "error": "Monte Carlo error", "low": "5%", "high": "95%"}
_OWN_ERRORS = ("f_error", "observation_error", "implementation_error")
_MEASURES = {
    "weight": {"biomass", "discards", "landed", "landings", "quota", "ssb", "tac", "trigger", "yield"},
    "money": {"cost", "gain", "payment", "payoff", "rent", "revenue", "threat", "wealth"},
    "length": {"l25", "l50", "l75", "length", "linf"},
}
_UNMEASURED = {"change", "effort", "ratio", "variability", "percent", "factor", "margin", "years", "zero"}
_SHARES = {"risk", "variability", "spr", "level"}
_SHARE_KEYS = ("ssb_change", "tac_change", "change", "harvest_rate", "false_claim_rate")
_SYMBOL = re.compile(r"[a-z]\d*(?![\w'])")
_KEY = re.compile(r"(?<![\w`'.])(?:[a-z]+(?:_[a-z]+)+|fbar|dof)(?![\w`']|\.\w)")


def measure_of(key: str) -> str | None:
    """'weight', 'money' or 'length', as in a problem's `units`; or 'share', which reads as a percentage."""
    words = set(key.split("_"))
    if key in _SHARE_KEYS or words & _SHARES:
        return "share"
    measures = [measure for measure, its in _MEASURES.items() if words & its]
    return measures[0] if len(measures) == 1 and not words & _UNMEASURED else None


def printable(text: str) -> str:
    """The text with a space for each line break or control character, which would upset a layout."""
    return "".join(letter if letter.isprintable() else " " for letter in text)


def capitalised(text: str) -> str:
    return text if _SYMBOL.match(text) and not text.startswith("a ") else text[:1].upper() + text[1:]


@dataclass(frozen=True)
class Labels:
    names: Collection[str] = ()
    units: Mapping[str, str] = field(default_factory=dict)

    @classmethod
    def of(cls, result: Result) -> Labels:
        names: set[str] = set()
        if (fishery := getattr(result.problem, "fishery", None) or result.fishery) is not None:
            names = {*fishery.species, *fishery.fleets, *(h.gear for h in fishery.harvests if h.gear)}
            names |= {fleet.sector for fleet in fishery.fleets.values() if fleet.sector}
        return cls(
            names - {"fleet", "species", "gear", "sector"}, getattr(result.problem, "units", None) or {}
        )

    def words(self, key: str) -> str:
        """The parts of a dotted key follow one another, as in 'selection, mode slope'."""
        if key in self.names or not re.fullmatch(r"[\w. -]*[^\W\d][\w. -]*", key):
            return printable(key)
        if len(parts := re.split(r"\.(?!\d)", key)) > 1:
            return ", ".join(map(self.words, parts))
        if " " in key:
            return " ".join(map(self.words, key.split(" ")))
        if key in _PHRASES:
            return _PHRASES[key]
        stem, _, ending = key.rpartition("_")
        if stem and ending in _ENDINGS and key not in _OWN_ERRORS:
            return f"{self.words(stem)}, {_ENDINGS[ending]}"
        return " ".join(_WORDS.get(word, word) for word in key.split("_") if word)

    def heading(self, key: str, size: str = "") -> str:
        """With its unit, and the `size` of its figures, such as 'million'."""
        words = self.words(key)
        words = words if re.split(r"[. ]", key)[0] in self.names or key in self.names else capitalised(words)
        return f"{words} ({unit})" if (unit := f"{size} {self.unit(key)}".strip()) else words

    def unit(self, key: str) -> str:
        return "" if key in self.names else self.units.get(measure_of(key) or "", "")

    def in_sentence(self, sentence: str) -> str:
        """A key in quotes is one to be typed, and stays."""
        return _KEY.sub(lambda key: self.words(key[0]), sentence)
