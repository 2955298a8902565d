"""Optimisers that solve many instances of one small program side by side."""
