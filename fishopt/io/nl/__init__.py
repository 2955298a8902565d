"""Reads .nl files (Gay 2005, "Writing .nl files") in Python, so that no file can crash the process.

A file is a header and then *segments*, each of which starts with a letter. Start reading at `reader`.

    fields         reads letters and numbers, from the text form or the binary one
    header         reads the counts of variables and constraints
    segments       reads the rest: each row's terms, the bounds and the start
    expressions    reads one nonlinear expression
    names          reads the .row and .col files
    reader         puts them together as a Pyomo model
"""

from fishopt.io.nl.reader import read_nl

__all__ = ["read_nl"]
