"""Steady landings and SSB against F, with the reference points marked."""

from __future__ import annotations

from matplotlib.figure import Figure

from fishopt.modelling.results.result import Result
from fishopt.presentation.drawing import MOST_PANELS, colour, literal, panels

_AMOUNTS = {"landings": "Landings", "ssb": "SSB"}
_MARKERS = "osD^v<>PX"


def figures(result: Result) -> dict[str, Figure]:
    if "curves" not in result.tables or not len(curves := result.tables["curves"]):
        return {}
    points = result.tables["reference_points"]
    drawn = [
        (s, rows, amount)
        for s, rows in curves.groupby("species", sort=False)
        for amount in _AMOUNTS
        if rows[amount].notna().any()
    ][:MOST_PANELS]
    figure, grid = panels(len(drawn), across=2)
    legend = {}
    for axes, (s, rows, amount) in zip(grid, drawn, strict=True):
        axes.plot(rows["fbar"], rows[amount], color="#555555")
        for place, row in enumerate(points[points["species"] == s].to_dict("records")):
            if row["fbar"] == row["fbar"]:
                ink, marker = colour(place - 1) if place else "k", _MARKERS[place % len(_MARKERS)]
                axes.vlines(row["fbar"], 0, row[amount], color=ink, linestyle=":", linewidth=1)
                (legend[row["point"]],) = axes.plot(
                    row["fbar"], row[amount], marker, color=ink, fillstyle="none", mew=1.5, clip_on=False
                )
        axes.set(xlabel="Fbar", ylabel=_AMOUNTS[amount], title=literal(s), xlim=(0, None), ylim=(0, None))
    figure.legend(list(legend.values()), list(legend), loc="outside right upper", frameon=False)
    return {"Steady landings and SSB against F": figure}
