"""A kernel evaluates CasADi expressions at many points at once, and may iterate at each of them.

Start with `Kernel` in kernel.py. instructions.py reads its expressions as a list of steps, and routine.py
gives each step its place in memory. replay.py runs the routine on NumPy, and ../native as machine code.

Two methods are written in symbols, so that they can be part of a kernel: Gaussian elimination in
elimination.py, and a local optimiser in optima.py, whose quadratic subproblem is in active_set.py.
Both of those take their conditions from logic.py.
"""
