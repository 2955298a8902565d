"""One module a problem: its variables, objective, constraints and result tables."""
