"""A result's finished plots (`Plots`, which `result.plot()` gives), and each as an image inside HTML.

An image is SVG, or PNG where that would be large. It is embedded, so that the page needs no other file.
"""

from __future__ import annotations

import base64
import io
import warnings
from functools import partial
from html import escape
from typing import Any

from matplotlib import rc_context
from matplotlib.figure import Figure

from fishopt.modelling.results.result import Result
from fishopt.presentation.labels import Labels
from fishopt.report.markup import Markup, tag
from fishopt.report.plots import figures
from fishopt.report.plots.finish import finish, stack

_MOST_SVG_BYTES = 300_000
_PIXELS_AN_INCH = 96
_LEAST_SCALE = 0.54  # Below this a plot's text can't be read, so the plot scrolls instead.
_PHONE_PIXELS = 600
# Text is left to the browser, which has fonts for every script. The salt makes the file repeatable.
_SVG_SETTINGS: Any = {"svg.fonttype": "none", "svg.hashsalt": "fishopt"}


class Plots(dict[str, Figure]):
    """Figures by title. Those under an earlier release's titles come last, and a notebook leaves them out."""

    leading: str | None = None  # the title of the one that heads the report, if that is not the first
    _former_titles: tuple[str, ...] = ()

    @classmethod
    def of(cls, result: Result, with_former_titles: bool = True) -> Plots:
        """Draw a result's plots, and give their axes words and units."""
        drawn = figures(result)
        plots = cls(drawn)
        plots.leading = drawn.leading
        if with_former_titles and drawn.former is not None:
            former = drawn.former()
            plots.update(former)
            plots._former_titles = tuple(former)
        labels = Labels.of(result)
        for figure in dict.fromkeys(plots.values()):  # A figure may have two titles.
            finish(figure, labels)
            # A notebook shows no figure by itself unless pyplot has been started.
            as_png = partial(_image, figure, format="png", dpi=_PIXELS_AN_INCH)
            figure._repr_png_ = as_png  # type: ignore[attr-defined]
        return plots

    def _repr_html_(self) -> str:
        titles = [title for title in self if title not in self._former_titles]
        return "\n".join(figure_html(title, self[title]) for title in titles) or "<p>No plots.</p>"


def figure_html(title: str, figure: Figure, for_phones: bool = False) -> Markup:
    """Make a captioned image of a figure.

    `for_phones` adds a second image with the panels one above another, and leaves the figure in that layout.
    """
    width = round(figure.get_figwidth() * _PIXELS_AN_INCH)
    attributes = f'alt="{escape(title)}" width="{width}" src="{_data_url(figure)}"'
    if for_phones and stack(figure):
        narrow = f'<source media="screen and (max-width: {_PHONE_PIXELS}px)" srcset="{_data_url(figure)}">'
        picture = tag("picture", Markup(f'{narrow}<img {attributes} style="max-width:100%">'))
    else:
        style = f"max-width:100%;--least:{_LEAST_SCALE * width:.0f}px"
        picture = tag("div", Markup(f'<img {attributes} style="{style}">'), class_="scroll")
    return tag("figure", tag("figcaption", Markup(escape(title))), picture)


def _data_url(figure: Figure) -> str:
    with rc_context(_SVG_SETTINGS):
        image = _image(figure, format="svg", metadata={"Date": None, "Creator": None})
    media_type = "image/svg+xml"
    if len(image) > _MOST_SVG_BYTES:
        image = _image(figure, format="png", dpi=1.5 * _PIXELS_AN_INCH)
        media_type = "image/png"
    return f"data:{media_type};base64,{base64.b64encode(image).decode()}"


def _image(figure: Figure, **settings: Any) -> bytes:
    file = io.BytesIO()
    with warnings.catch_warnings():
        # A user's names may be in a script that Matplotlib's font lacks.
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        figure.savefig(file, **settings)
    return file.getvalue()
