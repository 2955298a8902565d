"""Root finders for square systems of equations.

`interface` says what counts as a root. `fast_newton` generates Newton's steps from the model, in a form for
one set of parameters and a kernel for many. `broyden` has the first form only, for very large systems. Either
may *miss*, which is to end without a root. `newton` is then the safeguarded `Solver` to fall back on.
"""
