"""Tell a meter called "Forecast Office" or "Temperature Lab" from what its name suggests.

In a campus's export headed "time,Office,Temperature Lab", the last column may be a laboratory's
meter or its thermometer. The header cannot settle that, so the first values do, and the choice is
reported as an assumption.
"""

import numpy as np

from drmodel.common.tables.sheet import shown
from drmodel.meters.log import Log
from drmodel.meters.scanning.columns import Columns
from drmodel.meters.text import vocabulary as words
from drmodel.meters.units import unit_in
from formulations.common.arrays import Floats

_HOTTEST_FAHRENHEIT = 140
_FEWEST_TO_SHOW_A_SHAPE = 12
# A temperature drifts: its mean change between readings is under this share of its deviation.
_MOST_TEMPERATURE_CHANGE = 0.7
_MOST_CAPACITY_LEVELS = 3
# A forecast's mean is within this factor of the mean of its readings.
_FORECAST_FACTOR = 4


def ambiguously_named_meters(columns: Columns, numeric: list[int], log: Log) -> list[int]:
    """Of the `numeric` columns, those whose headers would leave them out but that are meters."""
    meters = []
    for index in numeric:
        header = columns.headers[index]
        topic = words.ambiguous_topic(header, columns.headers)
        if not topic:
            continue
        values = _rough_values(columns, index)
        if topic == "temperature":
            is_meter = bool(unit_in(header)) or not _is_temperature(values)
        else:
            subjects = _possible_subjects(columns, numeric, header)
            is_meter = bool(subjects) and not any(_is_plan_for(values, s) for s in subjects)
        if is_meter:
            meters.append(index)
        verdict = "a meter" if is_meter else f"a {topic}, and not read"
        log.assume(
            f"{shown(header)} is taken by its values for {verdict}. If that is wrong, name "
            f"every column to read with {log.options.flag('column')}."
        )
    return meters


def _possible_subjects(columns: Columns, numeric: list[int], header: str) -> list[Floats]:
    """The values of each column that `header` may forecast: "Office" for "Forecast Office"."""
    name, unit = set(words.subject(header)), unit_in(header)
    return [
        _rough_values(columns, index)
        for index in numeric
        if set(words.subject(columns.headers[index])) < name
        and unit_in(columns.headers[index]) == unit
    ]


def _rough_values(columns: Columns, index: int) -> Floats:
    """The first cells, before the decimal mark is settled: enough to show a level and a shape."""
    values = []
    for cell in columns.cells(index):
        try:
            values.append(float(cell.replace(",", "" if "." in cell else ".")))
        except ValueError:
            continue
    return np.array(values or [0.0]).clip(-1e15, 1e15)


def _is_temperature(values: Floats) -> bool:
    """Whether values are low enough for the air's temperature, and change as slowly."""
    if values.max() > _HOTTEST_FAHRENHEIT:
        return False
    if len(values) < _FEWEST_TO_SHOW_A_SHAPE:
        return True
    return bool(np.abs(np.diff(values)).mean() <= _MOST_TEMPERATURE_CHANGE * values.std())


def _is_plan_for(values: Floats, readings: Floats) -> bool:
    """Whether values can be a capacity, which hardly changes, or a forecast of `readings`."""
    size, readings_size = np.abs(values).mean(), np.abs(readings).mean()
    if len(np.unique(values)) <= _MOST_CAPACITY_LEVELS or not readings_size:
        return True
    return bool(readings_size / _FORECAST_FACTOR < size < _FORECAST_FACTOR * readings_size)
