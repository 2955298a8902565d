"""Small numerical methods on plain arrays, each written once. They know nothing of models or of fish."""
