"""Ways from a start to a local optimum that passes the check.

Start with `attempts`, the one loop that tries again, and `descent`, which gives it the usual lists of
attempts. `starts` draws other starts, and `feasibility` uses them against a claim of infeasibility. `kinks`,
`linear`, and `integers` with `choices` are for models of those kinds.
"""
