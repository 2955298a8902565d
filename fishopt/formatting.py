"""The one formatter of numbers, for sentences, the terminal, the report and the ticks of plots.

`figure` shows a number that stands alone. `column_format` and `aligned_format` show numbers that are to be
compared, with one count of decimals. A number is rounded once, here, and never again as text: a sentence that
the report shows more briefly is written twice from its numbers, by `Sentence.written`.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple, Protocol, Self

# Significant digits
FULL_DIGITS = 7  # of an answer, which a user may compare with another program's
TERMINAL_DIGITS = 5
BRIEF_DIGITS = 4  # of the report, which is read at a glance

# Outside this range a number has an exponent.
SMALLEST_PLAIN = 1e-4
LARGEST_PLAIN = 1e15
GROUPED_FROM = 1e4  # In a table, thousands are separated only from here.

_TERMINAL_RANGE = (1e-5, 1e13)  # of the numbers that decide a column's decimals in the terminal
_WIDEST_RATIO = 1e7  # between numbers that one count of decimals can show
_MOST_EXTRA_DECIMALS = 2  # that a column takes for the sake of its small numbers
# Beside a column's largest number, these parts of it are rounding error.
_REPORT_NOISE = 1e-12
_TERMINAL_NOISE = 1e-14
NO_CHANGE = 5e-4  # A relative change below this rounds to 0.0%.


class Magnitude(NamedTuple):
    """A power of a thousand, and the word for it."""

    size: float
    word: str


_ONES = Magnitude(1.0, "")
_MAGNITUDES = (Magnitude(1e12, "trillion"), Magnitude(1e9, "billion"), Magnitude(1e6, "million"))


def figure(number: float, digits: int = FULL_DIGITS, in_words: bool = False) -> str:
    """Show a number to so many significant digits, or whole if it has more than that before the point.

    With `in_words`, 248,120,032 at four digits reads '248.1 million'.
    """
    magnitude = magnitude_of(number) if in_words else _ONES
    if magnitude.word:
        return f"{_significant(number / magnitude.size, digits):,g} {magnitude.word}"
    if 10 ** (digits - 1) <= abs(number) < LARGEST_PLAIN:
        return f"{number:,.0f}"
    # Rounding comes first, so that 99.6 at two digits reads 100. Adding 0 takes the sign from -0.
    return f"{_significant(number, digits) + 0.0:,.{max(digits, 6)}g}"


def brief(number: float, digits: int = BRIEF_DIGITS) -> str:
    """Show a number as the report does, such as '248.1 million', '36,721' or '0.9014'."""
    return figure(number, digits, in_words=True)


def terminal_figure(number: float) -> str:
    """Show a number as a cell of a table, with a sixth digit for the hundredths of 100.25 or 1000.25."""
    if 100 <= abs(number) < GROUPED_FROM:
        return figure(number, TERMINAL_DIGITS + 1).replace(",", "")
    return figure(number, TERMINAL_DIGITS)


def in_exponent_form(number: float, digits: int) -> str:
    """Show a number as in '1.2e-09'. Zero is plain."""
    return f"{number:.{digits - 1}e}" if number else "0"


def tick_labels(ticks: Sequence[float]) -> list[str]:
    """Show the large ticks of an axis in one magnitude, as in '0', '250 million' and '500 million'."""
    largest = max(abs(tick) for tick in ticks)
    # An axis that only just reaches a billion reads better in millions.
    size, word = magnitude_of(largest / 2 if largest >= 2e6 else largest)
    return [f"{tick / size:,.10g} {word}".strip() if tick else "0" for tick in ticks]


def magnitude_of(number: float) -> Magnitude:
    """The largest of million, billion and trillion that the number reaches once it is rounded."""
    size = abs(_significant(number, BRIEF_DIGITS))
    for magnitude in _MAGNITUDES:
        if magnitude.size <= size < LARGEST_PLAIN:
            return magnitude
    return _ONES


def percent(share: float) -> str:
    """Show a share as a percentage. A small risk is never rounded to none."""
    if 0 < share < NO_CHANGE:
        return "<0.1%"
    return f"{share:z.1%}"


def percent_change(change: float) -> str:
    """Show a relative change with its sign. It has a decimal if it is small, or nearly a total loss."""
    if abs(change) < NO_CHANGE:
        return "0%"
    if abs(change) < 0.1 or -1 < change < -0.99:
        return f"{change:+.1%}"
    return f"{change:+,.0%}"


def counted(count: int, noun: str) -> str:
    """Show a count with its noun, as in '1 row' and '1,200 rows'."""
    return f"1 {noun}" if count == 1 else f"{count:,} {noun}s"


def _significant(number: float, digits: int) -> float:
    return float(f"{number:.{digits}g}")


# Sentences


class Show(Protocol):
    """How a sentence shows each of its numbers. `digits` is the most that the number deserves."""

    def __call__(self, number: float, digits: int = ..., /) -> str: ...


class Sentence(str):
    """A sentence with its figures in full, which carries the `brief` form that heads the report."""

    brief: str

    def __new__(cls, text: str, brief: str = "") -> Self:
        sentence = super().__new__(cls, text)
        sentence.brief = brief or text
        return sentence

    @classmethod
    def written(cls, write: Callable[[Show], str]) -> Self:
        """Write both forms, as in `Sentence.written(lambda show: f"The rent is {show(rent)}.")`."""
        return cls(write(figure), write(_in_headline))


def brief_form(text: str) -> str:
    """The brief form of a `Sentence`. Any other text is shown as it was written."""
    return text.brief if isinstance(text, Sentence) else text


def _in_headline(number: float, digits: int = BRIEF_DIGITS, /) -> str:
    """A small number, such as an effort or an F, is read with one digit fewer."""
    most = BRIEF_DIGITS - 1 if abs(number) < 10 else BRIEF_DIGITS
    return brief(number, min(digits, most))


# Columns


class ColumnFormat(NamedTuple):
    """How the numbers of a column are shown. The `magnitude`, such as 'million', belongs in its heading."""

    text: Callable[[float], str]
    magnitude: str = ""


def column_format(values: Iterable[object], measure: str | None = None) -> ColumnFormat:
    """The report's format for a column, with four digits of its largest number.

    The `measure` "share" is shown as a percentage. Amounts of any other measure, such as money, take no
    exponent however widely they range: one that is too small to show reads as '<0.01'.
    """
    if measure == "share":
        return ColumnFormat(percent)
    sizes = [abs(value) for value in values if isinstance(value, float) and math.isfinite(value)]
    largest = max(sizes, default=0.0)
    if largest == 0:
        return ColumnFormat(lambda _: "0")
    noise = _REPORT_NOISE * largest
    ordered = sorted(size for size in sizes if size > noise)
    small = ordered[len(ordered) // 5]  # The lowest fifth is passed over, lest it lengthen all the rest.
    is_too_wide = largest > _WIDEST_RATIO * small and not measure
    if is_too_wide or not SMALLEST_PLAIN <= largest < LARGEST_PLAIN:
        return ColumnFormat(lambda value: in_exponent_form(value, 3))
    unit, word = _shared_magnitude(largest, small)
    decimals = _decimals([size / unit for size in sizes], small / unit, BRIEF_DIGITS)

    def text(value: float) -> str:
        rounded = round(value / unit, decimals)
        if rounded != 0 or abs(value) <= noise:
            return f"{rounded:z,.{decimals}f}"
        step = f"{10.0**-decimals:.{decimals}f}"
        return f"<{step}" if value > 0 else f">-{step}"

    return ColumnFormat(text, word)


def aligned_format(values: Iterable[object]) -> ColumnFormat:
    """The terminal's format for a column, with five digits of its largest number and three of any other."""
    least, most = _TERMINAL_RANGE
    sizes = [abs(value) for value in values if isinstance(value, float) and least <= abs(value) < most]
    if not sizes:
        return ColumnFormat(terminal_figure)
    largest = max(sizes)
    decimals = _decimals(sizes, min(sizes), TERMINAL_DIGITS)
    grouping = "," if largest >= GROUPED_FROM else ""

    def text(value: float) -> str:
        if abs(value) >= most:
            return terminal_figure(value)
        if abs(value) < _TERMINAL_NOISE * largest:
            value = 0.0
        has_few_digits = abs(value) < 10 ** (2 - decimals)
        if has_few_digits and not math.isclose(round(value, decimals), value):
            return figure(value, 3)
        return f"{value:z{grouping}.{decimals}f}"

    return ColumnFormat(text)


def stated_format(values: Iterable[float]) -> ColumnFormat:
    """The format for a column of inputs, in which each has as many decimals as the longest needs."""
    texts = [terminal_figure(value) for value in values if math.isfinite(value)]
    if not texts or any("e" in text for text in texts):
        return ColumnFormat(terminal_figure)
    decimals = max(len(text.partition(".")[2]) for text in texts)
    grouping = "," if any("," in text for text in texts) else ""
    return ColumnFormat(lambda value: f"{value:{grouping}.{decimals}f}")


def _shared_magnitude(largest: float, small: float) -> Magnitude:
    """A column is in millions if its largest number is two or more, and its small ones would still show."""
    for magnitude in _MAGNITUDES:
        threshold = 2 * magnitude.size
        if largest >= threshold and small >= SMALLEST_PLAIN * threshold:
            return magnitude
    return _ONES


def _decimals(sizes: Sequence[float], small: float, digits: int) -> int:
    """The decimals that show so many digits of the largest size, and if they can, two fewer of `small`."""
    for_largest = _decimals_for(max(sizes), digits)
    for_small = min(_decimals_for(small, digits - 2), for_largest + _MOST_EXTRA_DECIMALS)
    decimals = max(0, for_largest, for_small)
    # A last decimal that is 0 in every row is dropped.
    while decimals and all(round(size, decimals) == round(size, decimals - 1) for size in sizes):
        decimals -= 1
    return decimals


def _decimals_for(size: float, digits: int) -> int:
    return digits - 1 - math.floor(math.log10(size))
