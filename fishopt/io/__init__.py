"""Everything that is read from a file or written to one, but for tables, which `fishopt.tables` reads.

A problem file is loaded from the top of this list down. Start reading at `problem_file`.

    library             finds the file that a path or a name stands for
    documents           parses it as TOML, with the files that it includes
    components          makes a Fishery of their species, fleets and harvests
    component_tables    reads those that are given as a table, a row each
    problem_file        makes the Problem, or reports all of the faults together
    problem_writer      goes back from a Problem to TOML

A result is saved as a folder. Start reading at `result_file`.

    result_record       turns a result into strict JSON, and back
    result_bytes        gives the bytes of result.json and of each table's CSV file
    earlier_result      tells which files in the folder fishopt wrote, so that no other is lost

`assessments` reads a stock assessment's own output as a projection.
`nl` reads a model in AMPL's .nl format, and `reference` writes the generated pages of the manual.
"""
