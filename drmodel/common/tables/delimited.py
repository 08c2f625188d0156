"""CSV and its relatives. Arrow parses the regular blocks, Python's csv module the odd lines."""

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
    Rows,
    Sheet,
    batch_of,
    column_keys,
    header_row,
    join,
)

_DELIMITERS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas"}
_SMALL_BYTES = 2**18
_BLOCKS_AHEAD = 3
_HEAD_BYTES = 2**19


def open_delimited(path: Path, find_header: HeaderFinder, encoding: str | None) -> Sheet | Rows:
    """The file's table, or its first rows if `find_header` finds no header among them."""
    if path.stat().st_size > limits.MAX_TEXT_BYTES:
        raise InputError(
            f"is larger than the limit of {limits.MAX_TEXT_BYTES // 2**30} GiB. "
            "Split it into several files."
        )
    head = _head(path, encoding)
    declared = re.match(r'"?sep=(.)"?\W*\n', head, re.I | re.A)
    delimiters = [declared[1]] if declared and declared[1].isascii() else []
    delimiters = delimiters or [mark for mark in _DELIMITERS if mark in head or mark == ","]
    if declared:
        head = "\n" + head.partition("\n")[2]
    readings = {delimiter: _first_rows(head, delimiter) for delimiter in delimiters}
    regular = {delimiter: _usual_width(rows)[1] for delimiter, (rows, _) in readings.items()}
    # Decimal commas make commas look regular too, so any other regular delimiter goes first.
    ranked = sorted(delimiters, key=lambda mark: -regular[mark] * (0.7 if mark == "," else 1))
    for delimiter in ranked:
        rows, ends = readings[delimiter]
        if (header := find_header(rows)) is not None:
            skip = ends[0] - 1 if header == NO_HEADER else ends[header]
            return _sheet(path, encoding, delimiter, rows, header, skip)
    return readings[ranked[0]][0]


def _head(path: Path, encoding: str | None) -> str:
    head = b""
    for block in text_blocks(path, encoding, lambda _: None):
        head += block
        if head.count(b"\n") > 20 or len(head) > limits.MAX_LINE_BYTES:
            break
    lines = head.split(b"\n", 2 * HEAD_ROWS)[: 2 * HEAD_ROWS]
    sizes = np.cumsum([len(line) for line in lines])
    return b"\n".join(lines[: max(20, int(np.searchsorted(sizes, _HEAD_BYTES)))]).decode() + "\n"


def _first_rows(head: str, delimiter: str) -> tuple[Rows, list[int]]:
    reader = csv.reader(io.StringIO(head), delimiter=delimiter, skipinitialspace=delimiter != " ")
    rows, ends = [], []
    with suppress(csv.Error):
        for row in reader:
            if any(cells := [cell.strip().lstrip("\ufeff") for cell in row]):
                rows.append(cells)
                ends.append(reader.line_num)
    return rows, ends


def _usual_width(rows: Rows) -> tuple[int, int]:
    widths = Counter(len(row) for row in rows if len(row) > 1)
    return widths.most_common(1)[0] if widths else (1, 0)


def _sheet(
    path: Path, encoding: str | None, delimiter: str, rows: Rows, header: int, skip: int
) -> Sheet:
    headers, sample = header_row(rows, header), rows[header + 1 :]
    named = max(index + 1 for index, name in enumerate(headers) if name)
    usual = _usual_width(sample)[0]
    # Rows often end in a delimiter that the header lacks, or the reverse.
    padded = usual > named and not any(any(row[len(headers) :]) for row in sample)
    width = usual if padded else named
    headers = (headers + [""] * width)[:width]

    def parsed() -> Iterator[Batch]:
        line = 1
        for block in text_blocks(path, encoding, sheet.note):
            if line <= skip:
                parts = block.split(b"\n", skip - line + 1)
                line, block = line + len(parts) - 1, parts[-1]
            if block:
                count = _line_count(block)
                yield _parse(block, line, count, delimiter, width, named)
                line += count

    sample = [(row + [""] * width)[:width] for row in sample]
    titles = rows[: max(header, 0)]
    sheet = Sheet(headers, lambda: _ahead(parsed()), sample, titles, delimiter=delimiter)
    if delimiter != "," and width > 1:
        sheet.note(f"Columns are separated by {_DELIMITERS.get(delimiter, repr(delimiter))}.")
    return sheet


def _ahead(batches: Iterator[Batch]) -> Iterator[Batch]:
    """Parse the next blocks while one is in use: Arrow releases the interpreter's lock."""
    yield from islice(batches, 2)  # A small file needs no thread.
    if (batch := next(batches, None)) is None:
        return
    with ThreadPoolExecutor(1) as worker:
        coming = deque(worker.submit(next, batches, None) for _ in range(_BLOCKS_AHEAD))
        while batch is not None:
            yield batch
            batch = coming.popleft().result()
            coming.append(worker.submit(next, batches, None))


def _line_count(block: bytes) -> int:
    return int(np.count_nonzero(np.frombuffer(block, np.uint8) == ord("\n")))


def _parse(block: bytes, line: int, count: int, delimiter: str, width: int, named: int) -> Batch:
    if (cells := _parse_regular(block, delimiter, width)) is not None and len(cells) == count:
        return Batch(cells, np.arange(line, line + count, dtype=np.int32))
    # Halving keeps a footer or one ragged row from slowing the whole block.
    if len(block) > _SMALL_BYTES and (cut := row_end(block, len(block) // 2)):
        first = _line_count(block[:cut])
        return join(
            [
                _parse(block[:cut], line, first, delimiter, width, named),
                _parse(block[cut:], line + first, count - first, delimiter, width, named),
            ]
        )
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
    if len(rows) * width > limits.MAX_CELLS // 10:
        raise InputError(f"line {lines[0]}: the rows are far shorter than the header's {width:,}.")
    short = frozenset(at for row, at in zip(rows, lines, strict=True) if len(row) < named)
    return replace(batch_of(rows, lines, width), short=short)


def _parse_regular(block: bytes, delimiter: str, width: int) -> pa.Table | None:
    quoted = b'"' in block
    if quoted and (block.count(b'"') % 2 or f'{delimiter} "'.encode() in block):
        return None
    # Arrow pads an empty line to the full width, which a hostile file could use to fill memory.
    if width > 50 and _line_count(block) * width > 2 * len(block):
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
