"""The translation of a Pyomo model into a compiled program."""
