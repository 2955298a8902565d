"""Effective mesh size: the first step of Hoydal, Rørvik and Sparre (1982).

Start with `problem.py`, which has the least squares. `keys` says what is to be estimated, `composition` reads
one species' landings, and `unknowns` makes the variables. `deviance` is the multinomial fit, `status` has
F / M and SPR, and `years` fits each year. The other modules describe the result.
"""

from fishopt.problems.effective_mesh.problem import EffectiveMesh

__all__ = ["EffectiveMesh"]
