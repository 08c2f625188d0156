"""What a scan leaves: readings as numbers, and their stamps and keys as codes.

A `Group` holds the tables that write their stamps alike. Each table is a `Source`, whose readings
are in `Chunk`s of consecutive rows. A file of a thousand meters repeats each stamp a thousand
times, so a chunk holds only a stamp's code, and the text is kept and parsed once.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import compress
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from drmodel.common.errors import InputError
from drmodel.common.tables.sheet import Batch, as_text
from drmodel.meters.text.channels import Flow

# Joins the cells of a stamp or a key into one text. It is ASCII's unit separator.
SEPARATOR = "\x1f"


class NoEnergyError(InputError):
    """A file is sound, but measures something else, such as gas."""


class Codebook:
    """Numbers each distinct text in order of first appearance, across batches and files."""

    def __init__(self) -> None:
        self.codes: dict[str, int] = {}
        self._last_texts: Any = None
        self._last_codes = np.zeros(0, np.int32)

    def encode(self, batch: Batch, columns: Sequence[int]) -> NDArray[np.int32]:
        """The code of each row's cells in `columns`, joined by `SEPARATOR`."""
        cells = [batch.cells.column(index) for index in columns]
        if len(cells) > 1:
            cells = [pc.binary_join_element_wise(*map(as_text, cells), SEPARATOR)]
        column = cells[0].combine_chunks()
        if pa.types.is_dictionary(column.type):
            column = column.dictionary_decode()
        coded = pc.dictionary_encode(column, null_encoding="encode")
        texts = as_text(coded.dictionary)
        # Successive batches or files often have the same texts, and then the same codes.
        if self._last_texts is None or not texts.equals(self._last_texts):
            codes = self.codes
            batch_codes = [codes.setdefault(text, len(codes)) for text in texts.to_pylist()]
            self._last_texts = texts
            self._last_codes = np.array(batch_codes, np.int32)
        recoded: NDArray[np.int32] = self._last_codes[coded.indices.to_numpy()]
        return recoded


@dataclass
class Chunk:
    """The readings of some consecutive rows of a table.

    Attributes:
        source: The table.
        values: The readings, columns by rows, with NaN for a blank.
        stamp: The codes of their stamps, which broadcast against `values`. If a row holds a day,
            each cell's code is the date's code times the number of slots, plus its slot.
        lines: Each row's line in the file.
        key: Each row's position in `source.keys`, or a single 0 if the table has no keys.
        meter: Each reading's series, which broadcasts against `values`. `name_series` sets it.
    """

    source: "Source"
    values: NDArray[np.float64]
    stamp: NDArray[np.int32]
    lines: NDArray[np.int32]
    key: NDArray[np.int32]
    meter: NDArray[np.int32] = field(default_factory=lambda: np.zeros((1, 1), np.int32))

    def filled_rows(self, column: int) -> "Chunk":
        """One column of a table with a stamp on each row, without its blanks."""
        keep = ~np.isnan(self.values[column])
        key, meter = (
            np.broadcast_to(part, keep.shape)[keep] for part in (self.key, self.meter[column])
        )
        values = self.values[[column]][:, keep]
        return Chunk(self.source, values, self.stamp[:, keep], self.lines[keep], key, meter[None])

    def place(self, row: int) -> str:
        """The file and line of a row, for a message."""
        return f"{self.source.label}: {self.source.row_word} {self.lines[row]}"


class Key(NamedTuple):
    """What a row says of its readings: its cells under the key headers, their unit and length."""

    names: tuple[str, ...] = ()
    unit: str = ""
    seconds: int = 0


@dataclass
class Source:
    """One table of one file. A series is a pair of one of `columns` and one of `keys`.

    Attributes:
        stem: The file's or sheet's name, for a meter that has no other.
        label: The table's name in messages.
        row_word: What messages call a row, such as "line".
        columns: The headers of the columns of readings.
        units: Each column's unit, or None if neither its header nor a title names one.
        key_headers: The headers of the columns that say whose reading a row holds, the chief one
            first.
        notes: What was concluded about the table.
        titled_meter: The meter that a title such as "Meter: 007" names, or "".
        titled_flow: The flow that a title such as "Direction: Export" names.
        sparse: The positions in `columns` of those that are often blank.
        keys: The distinct keys of the rows.
        chunks: The readings.
        series: The number of each series, columns by keys. `name_series` sets it.
        estimated: How many readings the file marks as estimated, by their key's names.
        lost_rows: Whether rows have been left out, so that some stamps may be unused.
    """

    stem: str
    label: str
    row_word: str
    columns: list[str]
    units: list[str | None]
    key_headers: list[str]
    notes: list[str]
    titled_meter: str
    titled_flow: Flow | None
    sparse: list[int]
    keys: list[Key] = field(default_factory=list)
    chunks: list[Chunk] = field(default_factory=list)
    series: NDArray[np.int32] = field(default_factory=lambda: np.zeros((0, 0), np.int32))
    estimated: dict[tuple[str, ...], int] = field(default_factory=dict)
    lost_rows: bool = False

    def keep_columns(self, kept: list[int]) -> None:
        """Drop every column of readings but those at the positions `kept`."""
        self.columns = [self.columns[column] for column in kept]
        self.units = [self.units[column] for column in kept]
        self.sparse = [place for place, column in enumerate(kept) if column in self.sparse]
        for chunk in self.chunks:
            chunk.values = chunk.values[kept]

    def keep_rows(self, test: Callable[[Chunk], NDArray[np.bool_]]) -> int:
        """Keep the rows that pass, and the keys that they have. Returns how many went."""
        dropped, used = 0, np.zeros(len(self.keys), bool)
        for chunk in self.chunks:
            keep = test(chunk)
            dropped += int((~keep).sum())
            chunk.values, chunk.stamp = chunk.values[:, keep], chunk.stamp[:, keep]
            chunk.lines, chunk.key = chunk.lines[keep], chunk.key[keep]
            used[chunk.key] = True
        self.chunks = [chunk for chunk in self.chunks if len(chunk.lines)]
        self.recode([key if kept else None for key, kept in zip(self.keys, used, strict=True)])
        self.lost_rows |= dropped > 0
        return dropped

    def recode(self, keys: Sequence[Key | None]) -> None:
        """Replace each key. Equal ones become one, and None stands for one that no row has."""
        codes: dict[Key, int] = {}
        new_codes = [-1 if key is None else codes.setdefault(key, len(codes)) for key in keys]
        self.keys = list(codes)
        if new_codes != list(range(len(new_codes))):
            for chunk in self.chunks:
                chunk.key = np.array(new_codes, np.int32)[chunk.key]


@dataclass(frozen=True)
class StampFormat:
    """How a table writes its stamps.

    Attributes:
        roles: Each role that a column has (see `Layout.stamp`), with its header in lower case.
        slots: If a row holds a day, the time of each column of readings.
        title: What the rows above the header say of the stamps, such as "hour ending, utc".
        publisher: Who made the export, if they are known to stamp the ends of intervals.
    """

    roles: tuple[tuple[str, str], ...]
    slots: tuple[str, ...]
    title: str
    publisher: str


@dataclass
class Group:
    """The tables that write their stamps alike, and so can settle one another's doubts.

    For example, a date of 13/04 in one file shows that 03/04 in another has the day first.
    """

    stamp_format: StampFormat
    stamps: Codebook = field(default_factory=Codebook)
    sources: list[Source] = field(default_factory=list)

    def chunks(self) -> Iterator[Chunk]:
        for source in self.sources:
            yield from source.chunks

    def forget_unused_stamps(self) -> None:
        """Drop the stamps that only dropped rows had, lest they bear on the step and the clock."""
        if not any(source.lost_rows for source in self.sources):
            return
        slots = max(1, len(self.stamp_format.slots))
        used = np.zeros(len(self.stamps.codes), bool)
        for chunk in self.chunks():
            used[chunk.stamp[0] // slots] = True
        recode = (np.cumsum(used) - 1).astype(np.int32)
        for chunk in self.chunks():
            chunk.stamp = recode[chunk.stamp // slots] * slots + chunk.stamp % slots
        texts = compress(self.stamps.codes, used)
        self.stamps = Codebook()
        self.stamps.codes = {text: code for code, text in enumerate(texts)}

    def where(self, stamp: int) -> str:
        """The file and line where a stamp first stands."""
        chunk = next(chunk for chunk in self.chunks() if (chunk.stamp == stamp).any())
        return chunk.place(int(np.argmax((chunk.stamp == stamp).any(axis=0))))
