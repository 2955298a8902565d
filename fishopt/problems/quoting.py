"""Figures in messages, which a user may well ask for next."""

from __future__ import annotations

from decimal import ROUND_CEILING, ROUND_FLOOR, Context


def attainable(extreme: float, most: bool) -> str:
    """The most or the least that can be had, to six figures, rounded towards what can."""
    rounded = Context(prec=6, rounding=ROUND_FLOOR if most else ROUND_CEILING).create_decimal(
        f"{extreme:.10g}"
    )
    return f"{float(rounded):.6g}"
