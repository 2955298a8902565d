"""What a kind of problem uses to show its result, in `Problem.plots` and `Problem.commentary`.

`drawing` makes the figures and panels of plots. `changes` words the comparison with today. `labels` turns
keys into words, with their units. The package `report` lays out whatever a kind makes with them.
"""
