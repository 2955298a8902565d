"""The stages of a year, which are the usual cycle of a management-strategy evaluation (Punt and others 2016).

    observation   from the true stock and its past, to what a rule sees
    advice        from that, to a TAC, an effort, or nothing; with the formulas in `harvest_rule`
                  and `index_rule`
    allocation    from the advice, the targets and the limits, to each fleet's quota and the effort it needs
    fishing       from those and the errors of implementation, to efforts and catches
    surveys       from the stock and its mortality, to each survey's index
    cycle         from the TACs, to what next year's advice starts from
    population    from the catches, M and recruitment, to next year's stock

Each is a function that writes algebra for one `Year` of a `Run`, and records its own outputs there. `targets`
says what each target measures, and `limits` turns an amount into an effort. `forecast` is a part of
observation.

To add a quantity, record it in its stage: it is then an output of every year, in the kernel. To have it next
year, declare it with `year.carry`. The simulator needs to be told nothing. But the model writes only
`plan.distinct_years`, and the last of them is repeated. So whatever changes with the year must be a Param by
year, as a TAC is, or else be counted there.
"""
