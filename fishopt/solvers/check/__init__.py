"""The independent check of a solver's last point. It uses the model alone, and believes no solver.

Start with `verdict.check`, which makes these tests in turn:

1. feasibility, and the first-order (Karush-Kuhn-Tucker) conditions: `optimality`, with `multipliers`;
2. that Newton's step gains nothing: `newton_step`;
3. that no direction of negative or zero curvature leads down: `second_order`, with `probing`;
4. where doubt remains, that other methods find nothing better: `second_opinion`;
5. that the objective does not improve for ever: `unboundedness`, with `profiles`.

`corners` guards against multipliers that are huge because a constraint's slope is about to vanish.
`farkas` and `infeasibility` prove that there is no feasible point. `status` calls them, where a point has
failed the first test. `tangent` is the linear algebra.

A new test is a function of an `optimality.KktPoint`, in a module of its own. Call it from `_Judge.verdict`,
or from `_Judge._surroundings` if it is for stationary points only, and have it set the verdict's `objection`.

A *gain* is a fall in the scaled objective. A gain is *owed* to violations if it comes of breaking constraints
by less than the tolerance. `KktPoint` defines a variable's *room* and *influence*, and a *significant* gain.
"""
