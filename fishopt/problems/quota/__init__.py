"""Fleet-specific F from quotas, after Sinclair (1993)."""

from fishopt.problems.quota.problem import Quota

__all__ = ["Quota"]
