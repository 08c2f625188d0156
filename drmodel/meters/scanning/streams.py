"""Lay out the readings of Green Button or NEM12 as a table, and scan it like any other.

The table has a row per reading, with the columns of `_HEADERS`. These formats thus share every
later step with CSV files: units, clocks, duplicates and sites.
"""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from drmodel.common.names import normal_name
from drmodel.common.tables.sheet import Batch, Sheet, column_keys
from drmodel.meters.scanning.layout import Layout
from drmodel.meters.scanning.scan import Scanner

_HEADERS = ["meter", "channel", "unit", "start", "end", "value"]
_LAYOUT = Layout({"date": 3, "end": 4}, values=[5], keys=[0, 1], unit_column=2)


@dataclass(frozen=True)
class Stream:
    """One channel of one site. Each array has an entry for each reading.

    Attributes:
        site: The site's name.
        channel: A label that `read_channel_cell` understands, such as "import E1".
        unit: The unit of `values`.
        starts: The intervals' starts, in Unix time.
        seconds: The intervals' lengths.
        offsets: The local clock's offset from UTC, in seconds.
        values: The readings.
        places: The readings' lines in the file, or their numbers, for messages.
        estimated: How many of the readings are marked as estimated.
    """

    site: str
    channel: str
    unit: str
    starts: NDArray[np.int64]
    seconds: NDArray[np.int64]
    offsets: NDArray[np.int64]
    values: NDArray[np.float64]
    places: NDArray[np.int32]
    estimated: int


@dataclass
class Streams:
    """A file's streams, made one at a time to save memory.

    `row_word` is what messages call a stream's `places`, and `notes` describe the file.
    """

    streams: Iterator[Stream]
    row_word: str
    notes: list[str] = field(default_factory=list)


def scan_streams(file: Streams, scanner: Scanner, stem: str, label: str) -> None:
    """Add the streams to the scanner's groups."""
    estimated: Counter[tuple[str, ...]] = Counter()

    def batches() -> Iterator[Batch]:
        for stream in file.streams:
            names = (normal_name(stream.site), stream.channel)
            estimated[names] += stream.estimated
            count, wall = len(stream.starts), stream.starts + stream.offsets
            cells = [
                *(pa.repeat(text, count) for text in (*names, stream.unit)),
                _written(wall, stream.offsets),
                _written(wall + stream.seconds, stream.offsets),
                pa.array(stream.values),
            ]
            yield Batch(pa.table(cells, names=column_keys(len(cells))), stream.places)

    single_pass = batches()  # The streams can be made only once.
    sheet = Sheet(_HEADERS, lambda: single_pass, [], row_word=file.row_word, exact=True)
    source = scanner.scan(sheet, _LAYOUT, stem, label)
    # The first note describes the table made here, which the user has never seen.
    source.notes[:1] = file.notes
    source.estimated = {names: count for names, count in estimated.items() if count}


def _written(wall: NDArray[np.int64], offsets: NDArray[np.int64]) -> Any:
    """An Arrow array of stamps such as "2023-07-13 17:00:00-05:00"."""
    distinct, which = np.unique(offsets // 60, return_inverse=True)
    zones = [
        f"{'-' if m < 0 else '+'}{abs(m) // 60:02}:{abs(m) % 60:02}" for m in distinct.tolist()
    ]
    times = pa.array(wall, pa.timestamp("s")).cast(pa.string())
    return pc.binary_join_element_wise(times, pa.array(zones).take(which), "")
