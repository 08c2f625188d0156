"""Tables as people save them: CSV, TSV, gzip, xlsx and Parquet, read and written."""

from drmodel.common.tables.read import Table, read_table
from drmodel.common.tables.write import (
    write_table,
    write_table_to,
    write_workbook,
    write_workbook_to,
)

__all__ = [
    "Table",
    "read_table",
    "write_table",
    "write_table_to",
    "write_workbook",
    "write_workbook_to",
]
