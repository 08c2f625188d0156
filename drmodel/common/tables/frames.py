"""A pandas table as a sheet, so that it is read and checked as a file is."""

from collections.abc import Iterator
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import pyarrow as pa

from drmodel.common.files import PathLike
from drmodel.common.tables.sheet import (
    Batch,
    Sheet,
    batch_size,
    check_size,
    column_keys,
    sample_size,
)

Frame: TypeAlias = pd.DataFrame | pd.Series
TableSource: TypeAlias = PathLike | pd.DataFrame


def source_name(source: TableSource | Frame) -> str:
    """What a message calls a table: its path, "the DataFrame" or "the Series"."""
    if isinstance(source, pd.DataFrame):
        return "the DataFrame"
    return "the Series" if isinstance(source, pd.Series) else str(source)


def open_frame(frame: Frame) -> Sheet:
    """The frame's index and columns. An index that only numbers the rows is left out."""
    if isinstance(frame, pd.Series):
        frame = frame.to_frame("value" if frame.name is None else frame.name)
    check_size(*frame.shape)
    columns = [(_header(label), column) for label, column in frame.items()]
    column_headers = {header for header, _ in columns}
    for place in reversed(range(frame.index.nlevels)):
        level = frame.index.get_level_values(place)
        counts_rows = level.name is None and frame.index.nlevels == 1 and level.dtype.kind in "iu"
        repeats_a_column = level.name is not None and _header(level.name) in column_headers
        if not counts_rows and not repeats_a_column:
            unnamed = _level_name(frame.index, place)
            columns.insert(0, (_header(level.name) or unnamed, pd.Series(level)))
    cells = pa.table([_cells(column) for _, column in columns], names=column_keys(len(columns)))
    whole = Batch(cells, np.arange(1, len(cells) + 1, dtype=np.int32))
    size = batch_size(len(columns))

    def source() -> Iterator[Batch]:
        return (whole.part(start, start + size) for start in range(0, len(whole), size))

    sample = whole.part(0, sample_size(len(columns))).rows()
    return Sheet([header for header, _ in columns], source, sample, row_word="row", exact=True)


def _level_name(index: pd.Index, place: int) -> str:
    """The header for a level of the index that has no name.

    Grouping by date and hour leaves such levels, so the hours after a level of dates are "hour".
    """
    if not isinstance(index, pd.MultiIndex):
        return ""
    level, before = index.levels[place], index.levels[max(0, place - 1)]
    follows_dates = before.inferred_type == "date" or (
        isinstance(before, pd.DatetimeIndex) and before.is_normalized
    )
    holds_hours = level.dtype.kind in "iu" and sorted(level) in ([*range(24)], [*range(1, 25)])
    return "hour" if follows_dates and holds_hours else f"level {place}"


def _header(label: Any) -> str:
    if isinstance(label, tuple):
        return " ".join(filter(None, map(_header, label)))
    return "" if label is None else str(label).strip()


def _cells(column: pd.Series) -> Any:
    """The column as an Arrow array. What Arrow cannot hold as it stands becomes text."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        column = pd.Series(np.asarray(column))
    if isinstance(column.dtype, pd.PeriodDtype):
        column = column.dt.start_time
    elif isinstance(column.dtype, pd.IntervalDtype):
        column = pd.Series(column.array.left)
    # Arrow would count durations in ticks.
    if column.dtype.kind == "m":
        return _as_text(column.map(_time_of_day, na_action="ignore"))
    try:
        cells = pa.array(column, from_pandas=True)
    except (pa.ArrowException, OverflowError):
        return _as_text(column)
    # Arrow would move stamps of several offsets from UTC to the first one's.
    if column.dtype == object and pa.types.is_timestamp(cells.type):
        return _as_text(column)
    return cells.cast(pa.string()) if pa.types.is_large_string(cells.type) else cells


def _as_text(column: pd.Series) -> Any:
    texts = column.astype(object).map(str).to_numpy(object)
    return pa.array(texts, pa.string(), mask=column.isna().to_numpy())


def _time_of_day(since_midnight: pd.Timedelta) -> str:
    minutes, seconds = divmod(round(since_midnight.total_seconds()), 60)
    return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
