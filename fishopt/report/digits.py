"""Figures as a reader takes them in: about four digits, and alike where they are to be compared."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

from fishopt.modelling.results.result import builtin
from fishopt.report.wording import shown

_FIGURES = 4
_SIZES = ((1e12, "trillion"), (1e9, "billion"), (1e6, "million"))
_LEAST, _MOST = 1e-4, 1e15  # of a figure without an exponent
_WIDEST = 1e7  # the range that one count of decimals can show
_NUMBER = re.compile(r"(?<![\w.,'`])(?:\d{1,3}(?:,\d{3})+(?:\.\d+)?|\d+\.\d+)(?![\w'`%]|[.,]\d)")


def size_of(number: float) -> tuple[float, str]:
    near = abs(float(f"{number:.{_FIGURES}g}"))
    return next((size for size in _SIZES if size[0] <= near < _MOST), (1.0, ""))


def headline(value: Any, figures: int = _FIGURES) -> str:
    """A figure that stands alone, such as '248.1 million', '36,721' or '0.9014'."""
    value = builtin(value)
    if isinstance(value, int) and not isinstance(value, bool) and abs(value) >= 10_000:
        return f"{value:,}"
    if not isinstance(value, float) or not math.isfinite(value):
        return shown(value)
    size, word = size_of(value)
    if not word and 10 ** (figures - 1) <= abs(value) < _MOST:
        return f"{value:,.0f}"
    return f"{float(f'{value / size + 0.0:.{figures}g}'):,g} {word}".strip()


def percent(share: float) -> str:
    """A small risk is never rounded to none."""
    text = f"{share + 0.0:.1%}"
    return "<0.1%" if share > 0 and text == "0.0%" else text.replace("-0.0%", "0.0%")


def rounded(sentence: str) -> str:
    """With each long figure as `headline` puts it."""

    def shorter(number: re.Match[str]) -> str:
        digits = re.sub(r"\D", "", number[0]).lstrip("0")
        value = float(number[0].replace(",", ""))
        # A last 5 may itself have been rounded up, so that 124.149 would end as 124.2.
        shown = _FIGURES if value >= 1e6 else max(_FIGURES, len(f"{int(value)}"))
        is_tie = value >= 10 and digits[shown:] == "5"
        return headline(value, _FIGURES - (value < 10)) if digits[_FIGURES:] and not is_tie else number[0]

    return _NUMBER.sub(shorter, sentence)


class Form(NamedTuple):
    """How some figures are put alike. `size` belongs in their heading."""

    text: Callable[[float], str]
    size: str = ""


def form_of(values: Iterable[Any], measure: str | None = None) -> Form:
    """Amounts of one `measure` never take an exponent: one too small to show reads as '<0.01'."""
    if measure == "share":
        return Form(percent)
    sizes = [abs(value) for value in values if isinstance(value, float) and math.isfinite(value)]
    largest = max(sizes, default=0.0)
    noise = 1e-12 * largest
    if not largest:
        return Form(lambda _: "0")
    ordered = sorted(size for size in sizes if size > noise)
    least = ordered[len(ordered) // 5]  # so that a few near zero don't lengthen all the rest
    if not _LEAST <= largest < _MOST or (largest > _WIDEST * least and not measure):
        return Form(lambda value: f"{value:.2e}" if value else "0")
    unit, word = next((size for size in _SIZES if largest >= 2 * size[0] <= 1e4 * least), (1.0, ""))
    decimals = _FIGURES - 1 - math.floor(math.log10(largest / unit))
    decimals = max(0, decimals, min(1 - math.floor(math.log10(least / unit)), decimals + 2))
    while decimals and all(round(s / unit, decimals) == round(s / unit, decimals - 1) for s in sizes):
        decimals -= 1

    def text(value: float) -> str:
        if near := round(value / unit, decimals):
            return f"{near:,.{decimals}f}"
        step = f"{10.0**-decimals:.{decimals}f}"
        return f"{0:.{decimals}f}" if abs(value) <= noise else f"<{step}" if value > 0 else f">-{step}"

    return Form(text, word)
