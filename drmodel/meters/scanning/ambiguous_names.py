"""Tell a meter called "Forecast Office" or "Temperature Lab" from what its name suggests."""

import numpy as np
from numpy.typing import NDArray

from drmodel.common.tables.sheet import shown
from drmodel.meters.log import Log
from drmodel.meters.scanning.columns import Columns
from drmodel.meters.text import vocabulary as words
from drmodel.meters.units import unit_in

Values = NDArray[np.float64]
_HOTTEST_FAHRENHEIT = 140


def namesakes(columns: Columns, numeric: list[int], log: Log) -> list[int]:
    """The columns whose headers would leave them out, but whose values are a meter's."""
    headers, found, flag = columns.headers, [], log.options.flag("column")
    for index in numeric:
        if not (topic := words.topic_before_name(headers[index], headers)):
            continue
        values = _rough_values(columns, index)
        if topic == "temperature":
            is_meter = bool(unit_in(headers[index])) or not _is_temperature(values)
        else:
            name, unit = set(words.subject(headers[index])), unit_in(headers[index])
            peers = [
                _rough_values(columns, other)
                for other in numeric
                if set(words.subject(headers[other])) < name and unit_in(headers[other]) == unit
            ]
            is_meter = bool(peers) and not any(_is_plan_for(values, peer) for peer in peers)
        if is_meter:
            found.append(index)
        log.assume(
            f"{shown(headers[index])} is taken by its values for "
            f"{'a meter' if is_meter else f'a {topic}, and not read'}. If that is wrong, name "
            f"every column to read with {flag}."
        )
    return found


def _rough_values(columns: Columns, index: int) -> Values:
    """The first cells, before the decimal mark is settled: enough to show a level and a shape."""
    values = []
    for cell in columns.cells(index):
        try:
            values.append(float(cell.replace(",", "" if "." in cell else ".")))
        except ValueError:
            continue
    return np.array(values or [0.0]).clip(-1e15, 1e15)


def _is_temperature(values: Values) -> bool:
    if values.max() > _HOTTEST_FAHRENHEIT:
        return False
    return len(values) < 12 or bool(np.abs(np.diff(values)).mean() <= 0.7 * values.std())


def _is_plan_for(values: Values, readings: Values) -> bool:
    """A capacity hardly changes, and a forecast is of its readings' size."""
    size, other = np.abs(values).mean(), np.abs(readings).mean()
    return len(np.unique(values)) <= 3 or not other or bool(other / 4 < size < 4 * other)
