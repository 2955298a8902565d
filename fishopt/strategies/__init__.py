"""Ways of solving, which nest. They find a model's variables by their roles, and never by their names.

Start at `protocol`, which says what a strategy is given and what it hands back, and at `roles`.

    scan/             the search beyond a local optimum, which a single solve and a batch share
    effort/           the best efforts, gears and meshes, by any objective
    fitting           the best least-squares fit from any start
    quota/            efforts that take given quotas
    simulation/       models that run forward a year at a time
    bracketing        roots and peaks of curves in one variable, which are reference points
    complementary     models with complementarity pairs, in place of a strategy that would not heed them
    disjunctive       the test of the chosen disjuncts, where a model's disjunctions were transformed
    whole_model       what `auto` does with a model as a whole
    grid_refinement   the accuracy of integrals over length
    derived           parameters that follow from other inputs, or from the seed
    batch, local      what strategies share in optimising a batch, and in calling a local solver
    tolerances        the margins by which they compare points

A new strategy is a subclass of `Around` if it adds to another's work, and otherwise of `Strategy`. A kind of
problem returns it from its method `strategy`. `modelling.compiled.built` then wraps it in those that the
model calls for: `Undivided`, `AsWritten`, `Drawn`, `Calibrated` and `GridRefinement`.
"""
