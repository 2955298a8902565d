"""A result as one self-contained page, and as a short piece of HTML for a notebook."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from importlib.resources import files

from fishopt.io.result_file import file_names
from fishopt.modelling.result import Result, contents
from fishopt.report.context import context
from fishopt.report.images import Plots
from fishopt.report.inputs import inputs
from fishopt.report.markup import Markup, joined, pairs, table, tag, titled_table
from fishopt.report.wording import (
    WORKINGS,
    flattened,
    has_figures,
    headline,
    in_words,
    rounded,
    shown,
    standing,
    title_of,
)

_MOST_TILES = 8
_NOTEBOOK_ROWS = 20
# The page runs nothing and fetches nothing, whatever text finds its way into it.
_HEAD = Markup(
    '<meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">'
    '<meta http-equiv="Content-Security-Policy" content="default-src \'none\'; img-src data:; '
    "style-src 'unsafe-inline'\">"
)
_NOT_SOLVED = {
    "infeasible": "There is no solution",
    "unbounded": "There is no finite optimum",
    "limit": "It was stopped before an answer was found",
}


def page(result: Result) -> str:
    title = title_of(result) or _kind(result)
    sections = {
        "Results": _results(result),
        "Check": _check(result),
        "Inputs": inputs(result),
    }
    parts = {name: content for name, pieces in sections.items() if (content := joined(pieces))}
    body = tag(
        "main",
        tag("header", tag("h1", title), *_answer(result, parts)),
        *(tag("section", tag("h2", name), content, id=name.lower()) for name, content in parts.items()),
        _footer(result),
    )
    style = Markup(files("fishopt.report").joinpath("report.css").read_text(encoding="utf-8"))
    head = tag("head", _HEAD, tag("title", title), tag("style", style))
    return f"<!DOCTYPE html>\n{tag('html', head, tag('body', body), lang='en')}\n"


def fragment(result: Result) -> str:
    """It brings no style, and so takes the notebook's."""
    tables = {name: rows for name, rows in contents(result).tables.items() if has_figures(rows)}
    main = next((name for name in tables if name not in WORKINGS), None)
    pieces = [
        tag("p", tag("strong", _sentence(result))),
        tag("p", f"{_kind(result)}, {standing(result)}. {_aside(result)}"),
        table([summary]) if (summary := dict(flattened(result.summary))) else "",
        "" if main is None else table(tables[main], _NOTEBOOK_ROWS),
        _warnings(result),
        tag("p", "Tables: ", tag("code", ", ".join(contents(result).tables))),
    ]
    # Notebooks would set the text between two dollar signs as mathematics.
    return str(tag("div", *pieces, class_="tex2jax_ignore mathjax_ignore"))


def _kind(result: Result) -> str:
    return result.kind.replace("_", " ").capitalize()


def _sentence(result: Result) -> str:
    if result.status == "solved" or result.answer != result.message:
        return result.answer or "Solved."
    opening = _NOT_SOLVED.get(result.status, "It was not solved")
    return f"{opening}: {result.message.rstrip('.')}." if result.message else f"{opening}."


def _aside(result: Result) -> str:
    message = result.message.rstrip(".")
    return f"{message[:1].upper()}{message[1:]}." if message and result.answer != result.message else ""


def _answer(result: Result, sections: Iterable[str]) -> Iterator[Markup]:
    mood, status = "solved" if result.status == "solved" else "unsolved", str(result.status)
    if mood == "solved" and (count := len(result.warnings)):
        mood, status = "warned", f"solved, with {count} warning{'s' * (count > 1)}"
    yield tag("p", rounded(_sentence(result)), class_=f"answer {mood}")
    yield tag("p", tag("span", status, class_=f"status {mood}"), " ", _aside(result))
    yield _warnings(result)
    yield tag("p", said) if (said := " ".join(context(result))) else Markup()
    yield tag("nav", *(tag("a", name, href=f"#{name.lower()}") for name in sections))


def _results(result: Result) -> Iterator[Markup]:
    try:
        plots = Markup(drawn._repr_html_()) if (drawn := Plots.of(result)) else Markup()
    except Exception as error:  # the figures of a long solve must not be lost for the sake of a picture
        plots = tag("p", f"The plots could not be drawn: {error!r}", class_="failure")
    yield plots
    summary = dict(flattened(result.summary))
    if result.objective is not None and shown(result.objective) not in map(shown, summary.values()):
        summary = {"objective": result.objective} | summary
    is_short = len(summary) <= _MOST_TILES and all(len(shown(value)) <= 24 for value in summary.values())
    figures = ((in_words(key), headline(value)) for key, value in summary.items())
    yield pairs(figures, "tiles" if is_short else "pairs")
    names = [
        name for name, rows in contents(result).tables.items() if name not in WORKINGS and has_figures(rows)
    ]
    yield from _tables(result, names[:1], fold=False)
    yield from _tables(result, names[1:])


def _tables(result: Result, names: list[str], fold: bool | None = None) -> Iterator[Markup]:
    tables = contents(result).tables
    csv_files = file_names(tables)
    for name in names:
        if has_figures(tables[name]):
            title = name.replace("_", " ")
            rest = f"All of them are in {csv_files[name]}."
            yield titled_table(title[:1].upper() + title[1:], tables[name], rest, fold)


def _check(result: Result) -> Iterator[Markup]:
    errors = dict(flattened(result.check))
    if result.status != "solved":
        which = "No answer" if result.answer == result.message else "Not every solve"
        yield tag("p", f"{which} passed the check. The status is '{result.status}'.")
    elif errors:
        yield tag(
            "p", "fishopt checked the solver's answer for itself. These are the relative errors it found."
        )
    else:
        yield tag("p", "Each solve in this study was checked on its own, and has its own status.")
    settings = {key: value for key, value in result.settings.items() if key != "versions"}
    asked = {"solver asked for" if key == "solver" else key: value for key, value in flattened(settings)}
    figures = {
        key: f"{value:.1e}" if isinstance(value, float) and value else value for key, value in errors.items()
    }
    yield pairs((figures | ({"solver": result.solver} if result.solver else {}) | asked).items())
    names = [name for name in contents(result).tables if name in WORKINGS]
    yield from _tables(result, names, fold=result.status == "solved" or None)


def _warnings(result: Result) -> Markup:
    items = [tag("li", warning) for warning in result.warnings]
    return tag("ul", *items, class_="warnings") if items else Markup()


def _footer(result: Result) -> Markup:
    versions = flattened({"": result.settings.get("versions")})
    made_with = ", ".join(f"{name.lstrip('.')} {version}" for name, version in versions)
    source = getattr(result.problem, "source", "")
    lines = [f"Source: {source}" * bool(source), f"Made with {made_with or 'fishopt'}."]
    return tag("footer", *(tag("p", line) for line in lines if line))
