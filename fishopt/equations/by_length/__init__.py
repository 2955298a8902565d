"""A species by length: one cohort, followed in continuous time (Hoydal, Rørvik and Sparre 1982).

Start with `stock.py`, which is what the accounts call. It rests on the others, in this order:

| Module | Holds |
| --- | --- |
| `selectivity` | What one gear does to a fish of a given length |
| `own_curves` | Where a curve that a user has registered is steep or broken |
| `quadrature` | How many Gauss points an integral over life needs, and where |
| `growth` | Length at age, and the marks in a life |
| `mixture` | The groups of fish that share one linf, where that differs among them |
| `profiles` | The rough mortality from which those points are chosen |
| `life` | The points themselves |
| `cohort` | Survival and catches, as sums over the points |
"""
