"""What a solve gives back. Start with `result`, whose `Result` is what a user holds.

A problem's `answer` is given an `outcome.Outcome`, whose arrays `labels` reads by fleet, species or year.
`tables` is the answer of a problem that writes none of its own.
"""
