"""The shapes that a table may have. Each turns a `Sheet` into a `Table` with a row an age or length.

Start at `whole`, which tells the shapes apart, or at `single`, which takes one column for a value by class.

    wide       a row an age or length; or a row a year and a column an age
    long       a row a number, or a row a fish
    pivot      how `long` sorts its rows into cells, and adds up samples
    samples    a row a sample, a column a date, or bare years: each is put into long form
    catches    wide catches: a column a mesh with its effort, or a column a year
    groups     a gillnet catch in groups of rows, such as lakes
    meshes     the sizes of a gillnet's meshes
    columns    what all of them use to choose columns and to read their cells

"A row a year" is short for one row for each year. The *axis* is "age" or "length". The *label column* holds
each row's age or length. *Across* is what the finished table's columns stand for: "year", "mesh" or "fleet".
"""
