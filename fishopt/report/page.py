"""A result as one self-contained page, and as a short piece of HTML for a notebook."""

from __future__ import annotations

from collections.abc import Iterator
from importlib.resources import files

from fishopt.io.result_file import file_names
from fishopt.modelling.results.result import Result, columns_of, contents
from fishopt.presentation.labels import Labels, capitalised, measure_of
from fishopt.report.digits import headline, percent, rounded
from fishopt.report.images import Plots, figure_html
from fishopt.report.inputs import inputs
from fishopt.report.markup import Markup, joined, pairs, tag
from fishopt.report.presenters import context, presenter_of
from fishopt.report.tables import table, titled_table
from fishopt.report.wording import WORKINGS, flattened, has_figures, shown, standing, title_of

_MOST_TILES, _LONGEST_TILE = 12, 30
_NOTEBOOK_ROWS, _FEW_ROWS, _MOST_MAIN_ROWS = 20, 12, 60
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
    leading, others = _plots(result)
    sections = {
        "Results": _results(result, others),
        "Check": _check(result),
        "Inputs": inputs(result),
    }
    parts = {name: content for name, pieces in sections.items() if (content := joined(pieces))}
    contents_list = tag("nav", *(tag("a", name, href=f"#{name.lower()}") for name in parts))
    body = tag(
        "main",
        tag("header", tag("h1", title), *_answer(result), leading, contents_list),
        *(tag("section", tag("h2", name), content, id=name.lower()) for name, content in parts.items()),
        _footer(result),
    )
    style = Markup(files("fishopt.report").joinpath("report.css").read_text(encoding="utf-8"))
    head = tag("head", _HEAD, tag("title", title), tag("style", style))
    return f"<!DOCTYPE html>\n{tag('html', head, tag('body', body), lang='en')}\n"


def fragment(result: Result) -> str:
    """It brings no style, and so takes the notebook's."""
    tables = {name: rows for name, rows in contents(result).tables.items() if has_figures(rows)}
    main, labels = next((name for name in tables if name not in WORKINGS), None), Labels.of(result)
    pieces = [
        tag("p", tag("strong", _sentence(result))),
        tag("p", f"{_kind(result)}, {standing(result)}. {_aside(result)}"),
        _warnings(result),
        table([summary], labels) if (summary := dict(flattened(result.summary))) else "",
        "" if main is None else table(tables[main], labels, _NOTEBOOK_ROWS),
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
    return f"{capitalised(message)}." if message and result.answer != result.message else ""


def _answer(result: Result) -> Iterator[Markup]:
    mood, status = "solved" if result.status == "solved" else "unsolved", str(result.status)
    if mood == "solved" and (count := len(result.warnings)):
        mood, status = "warned", f"solved, with {count} warning{'s' * (count > 1)}"
    # The figures of a refusal may differ only in their last digits.
    said = (
        _sentence(result) if mood == "unsolved" else Labels.of(result).in_sentence(rounded(_sentence(result)))
    )
    beside = tag("p", sentences) if (sentences := " ".join(context(result))) else Markup()
    yield tag("div", tag("p", said, class_="main"), beside, class_=f"answer {mood}")
    yield _warnings(result)
    yield tag("p", tag("span", status, class_=f"status {mood}"), " ", _aside(result), class_="standing")


def _plots(result: Result) -> tuple[Markup, Markup]:
    """The one that shows the answer, and the others."""
    try:
        if not (plots := Plots.of(result, with_former_titles=False)):
            return Markup(), Markup()
        leading = figure_html(title := plots.leading or next(iter(plots)), plots.pop(title), for_phones=True)
        return Markup(leading), Markup("".join(figure_html(*plot) for plot in plots.items()))
    except Exception as error:  # the figures of a long solve must not be lost for the sake of a picture
        return tag("p", f"The plots could not be drawn: {error!r}", class_="failure"), Markup()


def _results(result: Result, plots: Markup) -> Iterator[Markup]:
    yield from _summary(result)
    tables = contents(result).tables
    names = [name for name, rows in tables.items() if name not in WORKINGS and has_figures(rows)]
    names.sort(key=lambda name: name != "today")
    main = joined(_tables(result, names[:1], fold=bool(names) and len(tables[names[0]]) > _MOST_MAIN_ROWS))
    yield from (main, plots) if names and len(tables[names[0]]) <= _FEW_ROWS else (plots, main)
    yield from _tables(result, names[1:])


def _summary(result: Result) -> Iterator[Markup]:
    """A fit's `selection` is for passing on to a harvest, and repeats its table of parameters."""
    labels, objective = Labels.of(result), result.objective
    summary = {key: value for key, value in flattened(result.summary) if not key.startswith("selection.")}
    figures = [shown(abs(value)) for value in summary.values() if isinstance(value, float)]
    if objective is not None and shown(abs(objective)) not in figures:
        summary = {"objective": objective} | summary
    errors = {
        key: summary.pop(e) for key in list(summary) for e in (f"{key}_se", f"{key}_error") if e in summary
    }
    texts = {}
    for key, value in summary.items():
        is_share = isinstance(value, float) and measure_of(key) == "share"
        text = percent(value) if is_share else labels.in_sentence(headline(value))
        if isinstance(error := errors.get(key), float) and error:
            text += f" \u00b1 {percent(error) if is_share else headline(error, 2)}"
        texts[labels.heading(key)] = text
    short = {heading: text for heading, text in texts.items() if len(text) <= _LONGEST_TILE}
    short = short if len(short) <= _MOST_TILES else {}
    yield pairs(short.items(), "tiles")
    yield pairs(item for item in texts.items() if item[0] not in short)
    if any(errors.values()):
        yield tag("p", "The figure after \u00b1 is one standard error.", class_="note")


def _tables(result: Result, names: list[str], fold: bool | None = None) -> Iterator[Markup]:
    tables, labels = contents(result).tables, Labels.of(result)
    csv_files = file_names(tables)
    for name in names:
        rows, title = tables[name], capitalised(labels.words(name))
        if name == "today" and {"today", "optimum"} <= set(columns_of(rows)):
            rows, title = [row for row in rows if has_figures([row])], "Today, and at the optimum"
        if has_figures(rows):
            yield titled_table(title, rows, labels, f"All of them are in {csv_files[name]}.", fold)


def _check(result: Result) -> Iterator[Markup]:
    errors = dict(flattened(result.check))
    if result.status != "solved":
        which = "No answer" if result.answer == result.message else "Not every solve"
        yield tag("p", f"{which} passed the check. The status is '{result.status}'.")
    elif errors:
        yield tag(
            "p", "fishopt checked the solver's answer for itself. These are the relative errors it found."
        )
    elif presenter_of(result).how_checked:
        yield tag("p", presenter_of(result).how_checked)
    else:
        yield tag("p", "Each solve in this study was checked on its own, and has its own status.")
    settings = {key: value for key, value in result.settings.items() if key != "versions"}
    asked = {"solver asked for" if key == "solver" else key: value for key, value in flattened(settings)}
    figures = {
        key: f"{value:.1e}" if isinstance(value, float) and value else value for key, value in errors.items()
    }
    facts = figures | ({"solver": result.solver} if result.solver else {}) | asked
    yield pairs((Labels().heading(key), value) for key, value in facts.items())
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
