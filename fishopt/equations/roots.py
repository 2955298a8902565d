"""Bisection and Newton's method, written out as expressions.

These serve a root that lies inside a model, and so must have derivatives and run in a kernel. They take a
fixed number of steps and choose by `where`. Call them within a `Procedure`, since each step uses the last
several times. For a root of plain arrays, use `fishopt.numerics`.
"""

from __future__ import annotations

from collections.abc import Callable

from fishopt.equations.algebra import Expr, Test, where


def bisected(holds: Callable[[Expr], Test], inside: Expr, width: float, halvings: int) -> Expr:
    """Give the last point at which a condition holds, between `inside` and `inside + width`.

    Only comparisons find it, so its derivatives are 0. A step of `newton` gives it the right ones.
    """
    for _ in range(halvings):
        width /= 2
        inside = inside + where(holds(inside + width), width, 0.0)
    return inside


def newton(
    step: Callable[[Expr], Expr], start: Expr, steps: int, clipped: Callable[[Expr], Expr] | None = None
) -> Expr:
    """Take so many of Newton's steps. `step` gives the residual over its slope at a point.

    `clipped` brings each new point back within its bounds.
    """
    point = start
    for _ in range(steps):
        point = point - step(point)
        if clipped is not None:
            point = clipped(point)
    return point
