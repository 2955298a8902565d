"""Adapters for other people's solvers. Each takes an instance and settings, and gives an attempt.

`sqpmethod` is the shortest, and the one to copy. `casadi_nlp` serves the solvers in CasADi's wheel. HiGHS has
`linear_program` and `linear` beside it, and SCIP has `scip_model` and `ranges`. `iterations`, `quiet` and
`openmp` serve them all.

An adapter may have a `stated_tolerances`, by which a comparison of solvers judges its claims of success.
"""
