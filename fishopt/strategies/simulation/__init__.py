"""The simulator, which runs a model forward over years, and the strategies that call it.

It knows no fisheries. A model over years has efforts to find in each year, and a state that each year leaves
to the next. What the state is, and how the efforts follow from it, is in `problems/projection/stages`.

Start reading at `simulator`.

    years          cuts the compiled model into one small program a year
    record         where a run keeps its efforts, its state and its outputs
    block          some replicates, with the parameters that differ among them
    simulator      takes a block through the years
    management     asks a harvest rule in Python for each year's TACs, and shows it the `histories`
    measures       risk, variability, means and medians
    gauges         read what a stated measure needs of each block, and `estimates` gives its value and error

Its callers are these:

    year_by_year   one run, or a batch
    replicates     many replicates of a projection or a closed loop
    alternatives   one run for each catch option or scenario
    candidates     all replicates for each candidate of a tuning, which `rule_search` and `line_search` choose
                   to meet its `requirements`
"""
