"""Problem files, the library of ready ones, and saved results."""
