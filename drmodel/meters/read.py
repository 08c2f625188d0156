"""Read interval data."""

from collections.abc import Sequence

from drmodel.files import PathLike
from drmodel.meters.options import ReadOptions
from drmodel.meters.readings import Meters


def read_meters(paths: PathLike | Sequence[PathLike], options: ReadOptions | None = None) -> Meters:
    """Read a file, several, or a folder."""
    raise NotImplementedError
