"""What a scan leaves: readings as numbers, and their stamps and keys as codes."""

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

SEPARATOR = "\x1f"


class NoEnergyError(InputError):
    """A file is sound, but measures something else, such as gas."""


class Codebook:
    """Numbers each distinct text in order of first appearance, across batches and files."""

    def __init__(self) -> None:
        self.codes: dict[str, int] = {}
        self._last: Any = None
        self._recode = np.zeros(0, np.int32)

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
        if self._last is None or not texts.equals(self._last):
            codes = self.codes
            found = [codes.setdefault(text, len(codes)) for text in texts.to_pylist()]
            self._last, self._recode = texts, np.array(found, np.int32)
        recoded: NDArray[np.int32] = self._recode[coded.indices.to_numpy()]
        return recoded


@dataclass
class Chunk:
    """A batch's readings, columns by rows. `stamp` and `meter` broadcast against `values`."""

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
        return f"{self.source.label}: {self.source.row_word} {self.lines[row]}"


class Key(NamedTuple):
    """What a row says of its readings: its cells under the key headers, their unit and length."""

    names: tuple[str, ...] = ()
    unit: str = ""
    seconds: int = 0


@dataclass
class Source:
    """One table of one file. A series is a pair of one of `columns` and one of `keys`.

    `label` names the table in messages, and `stem` names a meter that has no other name. `sparse`
    are the columns that are mostly blank. `estimated` counts such readings by their key's names.
    Once they are named, `series` numbers the pairs, columns by keys.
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
        new = [-1 if key is None else codes.setdefault(key, len(codes)) for key in keys]
        self.keys = list(codes)
        if new != list(range(len(new))):
            for chunk in self.chunks:
                chunk.key = np.array(new, np.int32)[chunk.key]


@dataclass(frozen=True)
class Form:
    """How stamps are written: a header for each role, and a row's times if it holds a day.

    `title` is what the rows above the header say of them. `publisher` is set for an export that
    is known to stamp the ends of its intervals.
    """

    roles: tuple[tuple[str, str], ...]
    slots: tuple[str, ...]
    title: str
    publisher: str


@dataclass
class Group:
    """The tables that write their stamps alike, and so can settle one another's doubts."""

    form: Form
    stamps: Codebook = field(default_factory=Codebook)
    sources: list[Source] = field(default_factory=list)

    def chunks(self) -> Iterator[Chunk]:
        for source in self.sources:
            yield from source.chunks

    def forget_unused_stamps(self) -> None:
        """Stamps that only rows left out have would otherwise bear on the step and the clock."""
        if not any(source.lost_rows for source in self.sources):
            return
        slots, used = max(1, len(self.form.slots)), np.zeros(len(self.stamps.codes), bool)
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
