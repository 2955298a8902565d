"""The equations, each written once, over Pyomo expressions."""
