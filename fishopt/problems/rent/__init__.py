"""The greatest sustainable rent, with a choice of gear, after Macher and Boncoeur (2010)."""

from fishopt.problems.rent.problem import Rent

__all__ = ["Rent"]
