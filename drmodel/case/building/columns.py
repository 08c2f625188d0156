"""The arrays of the keys that have one value for each generator, or for each load's bid."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from drmodel.case.declaring.clock import Clock
from drmodel.case.declaring.keys import Column
from drmodel.case.values import as_name, as_number, by_interval, number_or_profile, usable


def column_values(part: object, columns: Sequence[Column], clock: Clock) -> dict[str, Any]:
    """What one generator or load gives for each column, by key, with blanks filled in."""
    return {column.name: _value(getattr(part, column.name), column, clock) for column in columns}


def column_arrays(
    rows: Sequence[Mapping[str, Any]], columns: Sequence[Column], clock: Clock
) -> dict[str, Any]:
    """The `column_values` of all generators or loads, as keyword arguments for their fleet."""
    return {
        column.attribute: _array([row[column.name] for row in rows], column, clock)
        for column in columns
    }


def _value(given: Any, column: Column, clock: Clock) -> Any:
    left_out = given is None and column.takes_none
    if column.is_text:
        return column.blank if left_out else as_name(given, column.name)
    if left_out:
        return column.blank
    if column.by_interval:
        value = number_or_profile(given, column.name, clock.stated)
    else:
        value = as_number(given, column.name)
    # Once it is in the array, a NaN that was given could not be told from a blank.
    return usable(value, column.name) if column.blank_is_nan else value


def _array(values: list[Any], column: Column, clock: Clock) -> Any:
    if column.is_text:
        return None if column.optional and not any(values) else values
    if column.by_interval:
        array = by_interval(values, clock.intervals)
    else:
        array = np.array(values, np.int64 if isinstance(column.blank, int) else float)
    is_blank = np.isnan(array) if column.blank_is_nan else array == column.blank
    return None if column.optional and is_blank.all() else array
