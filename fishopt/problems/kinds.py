"""The problems by the `kind` that a file gives."""

from fishopt.modelling.problem import Problem
from fishopt.problems.quota import Quota

KINDS: dict[str, type[Problem]] = {problem.kind: problem for problem in (Quota,)}
