"""The greatest sustainable rent, with a choice of gear, after Macher and Boncoeur (2010).

Start here: `problem` has the equations, and `decisions` what wealth and bargaining share.
`tables` makes the answer, and the report takes `plots`.
"""

from fishopt.problems.rent.problem import Rent

__all__ = ["Rent"]
