"""The advice, and its table of catch options. Start reading at `table`.

model     the one model that holds every option, and what a row asks of it
table     the rows, at mean recruitment and without errors
risk      what the replicates add to each row, and the search for a catch of a stated risk
headline  the sentence that gives the advice
"""

from fishopt.problems.projection.catch_options.table import add_catch_options

__all__ = ["add_catch_options"]
