"""The largest files that are read. Anything past these is refused before it fills the memory."""

MAX_TEXT_BYTES = 4 * 2**30
MAX_LINE_BYTES = 8 * 2**20
MAX_WORKBOOK_BYTES = 512 * 2**20
MAX_WORKBOOK_CELLS = 20_000_000
MAX_ARCHIVE_FILES = 10_000
MAX_COLUMNS = 100_000
MAX_ROWS = 100_000_000
MAX_CELLS = 500_000_000
# Of all the meter files read together; also the most meters times intervals that they may span.
MAX_READINGS = 250_000_000
MAX_INTERVALS = 10_000_000
# Meter exports shrink 5 to 50 times; only a file made to exhaust memory nears deflate's 1,000.
MAX_PACKING = 250
PACKING_CHECKED_FROM = 16 * 2**20


def overpacked(packed: int, unpacked: int) -> bool:
    """Whether a compressed file swells as no real table does."""
    return unpacked > PACKING_CHECKED_FROM and unpacked > MAX_PACKING * packed
