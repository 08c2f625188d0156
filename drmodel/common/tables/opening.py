"""Open a file as sheets, by what it holds and not by what it is called."""

import stat
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from drmodel.common.errors import InputError, located
from drmodel.common.files import PathLike
from drmodel.common.tables import limits
from drmodel.common.tables.archives import ZIP_MARK
from drmodel.common.tables.delimited import open_delimited
from drmodel.common.tables.sheet import (
    Batch,
    HeaderFinder,
    Sheet,
    batch_size,
    check_size,
    column_keys,
    sample_size,
    shown,
)
from drmodel.common.tables.workbook import XLS_MARK, open_workbook

_PARQUET_MARK = b"PAR1"
# The first bytes of files that are often mistaken for tables.
_FOREIGN = {
    b"%PDF": "a PDF document",
    b"\xfd7zXZ": "an xz archive",
    b"BZh91AY": "a bzip2 archive",
    b"7z\xbc\xaf": "a 7z archive",
    b"\x28\xb5\x2f\xfd": "a zstd archive",
    b"<?xml": "an XML document",
    b"<html": "a web page",
    b"<!DOCTYPE": "a web page",
}


class NoHeaderError(InputError):
    """The file opens, but holds no table of the kind that was wanted."""

    rows: Sequence[Sequence[str]] = ()
    """The first rows of the file, in which no header was found."""


@contextmanager
def reading(path: PathLike) -> Iterator[None]:
    """Name `path` in every error raised inside, the operating system's too."""
    with located(path):
        try:
            yield
        except OSError as error:
            raise InputError(f"cannot be read: {error.strerror or error}.") from error


def open_sheets(
    path: PathLike,
    find_header: HeaderFinder,
    wanted: str,
    *,
    sheet: str | None = None,
    encoding: str | None = None,
) -> list[Sheet]:
    """The file's tables: one, or several for a workbook.

    Args:
        path: A file of any known format, but not a zip archive: see `archives.table_file`.
        find_header: Picks the header among the first rows.
        wanted: Describes a good header, for the message if there is none.
        sheet: The one sheet of a workbook to read. By default, all that are visible.
        encoding: That of a text file. By default it is recognised.
    """
    file = Path(path)
    if not stat.S_ISREG(file.stat().st_mode):
        what = "a folder" if file.is_dir() else "a pipe or a device"
        raise InputError(f"is {what}. Give the name of a file.")
    with file.open("rb") as stream:
        start = stream.read(16)
    for mark, kind in _FOREIGN.items():
        if start.startswith(mark):
            raise InputError(f"is {kind}. Save the table as CSV, xlsx or Parquet.")
    if start.startswith(_PARQUET_MARK):
        return [_open_parquet(file)]
    if start.startswith((ZIP_MARK, XLS_MARK)):
        sheets, first_rows = open_workbook(file, find_header, sheet)
    else:
        sheets, first_rows = open_delimited(file, find_header, encoding)
    if sheets:
        return sheets
    if not first_rows:
        raise NoHeaderError(f"is empty. It needs {wanted}.")
    error = NoHeaderError(f"needs {wanted}, but starts with {shown(', '.join(first_rows[0]))}.")
    error.rows = first_rows
    raise error


@contextmanager
def _parquet_errors() -> Iterator[None]:
    try:
        yield
    except (pa.ArrowInvalid, pa.ArrowNotImplementedError, OSError, UnicodeError) as error:
        raise InputError(f"is a damaged or incomplete Parquet file ({error}).") from error


def _open_parquet(path: Path) -> Sheet:
    from pyarrow import parquet

    with _parquet_errors(), parquet.ParquetFile(path) as file:
        schema, metadata = file.schema_arrow, file.metadata
    check_size(metadata.num_rows, len(schema))
    groups = (metadata.row_group(index) for index in range(metadata.num_row_groups))
    if sum(group.total_byte_size for group in groups) > limits.MAX_TEXT_BYTES:
        raise InputError(f"unpacks past the limit of {limits.MAX_TEXT_BYTES // 2**30} GiB.")
    # Text stays coded, or one long name repeated a million times would be spelled out in memory.
    coded = [
        column.name
        for column in schema
        if pa.types.is_string(column.type) or pa.types.is_large_string(column.type)
    ]

    def source(size: int) -> Iterator[Batch]:
        row = 1
        with _parquet_errors(), parquet.ParquetFile(path, read_dictionary=coded) as file:
            for batch in file.iter_batches(size):
                cells = pa.table(batch.columns, names=column_keys(len(schema)))
                _check_spelled_out(batch)
                yield Batch(cells, np.arange(row, row + len(batch), dtype=np.int32))
                row += len(batch)

    first = next(source(sample_size(len(schema))), None)
    headers = ["" if name.startswith("__index_level_") else name.strip() for name in schema.names]
    return Sheet(
        headers,
        partial(source, batch_size(len(schema))),
        first.rows() if first else [],
        row_word="row",
        exact=True,
    )


def _check_spelled_out(batch: pa.RecordBatch) -> None:
    """Refuse a column of coded text that would fill the memory once each row had its own copy."""
    for column in batch.columns:
        if pa.types.is_dictionary(column.type) and pa.types.is_string(column.type.value_type):
            size = pc.sum(pc.binary_length(column.dictionary).take(column.indices)).as_py()
            if (size or 0) > limits.MAX_CODED_COLUMN_BYTES:
                raise InputError("has a column whose text unpacks past the limit.")
