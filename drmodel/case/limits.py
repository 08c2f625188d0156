"""The largest case that is read. Anything past these is refused before it fills the memory."""

from drmodel.common.errors import InputError

FORMAT = 2
"""The newest. A case is written in the oldest format that can say it."""
MAX_TOML_BYTES = 64 * 2**20
MAX_JSON_BYTES = 512 * 2**20
# The longest key of a case has 4 parts, and its brackets go 7 deep.
MAX_KEY_PARTS = 8
MAX_NESTING = 32
MAX_TABLE_NAMES = 1_000
MAX_TOML_CONTAINERS = 5_000_000
MAX_JSON_CONTAINERS = 20_000_000
MAX_NAME_CHARACTERS = 500_000_000
MAX_LOADS = 5_000_000
MAX_TYPES = 1_000
MAX_ROWS = 50_000_000
MAX_INTERVALS = 2_016
MAX_CELLS = 5_000_000
"""Types, generators or profiles of net demand, times intervals."""
MAX_GENERATORS = 5_000
MAX_VALUES = 1_000_000
# Far above any real figure in any unit, and low enough that products of several stay finite.
MAX_MAGNITUDE = 1e30


def check_size(found: float, limit: int, what: str, fix: str) -> None:
    """Refuse more than `limit` of `what`."""
    if found > limit:
        raise InputError(f"there are {found:,.0f} {what}, and the limit is {limit:,}. {fix}")
