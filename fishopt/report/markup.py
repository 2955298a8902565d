"""Pieces of HTML. Whatever is not already `Markup` is escaped on its way in, so a user's name stays text."""

from __future__ import annotations

from collections.abc import Iterable
from html import escape
from typing import Any

from fishopt.report.cells import shown


class Markup(str):
    """Text that is HTML already, and is not to be escaped again."""


def joined(parts: Iterable[str]) -> Markup:
    """Put pieces one after another, escaping those that are plain text."""
    return Markup("".join(part if isinstance(part, Markup) else escape(part, quote=False) for part in parts))


def tag(name: str, /, *children: str, **attributes: object) -> Markup:
    """Make an element. An attribute whose value is None is left out.

    An attribute's underscores become hyphens, and one at its end is dropped, as in `class_`.
    """
    opening = [name]
    for key, value in attributes.items():
        if value is not None:
            attribute = key.rstrip("_").replace("_", "-")
            opening.append(f'{attribute}="{escape(str(value))}"')
    return Markup(f"<{' '.join(opening)}>{joined(children)}</{name}>")


def note(text: str) -> Markup:
    """Make a paragraph in small print."""
    return tag("p", text, class_="note")


def pairs(items: Iterable[tuple[str, Any]], style: str = "pairs") -> Markup:
    """Make a list of names with their values, or nothing if there are none. `style` is its CSS class."""
    entries = [tag("div", tag("dt", name), tag("dd", shown(value))) for name, value in items]
    return tag("dl", *entries, class_=style) if entries else Markup()
