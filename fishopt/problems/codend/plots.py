"""The part of the fish in the codend, as observed and as fitted, beside the selection curve."""

from __future__ import annotations

from matplotlib.figure import Figure

from fishopt.modelling.results.result import Result
from fishopt.presentation.drawing import colour, panels


def figures(result: Result) -> dict[str, Figure]:
    if "fit" not in result.tables:
        return {}
    rows = result.tables["fit"]
    rows = rows.assign(fish=rows["codend"] + rows["cover" if "cover" in rows else "control"])
    pooled = (
        rows.assign(expected=rows["fish"] * rows["fitted"])
        .groupby("length")[["codend", "fish", "expected"]]
        .sum()
    )
    pooled, curve = pooled[pooled["fish"] > 0], rows.groupby("length")["retained"].first()
    figure, (left, right) = panels(2, across=2)
    sizes = 8 + 60 * pooled["fish"] / pooled["fish"].max()
    left.scatter(
        pooled.index, pooled["codend"] / pooled["fish"], sizes, color=colour(0), alpha=0.7, label="observed"
    )
    left.plot(pooled.index, pooled["expected"] / pooled["fish"], color=colour(1), label="fitted")
    left.set(xlabel="Length", ylabel="Part of the fish in the codend", ylim=(-0.03, 1.03))
    left.legend(frameon=False)
    right.plot(curve.index, curve, color=colour(1))
    right.plot(l50 := result.summary["l50"], 0.5, "o", color="k")
    right.annotate(f"l50 = {l50:.4g}", (l50, 0.5), xytext=(8, -4), textcoords="offset points")
    right.set(xlabel="Length", ylabel="Chance of being retained", ylim=(-0.03, 1.03))
    return {"The fit, and the selection curve": figure}
