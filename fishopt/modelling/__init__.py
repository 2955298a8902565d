"""What every kind of problem shares: the way from its keys to a model, and from a solution to a result.

    Problem --build--> Formulation --compile--> Built --solve--> Solution --> Result

A `Formulation` is the Pyomo model with its inputs and outputs. `Built` holds the engine's `Program` of it and
the strategy that solves that, and a user holds it inside a `Compiled`. When a `Result` is first asked for its
sentence or tables, the problem's `answer` makes them from an `Outcome`, the solution with its outputs.

Start with `problem`, whose `Problem` is the base of every kind and leads through those steps.

- `building` is what a kind writes its Pyomo model with.
- `compiled` has the model once it is differentiated, and solves it for other inputs, singly or in a batch.
- `results` has what a solve gives back.
- `inference` gives a fit its standard errors and its bootstrap.
- `kinds` finds a kind by its name, and `own_model` takes a plain Pyomo model in place of a problem.

A *kind* is a subclass of `Problem`, and its *keys* are its fields. A *path* names one input, such as
`problem.tac.cod` or `species.cod.price`. A *hook* is a user's function that adds to the Pyomo model.
"""
