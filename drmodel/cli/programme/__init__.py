"""The programme file: the options of `backtest`, kept as the keys of one TOML file.

`reading` turns a file into options, with `values` for each key, and `overriding` lays the command
line over them. `price_columns` and `recommending` choose the keys for a user's files, `writing`
explains them, and `sample` is the bundled programme.
"""
