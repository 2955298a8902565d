"""The margins by which the strategies compare points. Each is relative, unless it says otherwise.

How many points or rounds a method tries is stated beside the method.
"""

# Gains in the objective
BETTER_EFFORTS = 1e-7  # above what a local solver leaves, so a point that gains this is on another slope
BETTER_FIT = 1e-3  # a fit is flat along an unknown that hardly matters, and smaller gains there are noise
BETTER_REGIME = 1e-6  # each regime's answer gives up a little to stay clear of its switch
ACROSS_A_SWITCH = 1e-7  # a gain that makes it worth going on from the regime beyond
OTHER_REGIMES = 1e-5  # a gain that makes it worth starting again with other stocks kept and lost
LOST_BETWEEN_GRID_POINTS = 0.1  # more than a peak can lose between two points of a scan's grid
ALIKE_TIMINGS = 1e-4  # a simulated path that is behind by less is the same timing of pulses again
HOPELESS_TIMING = 0.1  # one that is behind by more is not worth a solve

# Regime switches, in units of their margins
CLEARANCES = (1e-7, 3e-6)  # a stock collapses just beyond its switch, so an answer stays this far inside
PRESSED = 1e-5  # an answer this near to a switch is held back by it
LESS_INFEASIBLE = 0.99  # of the violation; a regime that does better is worth going on from

# State variables
SETTLED_STATE = 1e-11  # the error in a definition at which a state counts as put right
VANISHED_STATE = 1e-6  # of its typical size; the error of a smaller state is measured against this

# Bargaining
NEGLIGIBLE_GAIN = 1e-6  # of today's revenue
OTHERS_WEIGHT = 1e-7  # on the other sectors' rents, which then only settle a tie
SAME_REPLY = 1e-8  # best replies that move less have settled
SAME_REPLY_ABSOLUTE = 1e-10

# Paths over time
VISIBLE_DISCOUNT = 1e-4  # the least discount factor at which a year's effort is found to about six figures
NO_EFFORT = 1e-6  # in typical efforts

# Likelihoods
CLEAR_OF_A_BOUND = 0.01  # in the variable's typical size

# Reference points
CLEAR_OF_A_CLIFF = 1e-10  # however another kernel rounds
BELOW_A_ROOT = 1e-7  # where its slope is taken, since a stock that has crashed has none
PEAK_PROMINENCE = 1e-6  # of the curve's height; a peak stands this far above both ends
ROUNDING_OF_A_CURVE = 1e-9  # of its height
CONDITION_HOLDS = 1e-5  # a point is this near to where its equation is met
