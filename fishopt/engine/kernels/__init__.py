"""Expressions evaluated at many points at once."""
