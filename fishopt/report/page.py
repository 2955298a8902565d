"""A result as one self-contained page (`page`), and as a short piece of HTML for a notebook (`fragment`).

The page opens with the answer, the warnings, any leading table and one plot. The sections Results, Check and
Inputs follow.
"""

from __future__ import annotations

from collections.abc import Iterator
from importlib.resources import files
from typing import Any, NamedTuple

from fishopt.formatting import brief, brief_form, counted, in_exponent_form, percent
from fishopt.io.result_bytes import file_names
from fishopt.modelling.results.result import Result, columns_of, contents
from fishopt.presentation.labels import Labels, capitalised, measure_of
from fishopt.report.cells import (
    WORKINGS,
    flattened,
    has_figures,
    has_own_answer,
    shown,
    status_of,
    tables_with_figures,
    title_of,
)
from fishopt.report.images import Plots, figure_html
from fishopt.report.inputs import inputs
from fishopt.report.markup import Markup, joined, note, pairs, tag
from fishopt.report.presenters import context, leading_table, presenter_of
from fishopt.report.tables import table, titled_table

_MOST_TILES = 12  # With more figures than this, the summary is a list.
_LONGEST_TILE = 30  # characters
_NOTEBOOK_ROWS = 20
_FEW_ROWS = 12  # A main table this short comes before the plots.
_MOST_MAIN_ROWS = 60  # A longer main table is folded away.
_ERROR_DIGITS = 2
_LONGEST_YEAR = 9999  # A whole number up to this may be a year, and so takes no separator.
# These tables of a fit's summary are for a harvest or a species to take, and repeat its parameters.
_TO_PASS_ON = ("selection", "recruitment", "recruitment_by_replicate")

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


class _Pictures(NamedTuple):
    """The plot that shows the answer, and the others."""

    leading: Markup
    others: Markup


def page(result: Result) -> str:
    """The whole of report.html."""
    title = title_of(result) or _kind_in_words(result)
    pictures = _pictures(result)
    sections = {
        "Results": joined(_results(result, pictures.others)),
        "Check": joined(_check(result)),
        "Inputs": joined(inputs(result)),
    }
    names = [name for name, content in sections.items() if content]
    links = [tag("a", name, href=f"#{name.lower()}") for name in names]

    answer = joined([*_answer(result), *_tables(result, _leading_tables(result), fold=False)])
    parts = [tag("header", tag("h1", title), answer, pictures.leading, tag("nav", *links))]
    for name in names:
        parts.append(tag("section", tag("h2", name), sections[name], id=name.lower()))
    parts.append(_footer(result))

    style = Markup(files("fishopt.report").joinpath("report.css").read_text(encoding="utf-8"))
    head = tag("head", _HEAD, tag("title", title), tag("style", style))
    body = tag("body", tag("main", *parts))
    return f"<!DOCTYPE html>\n{tag('html', head, body, lang='en')}\n"


def fragment(result: Result) -> str:
    """The answer, the summary and the main table. It brings no style, and so takes the notebook's."""
    labels = Labels.of(result)
    pieces = [
        tag("p", tag("strong", _sentence(result))),
        tag("p", f"{_kind_in_words(result)}, {status_of(result)}. {_message(result)}"),
        _warnings(result),
    ]
    summary = dict(flattened(result.summary))
    if summary:
        pieces.append(table([summary], labels))
    names = _result_tables(result)
    if names:
        pieces.append(table(contents(result).tables[names[0]], labels, most=_NOTEBOOK_ROWS))
    pieces.append(tag("p", "Tables: ", tag("code", ", ".join(contents(result).tables))))
    # Notebooks would set the text between two dollar signs as mathematics.
    return str(tag("div", *pieces, class_="tex2jax_ignore mathjax_ignore"))


# The header


def _kind_in_words(result: Result) -> str:
    return result.kind.replace("_", " ").capitalize()


def _sentence(result: Result) -> str:
    """The answer with its figures in full, or the reason why there is none."""
    if result.status == "solved" or has_own_answer(result):
        return result.answer or "Solved."
    opening = _NOT_SOLVED.get(result.status, "It was not solved")
    return f"{opening}: {result.message.rstrip('.')}." if result.message else f"{opening}."


def _message(result: Result) -> str:
    """The solver's message as a sentence, unless it has already been shown in place of an answer."""
    message = result.message.rstrip(".")
    return f"{capitalised(message)}." if message and has_own_answer(result) else ""


def _answer(result: Result) -> Iterator[Markup]:
    """Give the answer and its commentary, the warnings, and the status. `mood` sets their colour."""
    status = str(result.status)
    if result.status == "solved":
        mood = "solved"
        sentence = Labels.of(result).in_sentence(brief_form(contents(result).text) or _sentence(result))
        if result.warnings:
            mood = "warned"
            status = f"solved, with {counted(len(result.warnings), 'warning')}"
    else:
        mood = "unsolved"
        sentence = _sentence(result)  # The figures of a refusal may differ only in their last digits.
    paragraphs = [tag("p", sentence, class_="main")]
    commentary = " ".join(context(result))
    if commentary:
        paragraphs.append(tag("p", commentary))
    yield tag("div", *paragraphs, class_=f"answer {mood}")
    yield _warnings(result)
    yield tag("p", tag("span", status, class_=f"status {mood}"), " ", _message(result), class_="standing")


def _leading_tables(result: Result) -> list[str]:
    """Name the table that follows the answer, unless there is none or it is too long to."""
    name = leading_table(result)
    return [name] if name and len(contents(result).tables[name]) <= _MOST_MAIN_ROWS else []


def _warnings(result: Result) -> Markup:
    items = [tag("li", warning) for warning in result.warnings]
    return tag("ul", *items, class_="warnings") if items else Markup()


def _pictures(result: Result) -> _Pictures:
    try:
        plots = Plots.of(result, with_former_titles=False)
        if not plots:
            return _Pictures(Markup(), Markup())
        title = plots.leading or next(iter(plots))
        leading = figure_html(title, plots.pop(title), for_phones=True)
        others = joined(figure_html(title, figure) for title, figure in plots.items())
        return _Pictures(leading, others)
    except Exception as error:  # The figures of a long solve must not be lost for the sake of a picture.
        return _Pictures(tag("p", f"The plots could not be drawn: {error!r}", class_="failure"), Markup())


# Results


def _results(result: Result, plots: Markup) -> Iterator[Markup]:
    """Give the summary, the plots and the tables. The comparison with today is the main table, if any."""
    leading = _leading_tables(result)
    names = [name for name in _result_tables(result) if name not in leading]
    if leading:  # That was the main table.
        yield plots
        yield from _summary(result)
        yield from _tables(result, names)
        return
    yield from _summary(result)
    if not names:
        yield plots
        return
    main = "today" if "today" in names else names[0]
    names.remove(main)
    length = len(contents(result).tables[main])
    main_table = joined(_tables(result, [main], fold=length > _MOST_MAIN_ROWS))
    yield from (main_table, plots) if length <= _FEW_ROWS else (plots, main_table)
    yield from _tables(result, names)


def _result_tables(result: Result) -> list[str]:
    return [name for name in tables_with_figures(result) if name not in WORKINGS]


def _summary(result: Result) -> Iterator[Markup]:
    """Give the summary's short figures as tiles and the rest as a list, each with any standard error."""
    labels = Labels.of(result)
    summary = _summary_figures(result)
    errors = _take_standard_errors(summary)
    texts = {}
    for key, value in summary.items():
        texts[labels.heading(key)] = _summary_text(key, value, errors.get(key), labels)
    tiles = {heading: text for heading, text in texts.items() if len(text) <= _LONGEST_TILE}
    if len(tiles) > _MOST_TILES:
        tiles = {}
    yield pairs(tiles.items(), style="tiles")
    yield pairs((heading, text) for heading, text in texts.items() if heading not in tiles)
    if any(errors.values()):
        yield note("The figure after \u00b1 is one standard error.")


def _summary_figures(result: Result) -> dict[str, Any]:
    """The summary under dotted keys, with the objective in front unless it is there under another name."""
    summary = dict(flattened(result.summary))
    for key, _ in flattened({name: result.summary.get(name) for name in _TO_PASS_ON}):
        if key not in _TO_PASS_ON:
            del summary[key]
    if result.objective is None:
        return summary
    sizes = [shown(abs(value)) for value in summary.values() if isinstance(value, float)]
    if shown(abs(result.objective)) in sizes:
        return summary
    return {"objective": result.objective} | summary


def _take_standard_errors(summary: dict[str, Any]) -> dict[str, Any]:
    """Remove the standard errors from a summary, and give them by the key of the figure that each is of."""
    errors = {}
    for key in list(summary):
        for error_key in (f"{key}_se", f"{key}_error"):
            if error_key in summary:
                errors[key] = summary.pop(error_key)
    return errors


def _summary_text(key: str, value: Any, error: Any, labels: Labels) -> str:
    is_share = isinstance(value, float) and measure_of(key) == "share"
    if is_share:
        text = percent(value)
    elif isinstance(value, float):
        text = brief(value)
    elif isinstance(value, int) and abs(value) > _LONGEST_YEAR:
        text = f"{value:,}"
    else:
        text = labels.in_sentence(shown(value))
    if isinstance(error, float) and error:
        text += f" \u00b1 {percent(error) if is_share else brief(error, _ERROR_DIGITS)}"
    return text


def _tables(result: Result, names: list[str], fold: bool | None = None) -> Iterator[Markup]:
    """Give the named tables under their titles. Unless `fold` says, each is folded away if it is long."""
    tables = contents(result).tables
    labels = Labels.of(result)
    csv_files = file_names(tables)
    for name in names:
        rows = tables[name]
        title = capitalised(labels.words(name))
        if name == "today" and {"today", "optimum"} <= set(columns_of(rows)):
            rows = [row for row in rows if has_figures([row])]
            title = "Today, and at the optimum"
        if has_figures(rows):
            yield titled_table(title, rows, labels, f"All of them are in {csv_files[name]}.", fold)


# The check, and the footer


def _check(result: Result) -> Iterator[Markup]:
    """Give the verdict of the check, the errors that it measured, the settings, and the solver's tables."""
    errors = dict(flattened(result.check))
    yield tag("p", _verdict(result, has_errors=bool(errors)))

    facts = {}
    for key, error in errors.items():
        facts[key] = in_exponent_form(error, _ERROR_DIGITS) if isinstance(error, float) else error
    if result.solver:
        facts["solver"] = result.solver
    settings = {key: value for key, value in result.settings.items() if key != "versions"}
    for key, value in flattened(settings):
        facts["solver asked for" if key == "solver" else key] = value
    yield pairs((Labels().heading(key), value) for key, value in facts.items())

    workings = [name for name in contents(result).tables if name in WORKINGS]
    yield from _tables(result, workings, fold=True if result.status == "solved" else None)


def _verdict(result: Result, has_errors: bool) -> str:
    if result.status != "solved":
        which = "Not every solve" if has_own_answer(result) else "No answer"
        return f"{which} passed the check. The status is '{result.status}'."
    if has_errors:
        return "fishopt checked the solver's answer for itself. These are the relative errors it found."
    each_alone = "Each solve in this study was checked on its own, and has its own status."
    return presenter_of(result).how_checked or each_alone


def _footer(result: Result) -> Markup:
    paragraphs = []
    source = getattr(result.problem, "source", "")
    if source:
        paragraphs.append(tag("p", f"Source: {source}"))
    versions = result.settings.get("versions")
    software = "fishopt"
    if versions and isinstance(versions, dict):
        software = ", ".join(f"{name} {version}" for name, version in flattened(versions))
    paragraphs.append(tag("p", f"Made with {software}."))
    return tag("footer", *paragraphs)
