"""Ways from a start to a local optimum that passes the check."""
