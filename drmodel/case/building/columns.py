"""The arrays of the keys that have one value for each generator, or for each load's bid."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from drmodel.case.declaring.keys import Column
from drmodel.case.values import as_name, as_number, per_interval, usable


def column_values(part: object, columns: Sequence[Column], intervals: int | None) -> dict[str, Any]:
    """What one generator or load gives for each column, by key, with blanks filled in."""
    return {
        column.name: _value(getattr(part, column.name), column, intervals) for column in columns
    }


def column_arrays(
    rows: Sequence[Mapping[str, Any]], columns: Sequence[Column], intervals: int | None
) -> dict[str, Any]:
    """The `column_values` of all generators or loads, as keyword arguments for their fleet."""
    return {
        column.attribute: _array([row[column.name] for row in rows], column, intervals)
        for column in columns
    }


def _value(given: Any, column: Column, intervals: int | None) -> Any:
    left_out = given is None and column.takes_none
    if column.is_text:
        return column.blank if left_out else as_name(given, column.name)
    width = intervals if column.by_interval else None
    if left_out:
        return per_interval(column.blank, column.name, width)
    if column.by_interval:
        value = per_interval(given, column.name, width)
    else:
        value = as_number(given, column.name)
    # Once it is in the array, a NaN that was given could not be told from a blank.
    return usable(value, column.name) if column.blank_is_nan else value


def _array(values: list[Any], column: Column, intervals: int | None) -> Any:
    if column.is_text:
        return None if column.optional and not any(values) else values
    array = np.array(values, np.int64 if isinstance(column.blank, int) else float)
    if column.by_interval and intervals is not None:
        array = array.reshape(-1, intervals)
    is_blank = np.isnan(array) if column.blank_is_nan else array == column.blank
    return None if column.optional and is_blank.all() else array
