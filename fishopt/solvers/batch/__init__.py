"""Optimisers that solve many instances of one small program side by side.

Start at `optima`, which holds a batch of instances and takes each to a local optimum by Newton's method.
`multistart` tries many starts for each instance, and `refit` follows one optimum to nearby parameters.
`quasi_newton` is BFGS for many starts of a single instance, which would not repay making Newton's kernel.
"""
