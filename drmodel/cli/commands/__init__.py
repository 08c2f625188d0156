"""One module for each command, with a function of the same name and an `EXAMPLE` of arguments.

A command's docstring and the `help` of its options are what its --help prints.

`drmodel --help` imports them all, so each imports the library inside its command, not at the top.
"""
