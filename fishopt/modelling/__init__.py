"""What every kind of problem shares: the way from its keys to a model, and from a solution to a result.

    Problem --build--> Formulation --compile--> Built --solve--> Outcome --answer--> Result

Start with `problem`, whose `Problem` is the base of every kind and leads through those steps.

- `building` is what a kind writes its Pyomo model with.
- `compiled` has the model once it is differentiated, and solves it for other inputs, singly or in a batch.
- `results` has what a solve gives back.
- `kinds` finds a kind by its name, and `own_model` takes a plain Pyomo model in place of a problem.
"""
