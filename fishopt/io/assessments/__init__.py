"""Reads an assessment's own output as a projection with catch options. Start reading at `reading`.

Each format's reader gives a `StockHistory` of arrays by year, and says what to project from it.

    synthesis       Stock Synthesis's Report.sso and Forecast-report.sso
    flr             FLR's stocks, from a CSV file or, through `r_data`, from R's own files
    lowestoft       a folder of Lowestoft files, with tables of N and F

The rest knows no format.

    history         the arrays, and the inputs of a projection that they give
    short_term      the usual short-term forecast, for an assessment that has none of its own
    assessment      what a reader hands over, and the problem that it stands for
    checks          works out the file's own SSB and catch again, and warns where they differ
    folder          writes the problem file and its tables, for `fishopt new`

An *origin* is the comment that says where a value came from. The *last year* is the last that was assessed.
"""
