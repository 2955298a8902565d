"""The simulator, which runs a model forward over years."""
