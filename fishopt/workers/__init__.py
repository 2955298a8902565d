"""Work shared among processes or machines. Knows nothing of fish or of solvers."""
