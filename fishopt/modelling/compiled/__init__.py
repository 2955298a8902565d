"""A problem that is built and differentiated once, and then solved for any inputs.

Start with `model`, whose `Compiled` is what a user holds. It hands the work to `built`, which puts changes in
place, chooses the strategy and makes the result. `replicates` reads a batch's inputs, `batch` solves them,
and `sensitivity` differentiates a result by its inputs.

In `solve({path: value})`, `Built.at` takes each value one of two ways:

- If `build` used the input only as Params, it has a *slot*: a span of the program's vector of parameters.
  `Slot.placed` checks a plain number or list, and writes it into a copy of that vector.
- Any other path or value goes to `Problem.changed`, which reads or refuses it as it would in a file. The
  changed problem is then built and compiled again.
"""
