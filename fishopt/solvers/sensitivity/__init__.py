"""How an answer moves with the parameters, by the implicit function theorem (Fiacco, 1976).

`Linearised` is the way in. `conditions` has the optimality conditions and the active set, and `factorised`
solves their linearisation. `differences` solves again for the objective's slope, where that gives none.
"""

from fishopt.solvers.sensitivity.linearised import Linearised, Slopes

__all__ = ["Linearised", "Slopes"]
