"""Where today's code knowingly differs from a release, each with its reason."""

import json

from tests.compatibility.cases import FIRST

# By release and case, a pattern for the names of the figures that have been corrected since.
CORRECTED = {
    # An option that states a TAC now splits it among the fleets by their shares.
    (FIRST, "cod-projection"): r"tables\.catch_options\.(fbar|effort|next_ssb|ssb_change)",
    # The TAC that is reported is now the one in force, after any limit on its change.
    (FIRST, "projection with a relative target"): r"values\.tac|tables\.stocks\.tac",
    (FIRST, "closed loop with a rule"): r"values\.tac|tables\.stocks\.tac(_low|_high)?",
}

# The releases disagree, and the later one stands. The bar is shown only on a terminal, and changes no result.
CHANGED_CALLS = {(FIRST, "fishopt.compare: the default of 'progress' was False, and is True")}

# These can still be changed in `solve` and `solve_batch`. That now rebuilds the model, so `paths` omits them.
REBUILT_PATHS = {(FIRST, "projection with a rule"): {"species.cod.f_before_spawning"}}


def is_withdrawn(release, case, route, index):
    """Whether a member of one of the model's own components is gone for good.

    For a floor on SSB, the first release wrote a year past the horizon of a Wealth. That is now `next_ssb`.
    """
    *block, name = json.loads(route)
    if block or (release, case) != (FIRST, "wealth by age"):
        return False
    horizon = 3
    if name in ("numbers", "ageing"):
        return index[-1] == horizon
    return name in ("total_mortality", "mean_numbers") and index[0] == horizon
