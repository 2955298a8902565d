"""The tolerances that decide a status, or that several modules of the solvers share.

Each is relative, so that no verdict depends on the user's units. A number that only tunes one method, such as
the length of a trial step, is named at the top of that method's module.
"""

# Feasibility, relative to the size of a constraint's terms.
FEASIBLE = 1e-8
SYSTEM_FEASIBLE = 1e-10  # equations are the whole of a square system's answer, so they are held to more
ROOT = 1e-12  # where our own root finders stop

# Optimality.
OPTIMAL = 1e-6  # the error in the Karush-Kuhn-Tucker conditions, and a gain in the objective that counts
ACTIVE = 1e-5  # a limit this close may carry a multiplier
ON_BOUND = 1e-7  # of a variable's size: one this close to a bound is put on it
AT_A_CORNER = (
    1e-4  # a pair whose level and margin are both this close to their limits is tested on both sides
)
NEARLY_WHOLE = 1e-5  # an integer variable this close to a whole number is put on it
FAR = 1e6  # times its start, or its typical size: a variable beyond this may be on its way to infinity

# Comparing the objectives of two solutions.
TIE = 1e-9  # they differ only by rounding
SAME_OBJECTIVE = 1e-6  # they are the same optimum, or one as good
PLAINLY_BETTER = 1e-4  # no solver's tolerance explains the gain

# A solver's bound on the objective. The last two are of the scaled objective, whose slopes start near 1.
CLOSED_GAP = 1e-4
ZERO_OBJECTIVE = 1e-14
ZERO_BOUND = 1e-6

# Arithmetic.
ROUNDING = 1e-12  # of the terms of a sum: what a long calculation may have lost
TINY = 1e-300  # keeps a divisor above 0
