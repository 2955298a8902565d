"""A drawing of the fishery graph: fleets on the left, species on the right, and a line a harvest."""

from __future__ import annotations

from collections import Counter
from statistics import fmean

from fishopt.fishery.components import Harvest
from fishopt.fishery.fishery import Fishery
from fishopt.presentation.drawing import colour
from fishopt.report.markup import Markup, joined, tag

_MOST_HARVESTS = 1_000
_MOST_GEAR_LABELS = 16
_LONGEST_NAME = 32
_BOX_HEIGHT, _SPAN, _TOP, _LETTER = 22, 300, 26, 7.6


def drawing(fishery: Fishery) -> Markup:
    if len(fishery.harvests) > _MOST_HARVESTS:
        return tag("p", f"With {len(fishery.harvests):,} harvests, the graph is too large to draw.")
    fleets = {name: place for place, name in enumerate(fishery.fleets)}
    takers = {name: [fleets[h.fleet] for h in fishery.harvests_of(s)] for name, s in fishery.species.items()}
    # With each species near the middle of its fleets, few lines cross.
    species = sorted(takers, key=lambda name: fmean(takers[name] or [len(fleets)]))
    count = max(len(fleets), len(species))
    gears = Counter((harvest.fleet, harvest.species) for harvest in fishery.harvests)
    height = max(count * (44 if count <= 8 else 27), 30 * max(gears.values(), default=1) + 10)
    left, right = (max([6, *(len(_short(n)) for n in names)]) * _LETTER + 24 for names in (fleets, species))
    fleet_y, species_y = (
        {name: _TOP + height * (place + 0.5) / len(names) for place, name in enumerate(names)}
        for names in (fleets, species)
    )
    lines, labels, in_use = [], [], {harvest.path for harvest in fishery.in_use()}
    drawn: Counter[tuple[str, str]] = Counter()
    for harvest in fishery.harvests:
        pair = harvest.fleet, harvest.species
        bow = 26 * (drawn[pair] - (gears[pair] - 1) / 2)
        drawn[pair] += 1
        ends = fleet_y[harvest.fleet], species_y[harvest.species]
        lines.append(_line(harvest, left, *ends, bow, colour(fleets[harvest.fleet]), harvest.path in in_use))
        if harvest.gear and len(fishery.harvests) <= _MOST_GEAR_LABELS:
            y = round(sum(ends) / 2 + 0.75 * bow + 4, 1)
            labels.append(tag("text", _short(harvest.gear), x=round(left + _SPAN / 2), y=y, class_="gear"))
    width = round(left + _SPAN + right + 2)
    return tag(
        "svg",
        tag("text", "Fleets", x=round(left / 2), y=14, class_="side"),
        tag("text", "Species", x=round(left + _SPAN + right / 2), y=14, class_="side"),
        *lines,
        *labels,
        *(_box(name, 1, y, left, colour(fleets[name]), 3) for name, y in fleet_y.items()),
        *(_box(name, left + _SPAN, y, right, "#5b6770", 11) for name, y in species_y.items()),
        viewBox=f"0 0 {width} {_TOP + height}",
        width=width,
        role="img",
        aria_label="The fishery: a line joins each fleet to each species that it takes",
        class_="graph",
    )


def _line(harvest: Harvest, x: float, start: float, end: float, bow: float, paint: str, used: bool) -> Markup:
    near, far = x + 0.4 * _SPAN, x + 0.6 * _SPAN
    points = (x, start, near, start + bow, far, end + bow, x + _SPAN, end)
    route = "M{} {}C{} {} {} {} {} {}".format(*(round(point, 1) for point in points))
    gear = f", with the gear {harvest.gear}" if harvest.gear else ""
    title = tag("title", f"{harvest.fleet} takes {harvest.species}{gear}")
    return tag("path", title, d=route, stroke=paint, stroke_dasharray=None if used else "4 4")


def _box(name: str, x: float, y: float, width: float, paint: str, rounding: int) -> Markup:
    size = {"width": round(width, 1), "height": _BOX_HEIGHT, "rx": rounding}
    box = tag("rect", x=round(x, 1), y=round(y - _BOX_HEIGHT / 2, 1), stroke=paint, **size)
    text = tag("text", _short(name), x=round(x + width / 2, 1), y=round(y + 4.5, 1))
    return tag("g", joined([tag("title", name), box, text]))


def _short(name: str) -> str:
    return name if len(name) <= _LONGEST_NAME else f"{name[: _LONGEST_NAME - 1]}\u2026"
