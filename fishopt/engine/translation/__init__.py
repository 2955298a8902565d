"""The translation of a Pyomo model into a compiled program.

Start with `compile_model` in compiler.py, which decides what to translate: the objective, the constraints,
the bounds and the outputs. translate.py walks one Pyomo expression, and holds the rule for each kind of node.
expression_graph.py records the operations that the walk finds, and then makes them in CasADi. nodes.py adds
three kinds of node to Pyomo's own, of which derivatives.py makes one. pairs.py reads a `Complementarity`, and
leaves.py lists the variables or the parameters of an expression.
"""
