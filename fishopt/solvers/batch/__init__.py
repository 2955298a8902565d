"""Optimisers that solve many instances of one small program side by side.

An *instance* is the program at one column of parameters, such as one replicate of a batch. Its *score* at a
point is what is minimised, and is infinite where a constraint is broken. A descent's *grade* says what holds
where it ended: OPTIMUM for a strict local optimum, STATIONARY for the first-order conditions alone, and
otherwise UNSETTLED. Only an OPTIMUM is an answer: a caller solves any other instance on its own.

Start at `optima`, which holds a batch of instances and takes each to a local optimum by Newton's method.
`multistart` tries many starts for each instance, and `refit` follows one optimum to nearby parameters.
`quasi_newton` is BFGS for many starts of a single instance, where Newton's kernel is too slow to make.
"""
