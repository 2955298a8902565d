"""The one reader for every table, from a file or from Python."""
