"""A result's plots as images inside a page or a notebook."""

from __future__ import annotations

import base64
import io
import re
import warnings
from collections.abc import Mapping
from functools import partial
from html import escape
from typing import TYPE_CHECKING, Any

from fishopt.modelling.result import Result
from fishopt.report.context import units_of
from fishopt.report.plots import figures
from fishopt.report.plots.style import literal

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_SVG_BYTES = 300_000
_PIXELS_AN_INCH = 96
_MEASURES = {
    "weight": r"\b(landings|ssb|biomass|yield|discards)\b",
    "money": r"\b(rent|revenue|cost|wealth|payoff)\b",
    "length": r"^length$",
}
_RATIOS = r"%|\b(per|share|part|change|relative|over|effort)\b"
# Text is left to the browser, which has fonts for every script. The salt makes the file repeatable.
_SVG = {"svg.fonttype": "none", "svg.hashsalt": "fishopt"}


class Plots(dict[str, "Figure"]):
    """Figures by title."""

    @classmethod
    def of(cls, result: Result) -> Plots:
        plots = cls(figures(result) if result.kind.isidentifier() else {})
        for figure in plots.values():
            _with_units(figure, units_of(result))
            # A notebook shows no figure by itself unless pyplot has been started.
            figure._repr_png_ = partial(_saved, figure, format="png", dpi=_PIXELS_AN_INCH)  # type: ignore[attr-defined]
        return plots

    def _repr_html_(self) -> str:
        return "\n".join(_figure_html(title, figure) for title, figure in self.items()) or "<p>No plots.</p>"


def _with_units(figure: Figure, units: Mapping[str, str]) -> None:
    for label in (axis.label for axes in figure.axes for axis in (axes.xaxis, axes.yaxis)):
        text = label.get_text()
        measures = [name for name, words in _MEASURES.items() if re.search(words, text, re.IGNORECASE)]
        if len(measures) == 1 and measures[0] in units and not re.search(_RATIOS, text, re.IGNORECASE):
            label.set_text(f"{text} ({literal(units[measures[0]])})")


def _figure_html(title: str, figure: Figure) -> str:
    from matplotlib import rc_context

    with rc_context(_SVG):  # type: ignore[arg-type]
        kind, image = "svg+xml", _saved(figure, format="svg", metadata={"Date": None, "Creator": None})
    if len(image) > _MOST_SVG_BYTES:
        kind, image = "png", _saved(figure, format="png", dpi=1.5 * _PIXELS_AN_INCH)
    source = f"data:image/{kind};base64,{base64.b64encode(image).decode()}"
    width = round(figure.get_figwidth() * _PIXELS_AN_INCH)
    return (
        f"<figure><figcaption>{escape(title)}</figcaption>"
        f'<img alt="{escape(title)}" width="{width}" style="max-width:100%" src="{source}"></figure>'
    )


def _saved(figure: Figure, **settings: Any) -> bytes:
    image = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        figure.savefig(image, **settings)
    return image.getvalue()
