"""A kernel evaluates CasADi expressions at many points at once, and may iterate at each of them.

Start with `Kernel` in kernel.py. routine.py lowers its expressions to a list of steps, which rewriting.py
makes cheaper. replay.py runs those steps on NumPy, and ../native runs them as machine code.

Two methods are written in symbols, so that they can be part of a kernel: Gaussian elimination in
elimination.py, and a local optimiser in optima.py, whose quadratic subproblem is in active_set.py.
"""
