"""One adapter a solver, the fallback chain, and the independent check. Knows nothing of fish."""
