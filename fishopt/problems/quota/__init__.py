"""Fleet-specific F from quotas, after Sinclair (1993).

Start here: `problem` has the equations, and `keys` who holds which quota.
`tables` makes the answer, and the report takes `plots` and `commentary`.
"""

from fishopt.problems.quota.problem import Quota

__all__ = ["Quota"]
