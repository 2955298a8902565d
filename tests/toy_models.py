"""Small Pyomo models in one line each."""

import pyomo.environ as pyo


def toy(statement, start, lower=None, upper=None, sense=pyo.minimize, integer=()):
    """`statement` takes the variables, and gives the objective (or None) and then any constraints."""
    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(len(start)))
    for j, x in model.x.items():
        x.domain = pyo.Integers if j in integer else pyo.Reals
        x.set_value(start[j], skip_validation=True)
        x.bounds = [bound[j] if isinstance(bound, list) else bound for bound in (lower, upper)]
    stated = statement(*model.x.values())
    objective, *constraints = stated if isinstance(stated, tuple | list) else [stated]
    if objective is not None:
        model.objective = pyo.Objective(expr=objective, sense=sense)
    model.limit = pyo.Constraint(range(len(constraints)), rule=lambda _, i: constraints[i])
    return model
