"""Root finders for square systems of equations."""
