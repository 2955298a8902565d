"""The formats in which a table may come. Each gives a `Sheet`, and none knows what the numbers mean.

`delimited` (CSV and its kin) and `workbook` (xlsx) split a file into rows of text. They hand those to
`header`, which finds the header among them, or has `implied` supply one. `lowestoft` and `in_place` (lists
and DataFrames) know their headings already, and `datras` has a header for each kind of record.
`fishopt.tables.files` chooses among them.

A reader is given *landmarks*: the headings, such as "age", by which the header can be told from a title.
"""
