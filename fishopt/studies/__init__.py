"""Many solves that answer one question: sweeps, bootstraps, closed loops and solver comparisons."""
