"""Turn a table with a column per stamp into one with a row per reading.

Spreadsheets that are made by hand often run sideways, in one of two ways:

    meter,2023-07-13 00:00,2023-07-13 01:00,...       a row per meter
    time,13.07.2023,14.07.2023,...                    a row per time of day

Either becomes "label,date,value", which the rest of the reader understands.
"""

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
from drmodel.meters.notes import StampNote
from drmodel.meters.text import vocabulary as words
from drmodel.meters.text.dates import is_date
from drmodel.meters.text.times import parse_time
from drmodel.meters.units import unit_in

# How far down the header is looked for, and how many columns of labels may precede its stamps.
_TITLE_ROWS = 20
_LABEL_COLUMNS = 12


def find_stamp_row(rows: Rows) -> int | None:
    """The header, if it is a row of stamps above rows of numbers."""
    for index, row in enumerate(rows[: min(_TITLE_ROWS, len(rows) - 1)]):
        if is_stamp_row(row, rows[index + 1 : index + _TITLE_ROWS]):
            return index
    return None


def is_stamp_row(row: list[str], below: Rows) -> bool:
    """Whether a row's dates head columns of numbers, with no date beneath them."""
    leading = row[: 2 * _LABEL_COLUMNS]
    dated = [index for index, cell in enumerate(leading) if is_date(cell)]
    dates_side_by_side = len(dated) >= 2 and dated[-1] - dated[0] == len(dated) - 1
    if not dates_side_by_side or any(map(is_number, leading)):
        return False
    if any(is_date(cell) for other in below for cell in other[: len(leading)]):
        return False
    return any(is_number(cell) for other in below for cell in other[dated[0] : dated[-1] + 1])


def with_row_per_reading(sheet: Sheet) -> Sheet:
    """The sheet with a row for each of its readings: the row's labels, a stamp and a value."""
    stamps = [index for index, header in enumerate(sheet.headers) if is_date(header)]
    labels = [index for index in range(stamps[0]) if index == 0 or _labels_rows(sheet, index)]
    headers = [sheet.headers[index] for index in labels]
    unit = unit_in(headers[0]) if labels else None
    rows_are_times = bool(labels) and _rows_are_times(sheet, stamps)
    # Give the first column a header by which `find_layout` will know its role.
    if rows_are_times and not words.names_stamp(headers[0]):
        headers[0] = "time"
    elif labels and not rows_are_times and not _names_key(headers[0], sheet.sample[0][0]):
        headers[0] = "meter"
    stamp_texts = pa.array([sheet.headers[index] for index in stamps], pa.string())

    def is_footer(row: list[str], apart: bool) -> bool:
        if TOTAL_LABEL.fullmatch(row[0]):
            return True
        return not any(is_number(row[i]) for i in stamps) and (apart or bool(REMARK.match(row[0])))

    def source() -> Iterator[Batch]:
        for batch in sheet.batches(is_footer):
            # The columns are stacked end to end. These give the origin of each stacked value.
            column, row = np.divmod(np.arange(len(batch) * len(stamps)), len(batch))
            values = [batch.cells.column(index) for index in stamps]
            if len({part.type for part in values}) > 1:
                values = list(map(as_text, values))
            stacked = pa.chunked_array([chunk for part in values for chunk in part.chunks])
            cells = [
                *(batch.cells.column(i).take(row) for i in labels),
                stamp_texts.take(column),
                stacked,
            ]
            table = pa.table(cells, names=column_keys(len(cells)))
            # Keep each meter's readings in order of time: a column at a time, or a row at a time.
            if rows_are_times:
                yield Batch(table, batch.lines[row])
            else:
                order = np.argsort(row, kind="stable")
                yield Batch(table.take(order), batch.lines[row[order]])

    first = next(source(), None)
    sheet.note(
        StampNote("The file has a column per stamp, which was turned into a row per reading.")
    )
    return replace(
        sheet,
        headers=[*headers, "date", f"value ({unit})" if unit else "value"],
        source=source,
        sample=first.part(0, HEAD_ROWS).rows() if first else [],
        exact=True,
    )


def _rows_are_times(sheet: Sheet, stamps: list[int]) -> bool:
    """Whether the columns `stamps` are whole days, and the first column gives times of day."""
    stamp_headers = [sheet.headers[index] for index in stamps]
    dates_only = not any(":" in header for header in stamp_headers)
    midnights_only = all(header.endswith("00:00:00") for header in stamp_headers)
    first_cells = [row[0] for row in sheet.sample[:3]]
    if not (first_cells and all(map(parse_time, first_cells)) and (dates_only or midnights_only)):
        return False
    # 1, 2, 3 may be meters' numbers, unless the header says "hour" or the like.
    return not all(map(str.isdigit, first_cells)) or words.names_stamp(sheet.headers[0])


def _labels_rows(sheet: Sheet, index: int) -> bool:
    """Whether a column before the stamps says whose row it is, unlike a total or a capacity."""
    numeric = any(is_number(row[index]) for row in sheet.sample)
    return not numeric or words.identity_rank(sheet.headers[index]) is not None


def _names_key(header: str, cell: str) -> bool:
    """Whether a column with this header and first cell would be taken as a key as it stands."""
    if is_number(cell):
        return words.surely_names_meters(header) and header.lower() != "id"
    return words.identity_rank(header) is not None or words.says(header, words.CHANNEL)
