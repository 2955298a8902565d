"""The independent check of a solver's last point. It uses the model alone, and believes no solver.

Start with `verdict.check`, which makes these tests in turn:

1. feasibility, and the first-order (Karush-Kuhn-Tucker) conditions: `optimality`, with `multipliers`;
2. that Newton's step gains nothing: `newton_step`;
3. that no direction of negative or zero curvature leads down: `second_order`;
4. where doubt remains, that other methods find nothing better: `second_opinion`;
5. that the objective does not improve for ever: `unboundedness`.

`farkas` and `infeasibility` prove that there is no feasible point. `tangent` is the linear algebra.
"""
