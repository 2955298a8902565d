"""A problem that is built and differentiated once, and then solved for any inputs.

Start with `model`, whose `Compiled` is what a user holds. It hands the work to `built`, which puts changes in
place, chooses the strategy and makes the result. `replicates` reads a batch's inputs, `batch` solves them,
and `sensitivity` differentiates a result by its inputs.
"""
