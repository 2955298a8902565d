"""The one reader of tables, whether they come from a file or from Python. Start reading at `source`.

A table is read in two steps, and neither knows how the other is done.

1. The *format* (CSV, xlsx, Lowestoft, a DataFrame) gives a `Sheet`, which is text under headings.
2. The *shape* (wide, long, a row a year, a row a fish) turns the Sheet into a `Table`, which is numbers with
   a row for each age or length.

Take `weight = { file = "stock.csv", column = "weight" }`, where the file has the rows `Age;Weight (kg)`,
`3;0,5` and `4+;0,7`. The input `weight` hands that to `source.value_by_class`, the way in for any value
by age or length, and then:

    files.reference_of          checks the keys, and gives a `Reference`
    files.read_sheet            reads the bytes, and tells the format from them
    formats.delimited           finds that ";" is the separator, and splits the rows
    formats.header              finds the row with "Age" in it, and that commas are decimal: the `Sheet`
    shapes.single               finds the column of ages, and that "Weight (kg)" is the one asked for
    shapes.columns              reads the numbers with `cells`, and the ages with `classes`: the `Table`
    Table.at                    is called by the species, to put the rows in the order of its own ages

Where a change goes:

    Another name for a column           `headings`
    Another way to write a number       `cells`
    Another way to write a class        `classes`; or `spacing`, if it is told by the other classes
    Another way to write a date         `dates`
    Another layout of length samples    `shapes.samples`, which puts it into long form
    Another format of file              a module of `formats`, called from `files._parse`
    A header that is only implied       `formats.implied`
    Another shape of table              a module of `shapes`, called from `shapes.whole.read_whole`; and from
                                        `shapes.single._read_value`, for a value by class that has no years
    Another key beside `file`           `files.KEYS` and `files.Reference`

A *class* is an age or a range of lengths, and its `Label` holds its two ends. A *key* is a name in the user's
problem file, such as `weight` or `column`. A table *in place* is given as lists or a DataFrame, and not as a
file. A *fault* is an error with its place, and a *note* is a warning that the result will carry. FLR is the
Fisheries Library in R, whose tables may repeat a quantity for each *iteration* of a simulation.

`records` reads the tables that have a row for each observation, `text` decodes any file of a user's, and
`limits` says how large a table may be.
"""
