"""The solvers, the ways of combining them, and the independent check. Nothing here knows of fish.

A model arrives as an `engine.instance.Instance`, and leaves as a `Solution`, which has a status and a point:

    registry.solve_instance     takes the solver that the user named, or lets auto.py choose methods
      run.run                   is called for each run of a solver, in three steps
        Solver.run              gives an `Attempt`: the solver's last point, and what it *claims* of it
        check.verdict.check     gives a `Verdict`: its *objection* to that point, if it has any
        status.finding_of       gives the status and the message
      ranking.best_of           chooses among the `Solution`s, where there were several runs

An instance and an attempt are in scaled units, and always minimise. A solution is in the model's own units
and sense, so `solution.x / instance.unit` takes its point back to the instance.

- interface.py says what a solver is, and backends/ has one adapter for each library.
- local/ goes from a start to a local optimum, and search/ looks for the best of many.
- roots/ solves square systems, and batch/ optimises many small instances side by side. For speed, their
  generated code tests its own answers, and does not go through `run`.
- complementarity/ solves a model with complementarity pairs, as a series of models that have none.
- sensitivity/ gives the derivatives of an answer.
- tolerances.py names the numbers that decide a status, and interrupts.py lets Ctrl-C through compiled code.

These words have one sense throughout:

- A *row* is a constraint. A *limit* is one side of a constraint, or a bound on a variable. (The status
  'limit' is another matter: time or iterations ran out.)
- A variable's *size* is its magnitude in scaled units, or 1 if that is more.
- The *start* is where one run begins, and the *origin* is the model's own start. It is not 0.
- A *choice* is a value for each integer variable.
- A *kink* is a point without a derivative, where an abs, a max, a min or a condition switches.
- To *polish* is to go on from a point near an optimum, to that same optimum.

To add a solver, see registry.py. To add a test of a point, see check/. To add a method to fall back on, yield
its run from `auto._attempts`, or from a list in local/descent.py if every local solve should have it.
"""

from fishopt.solvers.backends.openmp import allow_several_runtimes

allow_several_runtimes()
