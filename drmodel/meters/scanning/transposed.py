"""A table with a column per stamp, turned into one with a row per reading."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pyarrow as pa

from drmodel.common.tables.numbers import is_number
from drmodel.common.tables.sheet import (
    HEAD_ROWS,
    REMARK,
    TOTAL_LABEL,
    Batch,
    Rows,
    Sheet,
    as_text,
    column_keys,
)
from drmodel.meters.text import vocabulary as words
from drmodel.meters.text.dates import is_date
from drmodel.meters.text.times import parse_time
from drmodel.meters.units import unit_in

_TITLE_ROWS, _LABEL_COLUMNS = 20, 12


def find_stamp_row(rows: Rows) -> int | None:
    """The header, if it is a row of stamps above rows of numbers."""
    for index, row in enumerate(rows[: min(_TITLE_ROWS, len(rows) - 1)]):
        if is_stamp_row(row, rows[index + 1 : index + _TITLE_ROWS]):
            return index
    return None


def is_stamp_row(row: list[str], below: Rows) -> bool:
    """Whether a row's dates head columns of numbers, with no date beneath them."""
    first = row[: 2 * _LABEL_COLUMNS]
    dated = [index for index, cell in enumerate(first) if is_date(cell)]
    if len(dated) < 2 or any(map(is_number, first)) or dated[-1] - dated[0] >= len(dated):
        return False
    if any(is_date(cell) for other in below for cell in other[: len(first)]):
        return False
    return any(is_number(cell) for other in below for cell in other[dated[0] : dated[-1] + 1])


def melted(sheet: Sheet) -> Sheet:
    """The labels of each row, then a stamp and a value. A row may be a meter or a time of day."""
    stamps = [index for index, header in enumerate(sheet.headers) if is_date(header)]
    labels = [index for index in range(stamps[0]) if index == 0 or _labels_rows(sheet, index)]
    headers = [sheet.headers[index] for index in labels]
    unit = unit_in(headers[0]) if labels else None
    times = [parse_time(row[0]) for row in sheet.sample[:3] if labels]
    daily = not any(":" in sheet.headers[index] for index in stamps) or all(
        sheet.headers[index].endswith("00:00:00") for index in stamps
    )
    by_time = bool(times) and all(times) and daily
    if by_time:
        by_time = not all(row[0].isdigit() for row in sheet.sample[:3]) or words.names_stamp(
            headers[0]
        )
    if by_time and not words.names_stamp(headers[0]):
        headers[0] = "time"
    elif labels and not by_time and not _names_key(headers[0], sheet.sample[0][0]):
        headers[0] = "meter"
    written = pa.array([sheet.headers[index] for index in stamps], pa.string())

    def is_footer(row: list[str], apart: bool) -> bool:
        if TOTAL_LABEL.fullmatch(row[0]):
            return True
        return not any(is_number(row[i]) for i in stamps) and (apart or bool(REMARK.match(row[0])))

    def source() -> Iterator[Batch]:
        for batch in sheet.batches(is_footer):
            column, row = np.divmod(np.arange(len(batch) * len(stamps)), len(batch))
            values = [batch.cells.column(index) for index in stamps]
            if len({part.type for part in values}) > 1:
                values = list(map(as_text, values))
            stacked = pa.chunked_array([chunk for part in values for chunk in part.chunks])
            cells = [
                *(batch.cells.column(i).take(row) for i in labels),
                written.take(column),
                stacked,
            ]
            table = pa.table(cells, names=column_keys(len(cells)))
            if by_time:
                yield Batch(table, batch.lines[row])
            else:
                order = np.argsort(row, kind="stable")
                yield Batch(table.take(order), batch.lines[row[order]])

    first = next(source(), None)
    sheet.note("The file has a column per stamp, which was turned into a row per reading.")
    return replace(
        sheet,
        headers=[*headers, "date", f"value ({unit})" if unit else "value"],
        source=source,
        sample=first.part(0, HEAD_ROWS).rows() if first else [],
        exact=True,
    )


def _labels_rows(sheet: Sheet, index: int) -> bool:
    """Whether a column before the stamps says whose row it is, unlike a total or a capacity."""
    numeric = any(is_number(row[index]) for row in sheet.sample)
    return not numeric or words.identity_rank(sheet.headers[index]) is not None


def _names_key(header: str, cell: str) -> bool:
    if is_number(cell):
        return words.identity_rank(header) in (0, 1) and header.lower() != "id"
    return words.identity_rank(header) is not None or words.says(header, words.CHANNEL)
