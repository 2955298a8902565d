"""Models with complementarity pairs: equilibria, and optima over equilibria (MPECs).

A pair's level is at its lower bound, or at its upper bound, or its margin is 0: see
`engine/translation/pairs.py`. To choose one of those *sides* for every pair gives a *piece*, which is an
ordinary model, and the feasible points of all the pieces together are those of the whole. A pair is at a
*corner* (it is biactive) where its level is at a bound and its margin is 0 too, so that pieces meet there.

No solver is given a pair, and no answer is taken from a relaxed or rewritten model. The methods only propose
a point. The usual check then judges it on its piece, and on every other piece that meets there.

Start with `solve.solve_with_pairs`. Then:

- pieces.py makes the pieces, and measures how nearly a point meets each pair.
- equations.py writes the pairs as equations, for batches and for sensitivities.
- semismooth.py and scholtes.py are the two local methods, and branching.py goes through the pieces.
- corners.py tests an optimum on the pieces that meet at it.
- derivatives.py linearises an answer, for its sensitivities.
"""
