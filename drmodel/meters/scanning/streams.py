"""The readings of a standard format, laid out as a table and scanned like any other."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from drmodel.common.tables.sheet import Batch, Sheet, column_keys
from drmodel.meters.readings import normal_name
from drmodel.meters.scanning.layout import Layout
from drmodel.meters.scanning.scan import Scanner

_HEADERS = ["meter", "channel", "unit", "start", "end", "value"]
_LAYOUT = Layout({"date": 3, "end": 4}, values=[5], keys=[0, 1], unit_column=2)


@dataclass(frozen=True)
class Stream:
    """One channel of one site. `starts` are Unix times, and `offsets` the local clock's from UTC.

    `places` are the readings' lines in the file, or their numbers.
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
    """A file's streams, made one at a time so that only one is ever spelled out."""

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

    once = batches()
    sheet = Sheet(_HEADERS, lambda: once, [], row_word=file.row_word, exact=True)
    source = scanner.scan(sheet, _LAYOUT, stem, label)
    source.notes[:1] = file.notes
    source.estimated = dict(+estimated)


def _written(wall: NDArray[np.int64], offsets: NDArray[np.int64]) -> Any:
    distinct, which = np.unique(offsets // 60, return_inverse=True)
    zones = [
        f"{'-' if m < 0 else '+'}{abs(m) // 60:02}:{abs(m) % 60:02}" for m in distinct.tolist()
    ]
    times = pa.array(wall, pa.timestamp("s")).cast(pa.string())
    return pc.binary_join_element_wise(times, pa.array(zones).take(which), "")
