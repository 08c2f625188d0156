"""CSV and its relatives.

The delimiter and the header are found from the first lines. The rest is parsed a block at a time.
Arrow is fast, but takes only blocks whose rows all have the same width. Any other block is halved
until the part with the odd lines is small, and Python's csv module parses that part.
"""

import csv
import io
import re
from collections import Counter, deque
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa
from pyarrow import csv as arrow_csv

from drmodel.common.errors import InputError
from drmodel.common.tables import limits
from drmodel.common.tables.decoding import row_end, text_blocks
from drmodel.common.tables.sheet import (
    HEAD_ROWS,
    NO_HEADER,
    Batch,
    HeaderFinder,
    Opened,
    Rows,
    Sheet,
    batch_of,
    column_keys,
    header_row,
    join,
    padded,
)

_DELIMITERS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas"}
# Excel's way to state the delimiter, in a first line such as "sep=;".
_DECLARATION = re.compile(r'"?sep=(.)"?\W*\n', re.I | re.A)
# Decimal commas make commas look regular too, so any other regular delimiter goes first.
_COMMA_WEIGHT = 0.7
_SMALL_BYTES = 2**18
_BLOCKS_AHEAD = 3
_HEAD_BYTES = 2**19
_FEWEST_HEAD_LINES = 20
_WIDE_COLUMNS = 50


class _Head(NamedTuple):
    """The first filled rows as one delimiter splits them, and the line on which each ends."""

    delimiter: str
    rows: Rows
    last_lines: list[int]

    @property
    def regularity(self) -> float:
        """How well the delimiter fits: the weighted number of rows that have the usual width."""
        _, count = _usual_width(self.rows)
        return count * (_COMMA_WEIGHT if self.delimiter == "," else 1)


class _Shape(NamedTuple):
    """How a file's rows are split: into `width` cells, of which the first `named` are expected."""

    delimiter: str
    width: int
    named: int


def open_delimited(path: Path, find_header: HeaderFinder, encoding: str | None) -> Opened:
    """The file's table, or its first rows if `find_header` finds no header among them."""
    if path.stat().st_size > limits.MAX_TEXT_BYTES:
        raise InputError(
            f"is larger than the limit of {limits.MAX_TEXT_BYTES // 2**30} GiB. "
            "Split it into several files."
        )
    text = _first_lines(path, encoding)
    delimiters = [mark for mark in _DELIMITERS if mark in text or mark == ","]
    if declared := _DECLARATION.match(text):
        if declared[1].isascii():
            delimiters = [declared[1]]
        # A blank line takes the declaration's place, so that the others keep their numbers.
        text = "\n" + text.partition("\n")[2]
    heads = [_split_head(text, delimiter) for delimiter in delimiters]
    heads.sort(key=lambda head: -head.regularity)
    for head in heads:
        header = find_header(head.rows)
        if header is not None:
            return Opened([_sheet(path, encoding, head, header)], [])
    return Opened([], heads[0].rows)


def _first_lines(path: Path, encoding: str | None) -> str:
    """Enough of the file's start to find the header in: fewer lines if they are long."""
    start = b""
    for block in text_blocks(path, encoding, lambda _: None):
        start += block
        if start.count(b"\n") > _FEWEST_HEAD_LINES or len(start) > limits.MAX_LINE_BYTES:
            break
    lines = start.split(b"\n", 2 * HEAD_ROWS)[: 2 * HEAD_ROWS]
    sizes = np.cumsum([len(line) for line in lines])
    count = max(_FEWEST_HEAD_LINES, int(np.searchsorted(sizes, _HEAD_BYTES)))
    return b"\n".join(lines[:count]).decode() + "\n"


def _split_head(text: str, delimiter: str) -> _Head:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=delimiter != " ")
    rows, last_lines = [], []
    with suppress(csv.Error):
        for row in reader:
            cells = [cell.strip().lstrip("\ufeff") for cell in row]
            if any(cells):
                rows.append(cells)
                last_lines.append(reader.line_num)
    return _Head(delimiter, rows, last_lines)


def _usual_width(rows: Rows) -> tuple[int, int]:
    """The commonest width among rows of several cells, and how many rows have it."""
    widths = Counter(len(row) for row in rows if len(row) > 1)
    return widths.most_common(1)[0] if widths else (1, 0)


def _sheet(path: Path, encoding: str | None, head: _Head, header: int) -> Sheet:
    """The table below the row `header` of the file's `head`."""
    delimiter, rows = head.delimiter, head.rows
    headers, sample = header_row(rows, header), rows[header + 1 :]
    named = max(index + 1 for index, name in enumerate(headers) if name)
    usual, _ = _usual_width(sample)
    # Rows often end in a delimiter that the header lacks, or the reverse.
    blank_surplus = usual > named and not any(any(row[len(headers) :]) for row in sample)
    width = usual if blank_surplus else named
    shape = _Shape(delimiter, width, named)
    lines_above = head.last_lines[0] - 1 if header == NO_HEADER else head.last_lines[header]

    def parsed() -> Iterator[Batch]:
        line = 1
        for block in text_blocks(path, encoding, sheet.note):
            if line <= lines_above:
                *skipped, block = block.split(b"\n", lines_above - line + 1)
                line += len(skipped)
            if block:
                count = _line_count(block)
                yield _parse(block, line, count, shape)
                line += count

    sheet = Sheet(
        headers=padded(headers, width),
        source=lambda: _ahead(parsed()),
        sample=[padded(row, width) for row in sample],
        titles=rows[: max(header, 0)],
        delimiter=delimiter,
    )
    if delimiter != "," and width > 1:
        sheet.note(f"Columns are separated by {_DELIMITERS.get(delimiter, repr(delimiter))}.")
    return sheet


def _ahead(batches: Iterator[Batch]) -> Iterator[Batch]:
    """Parse the next blocks while one is in use: Arrow releases the interpreter's lock."""
    yield from islice(batches, 2)  # A small file needs no thread.
    batch = next(batches, None)
    if batch is None:
        return
    with ThreadPoolExecutor(1) as worker:
        coming = deque(worker.submit(next, batches, None) for _ in range(_BLOCKS_AHEAD))
        while batch is not None:
            yield batch
            batch = coming.popleft().result()
            coming.append(worker.submit(next, batches, None))


def _line_count(block: bytes) -> int:
    return int(np.count_nonzero(np.frombuffer(block, np.uint8) == ord("\n")))


def _parse(block: bytes, line: int, count: int, shape: _Shape) -> Batch:
    """The rows of a block of `count` lines, the first of which is the file's `line`."""
    cells = _parse_regular(block, shape.delimiter, shape.width)
    if cells is not None and len(cells) == count:
        return Batch(cells, np.arange(line, line + count, dtype=np.int32))
    # Halving keeps a footer or one ragged row from slowing the whole block.
    cut = row_end(block, len(block) // 2) if len(block) > _SMALL_BYTES else 0
    if not cut:
        return _parse_irregular(block, line, shape)
    first_count = _line_count(block[:cut])
    first_half = _parse(block[:cut], line, first_count, shape)
    second_half = _parse(block[cut:], line + first_count, count - first_count, shape)
    return join([first_half, second_half])


def _parse_irregular(block: bytes, line: int, shape: _Shape) -> Batch:
    """Parse with the csv module, which takes rows of any width and cells of several lines."""
    delimiter, width, named = shape
    reader = csv.reader(
        io.StringIO(block.decode()), delimiter=delimiter, skipinitialspace=delimiter != " "
    )
    rows, lines, start = [], [], line
    try:
        for row in reader:
            if row:
                rows.append(row)
                lines.append(start)
            start = line + reader.line_num
    except csv.Error as error:
        raise InputError(
            f"line {start}: a quote is never closed, or a cell is longer than "
            f"{csv.field_size_limit():,} characters."
        ) from error
    if rows and rows[-1][-1].endswith("\n") and not block.rstrip().endswith(b'\n"'):
        raise InputError(f"line {lines[-1]}: a quote is never closed. Close it or remove it.")
    if len(rows) * width > limits.MAX_PADDED_CELLS:
        raise InputError(f"line {lines[0]}: the rows are far shorter than the header's {width:,}.")
    short = frozenset(at for row, at in zip(rows, lines, strict=True) if len(row) < named)
    return replace(batch_of(rows, lines, width), short=short)


def _parse_regular(block: bytes, delimiter: str, width: int) -> pa.Table | None:
    """Parse with Arrow, or give None if the block needs the csv module."""
    quoted = b'"' in block
    if quoted and (block.count(b'"') % 2 or f'{delimiter} "'.encode() in block):
        return None
    # Arrow pads an empty line to the full width, which a hostile file could use to fill memory.
    if width > _WIDE_COLUMNS and _line_count(block) * width > 2 * len(block):
        return None
    keys = column_keys(width)
    try:
        return arrow_csv.read_csv(
            pa.py_buffer(block),
            arrow_csv.ReadOptions(column_names=keys, block_size=len(block) + 1, use_threads=False),
            arrow_csv.ParseOptions(
                delimiter=delimiter, newlines_in_values=quoted, ignore_empty_lines=False
            ),
            arrow_csv.ConvertOptions(
                column_types=dict.fromkeys(keys, pa.string()), check_utf8=False
            ),
        )
    except pa.ArrowInvalid:
        return None
