"""Adapters for other people's solvers. Each takes an instance and settings, and gives an attempt."""
