"""From any smooth Pyomo model to exact derivatives and batched kernels. Knows nothing of fish."""
