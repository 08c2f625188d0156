"""The largest tables that are read. Anything past these is refused before it fills the memory.

The limits on the size of a market are others, and are in `drmodel.case.limits`.
"""

MAX_TEXT_BYTES = 4 * 2**30
"""Of one text or Parquet file, or one archive, both on disk and unpacked."""
MAX_CODED_COLUMN_BYTES = MAX_TEXT_BYTES // 8
"""Of a dictionary-encoded column of text, once it is expanded to a string for each row."""
MAX_LINE_BYTES = 8 * 2**20
MAX_WORKBOOK_BYTES = 512 * 2**20
"""Of one workbook, both on disk and unpacked. It also limits the characters of all its cells."""
MAX_WORKBOOK_CELLS = 20_000_000
MAX_ARCHIVE_FILES = 10_000

# Of one table.
MAX_COLUMNS = 100_000
MAX_ROWS = 100_000_000
MAX_CELLS = 500_000_000
MAX_PADDED_CELLS = MAX_CELLS // 10
"""Of one chunk of a text file, once its short rows are padded to the header's width."""

MAX_READINGS = 250_000_000
"""Of all the meter files read together; also the most meters times intervals that they may span."""
MAX_INTERVALS = 10_000_000
"""From the first reading of those files to the last."""

MAX_PACKING = 250
"""How many times its size a compressed file may unpack to.

Meter exports shrink 5 to 50 times. Only a file made to exhaust memory nears deflate's 1,000.
"""
PACKING_CHECKED_FROM = 16 * 2**20
"""A file that unpacks to fewer bytes is harmless, however well it was compressed."""


def overpacked(packed: int, unpacked: int) -> bool:
    """Whether a compressed file swells as no real table does. The sizes are in bytes."""
    return unpacked > PACKING_CHECKED_FROM and unpacked > MAX_PACKING * packed
