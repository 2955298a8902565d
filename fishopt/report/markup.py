"""Pieces of HTML. Whatever is not already Markup is escaped on its way in."""

from __future__ import annotations

from collections.abc import Iterable
from html import escape
from typing import Any

from fishopt.report.wording import shown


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


def pairs(items: Iterable[tuple[str, Any]], style: str = "pairs") -> Markup:
    entries = [tag("div", tag("dt", name), tag("dd", shown(value))) for name, value in items]
    return tag("dl", *entries, class_=style) if entries else Markup()
