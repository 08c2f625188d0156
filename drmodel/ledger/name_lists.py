"""Lists of names, short enough for a message."""

from collections.abc import Sequence


def some_of(names: Sequence[str], most: int = 5) -> str:
    """The first `most` names, quoted, and how many more there are."""
    listed = ", ".join(f'"{name}"' for name in names[:most])
    return listed + (f" and {len(names) - most:,} more" if len(names) > most else "")
