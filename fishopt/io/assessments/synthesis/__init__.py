"""Reads the output of Stock Synthesis 3.30 (Methot and Wetzel 2013). Start reading at `reader`.

    report          finds the tables of Report.sso by their keywords, in one pass
    model           the model's dimensions and time series, and the refusal of what we can't represent
    by_age          numbers, mortalities and weights, as a `StockHistory`
    recruitment     the stock-recruit curve
    forecast        the forecast's harvest rule and catches, with Forecast-report.sso

A *morph* is a group of fish of one sex, growth pattern, platoon and time of settlement.
A fleet's *apical F* is its yearly rate of catching the fish whose selectivity is 1.
"""
