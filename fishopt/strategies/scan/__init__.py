"""The search beyond a local optimum: score points on a grid, and descend again from any that is better.

It is written once, on arrays that have a column for each instance. A batch has many columns, and a single
solve has one.

Start at `columns`, which is all that differs between the two: how a point is scored, and which local solver
descends. `shared` scores cheaply a point that a whole batch has.
`grids` tries points, and `restarts` descends from them. `effort/scan.py` and `fitting.py` put these steps
together.
"""
