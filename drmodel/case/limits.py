"""The largest case that is read. Anything past these is refused before it fills the memory."""

from drmodel.common.errors import InputError

# The text of a file, before it is parsed.
MAX_TOML_BYTES = 64 * 2**20
MAX_JSON_BYTES = 512 * 2**20
MAX_KEY_PARTS = 8
"""Of a dotted key. The longest that a case needs has 4."""
MAX_NESTING = 32
"""Of brackets. Those of a case go 7 deep."""
MAX_TABLE_NAMES = 1_000
MAX_TOML_CONTAINERS = 5_000_000
"""Tables and lists."""
MAX_JSON_CONTAINERS = 20_000_000

# The market, however it was given.
MAX_NAME_CHARACTERS = 500_000_000
"""In the names of all loads, counting copies."""
MAX_LOADS = 5_000_000
"""Counting copies."""
MAX_TYPES = 1_000
"""Of one load."""
MAX_ROWS = 50_000_000
"""Types of all bids together."""
MAX_INTERVALS = 2_016
"""A week of five minutes."""
MAX_CELLS = 5_000_000
"""Types, generators or profiles of net demand, times intervals."""
MAX_GENERATORS = 5_000
MAX_VALUES = 1_000_000
"""Values of the net demand, or joint scenarios."""
MAX_MAGNITUDE = 1e30
"""Far above any real figure in any unit, and low enough that products of several stay finite."""

MERGE_LOADS = "Merge small loads into larger ones."
"""The advice for a fleet that is too large."""


def check_size(size: float, limit: int, what: str, fix: str) -> None:
    """Refuse more than `limit` of `what` (a plural noun). The message ends with `fix`."""
    if size > limit:
        raise InputError(f"there are {size:,.0f} {what}, and the limit is {limit:,}. {fix}")
