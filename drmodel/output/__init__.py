"""Results as people and other programs receive them.

`summaries/` says what each result tells a reader, in the types of `summary.py`. Three renderers lay
that out: `notebook.py`, `reporting/page.py` and, for the terminal, `drmodel.cli.terminal`. Beside
them stand the `charts/`, customers' `statements/`, and `exports/` for other tools.
"""
