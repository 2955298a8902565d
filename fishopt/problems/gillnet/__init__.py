"""Gillnet selectivity by maximum likelihood, after Saila and Erzini (1988) and Millar's SELECT.

Start at `likelihood`, which is the method, or at `problem`, which is the class that users call.

    The input     `keys` declares it, and `survey` holds the catch as arrays
    The model     `unknowns` are the variables, `curves` makes S of them, and `likelihood` the deviance;
                  `log_space` keeps that from underflowing
    The answer    `fitted` is the curve as plain numbers; `tables`, `diagnostics` and `plots` present it

The curves' formulas are in `fishopt.equations.gillnet`, since a harvest's selection uses them too.
"""

from fishopt.problems.gillnet.problem import Gillnet

__all__ = ["Gillnet"]
