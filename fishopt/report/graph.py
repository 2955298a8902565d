"""The fishery graph as SVG: fleets on the left, species on the right, and a line for each harvest.

The species are ordered by the mean place of their fleets, so that few lines cross. This is the barycentre
heuristic of Sugiyama, Tagawa and Toda (1981). Lengths are in pixels, and y runs downwards.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from statistics import fmean
from typing import NamedTuple

from fishopt.fishery.components import Harvest
from fishopt.fishery.fishery import Fishery
from fishopt.presentation.drawing import colour, shortened
from fishopt.report.markup import Markup, tag

_MOST_HARVESTS = 1_000
_MOST_GEAR_LABELS = 16
_LONGEST_NAME = 32  # characters
_SHORTEST_BOX = 6  # characters

_LETTER_WIDTH = 7.6
_BOX_PADDING = 24
_BOX_HEIGHT = 22
_SPAN = 300  # between the two sides
_TOP = 26  # for the headings
_FEW_BOXES = 8  # A side with no more than this has the roomy pitch.
_ROOMY_PITCH = 44
_TIGHT_PITCH = 27
_GEAR_GAP = 26  # between the control points of the lines that join one fleet to one species
_SPECIES_COLOUR = "#5b6770"


class _Side(NamedTuple):
    """A column of boxes: its left edge, its width, and the height of each box's middle by name."""

    x: float
    width: float
    y: dict[str, float]


def drawing(fishery: Fishery) -> Markup:
    """Draw the graph, or say that it is too large."""
    if len(fishery.harvests) > _MOST_HARVESTS:
        return tag("p", f"With {len(fishery.harvests):,} harvests, the graph is too large to draw.")
    height = _height(fishery)
    fleets = _side(list(fishery.fleets), 0, height)
    species = _side(_ordered_species(fishery), fleets.width + _SPAN, height)
    colours = {name: colour(place) for place, name in enumerate(fishery.fleets)}

    pieces = [_heading("Fleets", fleets), _heading("Species", species)]
    pieces += _harvests(fishery, fleets, species, colours)
    # The fleets' boxes start one pixel in, so that their outline is not cut off.
    pieces += [_box(name, fleets._replace(x=1), colours[name], corner=3) for name in fleets.y]
    pieces += [_box(name, species, _SPECIES_COLOUR, corner=_BOX_HEIGHT // 2) for name in species.y]
    width = round(species.x + species.width + 2)
    return tag(
        "svg",
        *pieces,
        viewBox=f"0 0 {width} {_TOP + height}",
        width=width,
        role="img",
        aria_label="The fishery: a line joins each fleet to each species that it takes",
        class_="graph",
    )


def _gear_counts(fishery: Fishery) -> Counter[tuple[str, str]]:
    return Counter((harvest.fleet, harvest.species) for harvest in fishery.harvests)


def _height(fishery: Fishery) -> int:
    """Enough for the longer side, and for the widest fan of gears."""
    boxes = max(len(fishery.fleets), len(fishery.species))
    pitch = _ROOMY_PITCH if boxes <= _FEW_BOXES else _TIGHT_PITCH
    most_gears = max(_gear_counts(fishery).values(), default=1)
    return max(boxes * pitch, 30 * most_gears + 10)


def _ordered_species(fishery: Fishery) -> list[str]:
    """A species that no fleet takes comes last."""
    places = {name: place for place, name in enumerate(fishery.fleets)}

    def barycentre(name: str) -> float:
        harvests = fishery.harvests_of(fishery.species[name])
        return fmean(places[harvest.fleet] for harvest in harvests) if harvests else len(places)

    return sorted(fishery.species, key=barycentre)


def _side(names: Sequence[str], x: float, height: float) -> _Side:
    longest = max((len(_short(name)) for name in names), default=0)
    width = max(longest, _SHORTEST_BOX) * _LETTER_WIDTH + _BOX_PADDING
    middles = {name: _TOP + height * (place + 0.5) / len(names) for place, name in enumerate(names)}
    return _Side(x, width, middles)


def _heading(text: str, side: _Side) -> Markup:
    return tag("text", text, x=round(side.x + side.width / 2), y=14, class_="side")


def _harvests(fishery: Fishery, fleets: _Side, species: _Side, colours: dict[str, str]) -> list[Markup]:
    """The lines, and then the gears' labels to lie on top of them. A gear that is not in use is dashed."""
    in_use = {harvest.path for harvest in fishery.in_use()}
    gear_counts = _gear_counts(fishery)
    drawn: Counter[tuple[str, str]] = Counter()
    lines = []
    labels = []
    for harvest in fishery.harvests:
        pair = (harvest.fleet, harvest.species)
        bow = _GEAR_GAP * (drawn[pair] - (gear_counts[pair] - 1) / 2)
        drawn[pair] += 1
        start = fleets.y[harvest.fleet]
        end = species.y[harvest.species]
        route = _route(fleets.width, start, end, bow)
        dashes = None if harvest.path in in_use else "4 4"
        lines.append(
            tag("path", _tip(harvest), d=route, stroke=colours[harvest.fleet], stroke_dasharray=dashes)
        )
        if harvest.gear and len(fishery.harvests) <= _MOST_GEAR_LABELS:
            middle = (start + end) / 2 + 0.75 * bow  # A cubic goes three quarters of the way to its controls.
            x = round(fleets.width + _SPAN / 2)
            labels.append(tag("text", _short(harvest.gear), x=x, y=round(middle + 4, 1), class_="gear"))
    return lines + labels


def _route(x: float, start: float, end: float, bow: float) -> str:
    """A cubic Bézier curve from one side to the other, whose control points are `bow` below its ends."""
    points = [(x, start), (x + 0.4 * _SPAN, start + bow), (x + 0.6 * _SPAN, end + bow), (x + _SPAN, end)]
    texts = [f"{across:.1f} {down:.1f}" for across, down in points]
    return f"M{texts[0]}C{' '.join(texts[1:])}"


def _tip(harvest: Harvest) -> Markup:
    gear = f", with the gear {harvest.gear}" if harvest.gear else ""
    return tag("title", f"{harvest.fleet} takes {harvest.species}{gear}")


def _box(name: str, side: _Side, outline: str, corner: int) -> Markup:
    y = side.y[name]
    box = tag(
        "rect",
        x=round(side.x, 1),
        y=round(y - _BOX_HEIGHT / 2, 1),
        stroke=outline,
        width=round(side.width, 1),
        height=_BOX_HEIGHT,
        rx=corner,
    )
    text = tag("text", _short(name), x=round(side.x + side.width / 2, 1), y=round(y + 4.5, 1))
    return tag("g", tag("title", name), box, text)


def _short(name: str) -> str:
    return shortened(name, _LONGEST_NAME)
