"""The engine's numerical thresholds. Those that affect only speed or memory stand beside their code."""

TINY = 1e-300  # keeps a divisor from 0, and is lost beside any real size

# Typical sizes (units.py).
SMALLEST_SIZE = 1e-100  # a size beyond these two comes from a slope that has underflowed or overflowed
LARGEST_SIZE = 1e100
SMALLEST_SCALE = 1e-200  # a function with a smaller slope than this is flat, and is left unscaled
AS_GOOD_AS_ZERO = 1e-6  # of the distance over which a variable makes a difference
OVERSHOOT = 1e2  # a move is too long if it changes a constraint this many times more than its tangent says

# The scale against which a constraint's violation is judged (instance.py and translation/compiler.py).
WEIGHT_OF_CONSTANTS = 1e-6  # constant terms loosen the check only by the rounding that they cause
WEIGHT_OF_ROUNDING = 1e-6  # as does the rounding of a variable that is far above its typical size
VANISHED = 1e-4  # of its typical size: a variable below this counts as this large in a constraint
SPAN_PER_CONSTANT = 1e2  # a constraint's variables count for at most this many times its constants,
LEAST_SPAN = 1e-6  # but always for this share of what they would count for without any
PLAIN_VIOLATION = 1e-5  # of all the terms of a constraint that has constants
LARGE_VIOLATION = 1e-2  # of the constants in a constraint
THIN_RANGE = 1e-13  # the relative half-width of an equation that a solver is given as a range

# The kernel's local optimiser (kernels/optima.py and kernels/active_set.py), in its scaled units.
FEASIBLE = 1e-10  # a hundred times tighter than the general check, as the next two are
SHORT_STEP = 1e-8  # beside its variable
SHORT_STEP_IF_STALLED = 1e-6
STALLED = 0.3  # a step that is more than this share of the last has stopped converging quickly
STEP_FLOOR = 1e-3  # a smaller variable counts as this large when its step is measured
STUCK_STEP = 1e-9  # backtracking gives up on a step this short
SETTLED_MULTIPLIER = 1e-4  # a multiplier's change, beside the multiplier
SURELY_POSITIVE = 1e-8  # a slope, a multiplier or a pivot above this is not a rounded 0
LEAST_PIVOT = 1e-10  # keeps a step finite where the model is flat
FINAL_APPROACH = 1e-4  # once steps are this short, the curvature at a true optimum hardly changes,
STEADY_CURVATURE = 0.9  # and so keeps at least this share of itself from one step to the next
ROUNDING_OF_TERMS = 1e-2  # the least pivot that counts grows with this share of the objective's terms
ROUNDING_OF_MERIT = 1e-13  # relative
ROUNDING_OF_STEP = 1e-12  # relative: a step that ends this near to a bound ends on it
ROUNDING_OF_CURVATURE = 1e-9  # relative: a Hessian that is semidefinite to within this counts as so
