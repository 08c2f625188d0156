"""Tables as people save them: CSV, workbooks and Parquet, packed or not, and DataFrames."""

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
