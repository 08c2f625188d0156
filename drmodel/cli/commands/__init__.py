"""One module for each command, with a `register(app)` function.

`drmodel --help` imports them all, so each imports the library inside its command, not at the top.
"""
