"""Pieces of HTML. Whatever is not already Markup is escaped on its way in."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from html import escape
from typing import Any

from fishopt.modelling.result import columns_of
from fishopt.report.wording import aligned, filled_columns, in_millions, in_words, is_text, shown

MOST_ROWS = 500
_MOST_CELLS = 10_000
_MOST_OPEN_ROWS = 25
_LONGEST_ON_A_LINE = 45


class Markup(str):
    pass


def joined(parts: Iterable[str]) -> Markup:
    return Markup("".join(part if isinstance(part, Markup) else escape(part, quote=False) for part in parts))


def tag(name: str, /, *children: str, **attributes: object) -> Markup:
    """An attribute's underscores are hyphens, and one at its end is dropped, as in `class_`."""
    pairs = "".join(
        f' {key.rstrip("_").replace("_", "-")}="{escape(str(value))}"'
        for key, value in attributes.items()
        if value is not None
    )
    return Markup(f"<{name}{pairs}>{joined(children)}</{name}>")


def table(rows: Sequence[Mapping[str, Any]], most: int = MOST_ROWS, rest: str = "") -> Markup:
    """`rest` says where the rows are that do not fit."""
    kept = rows[: min(most, max(_MOST_CELLS // max(len(columns_of(rows[:most])), 1), 10))]
    filled = filled_columns(kept)
    names, columns = list(filled), list(filled.values())
    classes = list(map(_class_of, columns))
    headings = list(map(in_words, names))
    head = tag("tr", *(tag("th", h, class_=c, scope="col") for h, c in zip(headings, classes, strict=True)))
    cells = [
        [tag("td", text, class_=style) for text in in_millions(column) or aligned(column)]
        for column, style in zip(columns, classes, strict=True)
    ]
    body = (tag("tr", *row) for row in zip(*cells, strict=True))
    grid = tag("div", tag("table", tag("thead", head), tag("tbody", *body)), class_="scroll")
    if len(kept) == len(rows):
        return grid
    return joined([grid, tag("p", f"The first {len(kept):,} of {len(rows):,} rows. {rest}", class_="note")])


def _class_of(column: list[Any]) -> str | None:
    if not is_text(column):
        return None
    return "text long" if any(len(shown(value)) > _LONGEST_ON_A_LINE for value in column) else "text"


def titled_table(
    title: str, rows: Sequence[Mapping[str, Any]], rest: str = "", fold: bool | None = None
) -> Markup:
    """Unless `fold` says, a table is folded away if it is long."""
    if not (len(rows) > _MOST_OPEN_ROWS if fold is None else fold):
        return joined([tag("h3", title), table(rows, rest=rest)])
    count = tag("span", f" {len(rows):,} row{'s' * (len(rows) != 1)}", class_="note")
    return tag("details", tag("summary", title, count), table(rows, rest=rest))


def pairs(items: Iterable[tuple[str, Any]], style: str = "pairs") -> Markup:
    entries = [tag("div", tag("dt", shown(name)), tag("dd", shown(value))) for name, value in items]
    return tag("dl", *entries, class_=style) if entries else Markup()
