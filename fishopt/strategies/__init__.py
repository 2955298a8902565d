"""Ways of solving, which nest. They know a model by its roles, and never by its names."""
