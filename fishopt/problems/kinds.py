"""The problems by the `kind` that a file gives. Each is imported when it is first asked for."""

from importlib import import_module

from fishopt.modelling.problem import Problem

KINDS = ("quota", "projection", "effective_mesh", "mesh_change", "gillnet", "rent", "bargaining", "wealth")


def problem_class(kind: str) -> type[Problem]:
    return getattr(import_module(f"fishopt.problems.{kind}"), kind.title().replace("_", ""))
