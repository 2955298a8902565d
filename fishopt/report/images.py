"""A result's plots as images inside a page or a notebook."""

from __future__ import annotations

import base64
import io
import warnings
from functools import partial
from html import escape
from typing import TYPE_CHECKING, Any

from fishopt.modelling.results.result import Result
from fishopt.presentation.labels import Labels
from fishopt.report.plots import figures
from fishopt.report.plots.finish import finish, stack

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_SVG_BYTES = 300_000
_PIXELS_AN_INCH = 96
_LEAST_SCALE = 0.54  # below which a plot's text can't be read, so it scrolls
_PHONE = 600  # pixels
# Text is left to the browser, which has fonts for every script. The salt makes the file repeatable.
_SVG = {"svg.fonttype": "none", "svg.hashsalt": "fishopt"}


class Plots(dict[str, "Figure"]):
    """Figures by title. Those under an earlier release's titles come last, and a notebook leaves them out."""

    leading: str | None = None
    _former_titles: tuple[str, ...] = ()

    @classmethod
    def of(cls, result: Result, with_former_titles: bool = True) -> Plots:
        drawn = figures(result)
        plots = cls(drawn)
        plots.leading = getattr(drawn, "leading", None)
        if with_former_titles and getattr(drawn, "former", None):
            former = drawn.former()  # type: ignore[misc]
            plots.update(former)
            plots._former_titles = tuple(former)
        for figure in dict.fromkeys(plots.values()):  # a figure may have two titles
            finish(figure, Labels.of(result))
            # A notebook shows no figure by itself unless pyplot has been started.
            figure._repr_png_ = partial(_saved, figure, format="png", dpi=_PIXELS_AN_INCH)  # type: ignore[attr-defined]
        return plots

    def _repr_html_(self) -> str:
        shown = [title for title in self if title not in self._former_titles]
        return "\n".join(figure_html(title, self[title]) for title in shown) or "<p>No plots.</p>"


def figure_html(title: str, figure: Figure, for_phones: bool = False) -> str:
    """`for_phones` adds a second drawing with the panels one above another, and leaves the figure so."""
    width = round(figure.get_figwidth() * _PIXELS_AN_INCH)
    image = f'<img alt="{escape(title)}" width="{width}" src="{_source(figure)}"'
    if for_phones and stack(figure):
        narrow = f'<source media="screen and (max-width: {_PHONE}px)" srcset="{_source(figure)}">'
        image = f'<picture>{narrow}{image} style="max-width:100%"></picture>'
    else:
        image = (
            f'<div class="scroll">{image} style="max-width:100%;--least:{_LEAST_SCALE * width:.0f}px"></div>'
        )
    return f"<figure><figcaption>{escape(title)}</figcaption>{image}</figure>"


def _source(figure: Figure) -> str:
    from matplotlib import rc_context

    with rc_context(_SVG):  # type: ignore[arg-type]
        kind, image = "svg+xml", _saved(figure, format="svg", metadata={"Date": None, "Creator": None})
    if len(image) > _MOST_SVG_BYTES:
        kind, image = "png", _saved(figure, format="png", dpi=1.5 * _PIXELS_AN_INCH)
    return f"data:image/{kind};base64,{base64.b64encode(image).decode()}"


def _saved(figure: Figure, **settings: Any) -> bytes:
    image = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        figure.savefig(image, **settings)
    return image.getvalue()
