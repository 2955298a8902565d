"""Reading .nl files (Gay 2005, "Writing .nl files"), in Python, so that no file can crash the process."""

from fishopt.io.nl.reader import read_nl

__all__ = ["read_nl"]
