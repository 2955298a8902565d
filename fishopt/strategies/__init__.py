"""Ways of solving, which nest. They know a model by its roles, and never by its names.

Start at `protocol`, which says what a strategy is given and what it hands back, and at `roles`.

    scan/             the search beyond a local optimum, which a single solve and a batch share
    effort/           the best efforts, gears and meshes, by any objective
    fitting           the best least-squares fit from any start
    quota/            efforts that take given quotas
    simulation/       models that run forward a year at a time
    bracketing        roots and peaks of curves in one variable, which are reference points
    whole_model       what `auto` does with a model as a whole
    grid_refinement   the accuracy of integrals over length
    derived           parameters that follow from other inputs, or from the seed
    batch, local      what strategies share in optimising a batch, and in calling a local solver
    tolerances        the margins by which they compare points
"""
