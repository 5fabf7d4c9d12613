"""Read boxes from the files that people have.

The `containers` turn bytes into grids of cells. The `layouts` turn a grid into *candidates*, each
of which is one way to read it as a table of counts. They find out what a column stands for with
`columns`, and build their tables in `stages`, where the best is then taken or the user is asked.
`explaining` runs all that, and tries each option before a message suggests it.

Some words recur throughout. A *role* is what a column stands for: a and b are the settings of
Alice and Bob, and r and s their outcomes. A *kind* is what the name of a column suggests, as listed
in `columns.names.KINDS`. A *doubt* is an assumption that the user is warned of, while a *note* is
only listed in the report. A *fault* is an error in the file, and a *flaw* is what makes a reading
implausible. A *log* has a row for each trial. A *draft* is a table whose columns are still being
given their roles.
"""
