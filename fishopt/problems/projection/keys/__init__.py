"""The keys of a projection, and the tables of keys within it.

Start reading at `run`. The module `faults`, beside this package, checks the keys against one another and the
fishery.

    run              the keys that a tuning has too
    projection       those of a projection alone
    targets          values to reach and limits to keep
    harvest_rules    the built-in rule on F
    management       surveys, the rule on an index and the cycle of management
    catch_options    what the table of catch options is for
    yearly           amounts that are stated by year
"""
