"""Tables as people save them: CSV, workbooks and Parquet, packed or not, and DataFrames.

`opening` recognises a file's format, and the module for that format gives a `sheet.Sheet`: a header
and batches of cells. `numbers` and `labels` turn the cells into values, and `read` puts them
together for a table whose columns are known by name. `write` is the way back.

A message that starts with a verb ("is empty") gets the file's name in front from `opening.reading`.
"""

from drmodel.common.tables.frames import TableSource, source_name
from drmodel.common.tables.read import Table, read_table
from drmodel.common.tables.write import (
    write_table,
    write_table_to,
    write_workbook,
    write_workbook_to,
)

__all__ = [
    "Table",
    "TableSource",
    "read_table",
    "source_name",
    "write_table",
    "write_table_to",
    "write_workbook",
    "write_workbook_to",
]
