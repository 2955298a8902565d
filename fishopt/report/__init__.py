"""A result as text for the terminal, as a page of HTML, and as plots.

Start at `page.page`, which lays out report.html, or at `text.result_text`. Neither knows any kind of problem:
`presenters` finds who draws a result's plots and writes its commentary. `tables`, `inputs`, `graph` and
`images` make the page's parts from the pieces in `markup`, and `cells` shows one value. Every number is shown
by `fishopt.formatting`, and every key is put into words by `fishopt.presentation.labels`.
"""
