"""The command line, which alone may print.

Start at `main`, which runs a command and turns errors into exit codes. `parser` declares the commands and
their flags, and `flags` reads the flags' text. The commands themselves are in `commands` and `catalogue`;
`nl_files` serves those that are given .nl files, and `output` prints and saves a result. A command imports
what it needs only when it runs, so that help is instant.
"""
