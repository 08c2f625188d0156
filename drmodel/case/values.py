"""Checks of single values given in Python, which hold them to what a case file could say.

Each takes the `key` by which its message names the value. A number is *usable* if it is not NaN
and is within `MAX_MAGNITUDE`. A limit may also be infinite on one side: `infinite` is then the
infinity that is allowed, and otherwise it is 0.
"""

import numbers
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple, TypeVar

import numpy as np

from drmodel.case.limits import MAX_MAGNITUDE
from drmodel.common.errors import InputError
from drmodel.common.text import counted
from formulations.common.arrays import Floats, NumberOrProfile

_Kind = TypeVar("_Kind")


class Fault(NamedTuple):
    """The first row of an array that is unusable, and a sentence on what is wrong with it."""

    row: int
    message: str


def as_number(value: Any, key: str) -> float:
    """`value` as a float. Booleans and text are not numbers."""
    if type(value) is float:
        return value
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise InputError(f"{key} must be a number, not {value!r:.60}.")
    if isinstance(value, int) and abs(value) > MAX_MAGNITUDE:
        raise InputError(f"{key} is larger than the limit of {MAX_MAGNITUDE:g}.")
    return float(value)


def is_listed(value: Any) -> bool:
    """Whether `value` is a list of figures, and not one."""
    return isinstance(value, Iterable) and not isinstance(value, str | Mapping)


def per_interval(value: Any, key: str, intervals: int | None) -> Floats:
    """A figure for each interval of the day, from one number or from a list with one for each.

    `intervals` is the length of the horizon. It is None if there is none, and a list is refused.
    """
    if intervals is None:
        if is_listed(value):
            raise InputError(f"{key} must be a number, not a list. A list needs a [horizon].")
        return np.array([as_number(value, key)])
    if not is_listed(value):
        return np.full(intervals, as_number(value, key))
    figures = np.array([as_number(entry, f"each entry of {key}") for entry in value], float)
    if len(figures) != intervals:
        raise InputError(
            f"{key} has {len(figures):,} entries, and the horizon has {intervals:,} intervals. "
            "Give one for each, or a single number."
        )
    return figures


def net_demand_of_day(given: Any, intervals: int) -> Floats:
    """A whole day's net demand. A single number is refused, since it could be the day's total."""
    if not is_listed(given):
        wanted = counted(intervals, "number")
        raise InputError(f"the net demand must be a list of {wanted}, one for each interval.")
    return per_interval(given, "the net demand", intervals)


def number_or_profile(value: Any, key: str, intervals: int | None) -> NumberOrProfile:
    """As `per_interval`, but one number stays a float, which spares a large fleet many arrays."""
    if type(value) is float:
        return value
    return per_interval(value, key, intervals) if is_listed(value) else as_number(value, key)


def by_interval(figures: Sequence[NumberOrProfile], intervals: int) -> Floats:
    """Answers of `number_or_profile` as a table, with a row for each and a column per interval."""
    if all(type(figure) is float for figure in figures):
        return np.array(figures, float)[:, None].repeat(intervals, axis=1)
    table = np.empty((len(figures), intervals))
    for row, figure in enumerate(figures):
        table[row] = figure
    return table


def usable(values: Any, key: str, infinite: float = 0.0, least: float = -np.inf) -> Any:
    """`values` (a number or an array), if all are usable and none is below `least`."""
    if fault := first_unusable(np.ravel(values), key, infinite):
        raise InputError(fault.message)
    lowest = np.min(values)
    if lowest < least:
        raise InputError(f"{key} is {lowest:g}. Make it {least:g} or more.")
    return values


def as_seed(value: Any) -> int:
    """`value`, if it can seed a sample."""
    if not isinstance(value, int | np.integer) or value < 0:
        raise InputError(f"the seed must be a whole number of 0 or more, not {value!r}.")
    return int(value)


def as_text(value: Any, key: str) -> str:
    """`value`, if it is text that a file can hold."""
    if not isinstance(value, str):
        raise InputError(f"{key} must be text, not {value!r:.60}.")
    try:
        value.encode()
    except UnicodeEncodeError as error:
        raise InputError(f"{key} is not valid Unicode: {value!r:.60}.") from error
    return str(value)


def as_name(value: Any, key: str) -> str:
    """`value`, if it is text that is not blank."""
    if not as_text(value, key).strip():
        raise InputError(f"{key} is blank. Give it a name.")
    return str(value)


def as_instance(value: Any, kind: type[_Kind], key: str) -> _Kind:
    """`value`, if it is a `kind`."""
    if not isinstance(value, kind):
        raise InputError(f"{key} must be a {kind.__name__}, not {value!r:.60}.")
    return value


def check_usable(
    values: Floats, key: str, describe: Callable[[int], str], infinite: float = 0.0
) -> None:
    """Refuse an array with an unusable entry. `describe` names the owner of a row."""
    if fault := first_unusable(values, key, infinite):
        raise InputError(f"{describe(fault.row)}: {fault.message}")


def first_unusable(values: Floats, key: str, infinite: float = 0.0) -> Fault | None:
    """The first row of `values` with an unusable entry, or None if all are usable."""
    # Two passes that allocate nothing settle the usual case. A NaN fails the comparison.
    if not len(values) or -MAX_MAGNITUDE <= values.min() <= values.max() <= MAX_MAGNITUDE:
        return None
    if values.ndim > 1:
        fault = first_unusable(values.ravel(), key, infinite)
        return None if fault is None else Fault(fault.row // values.shape[1], fault.message)
    sound = ((values >= -MAX_MAGNITUDE) & (values <= MAX_MAGNITUDE)) | (values == infinite)
    if sound.all():
        return None
    row = int(np.argmin(sound))
    if np.isfinite(values[row]):
        fix = f"Write {infinite} for no limit." if infinite else "Use larger units."
        return Fault(
            row, f"{key} is {values[row]:g}, beyond the limit of ±{MAX_MAGNITUDE:g}. {fix}"
        )
    otherwise = f", or {infinite} for no limit" if infinite else ""
    return Fault(row, f"{key} is {values[row]}. Give a finite number{otherwise}.")
