"""Which of a table's columns of numbers hold readings, by their headers and first cells.

Every column that is read becomes a meter. In "time,Usage (kWh),Demand (kW),Band", reading all three
would count the site's energy twice and add its tariff band to it.
"""

import re

from drmodel.common.errors import InputError
from drmodel.common.tables.read import header_key
from drmodel.common.tables.sheet import Sheet, listed, shown
from drmodel.meters.log import Log
from drmodel.meters.notes import UnitAssumption
from drmodel.meters.scanning.columns import Columns
from drmodel.meters.text import vocabulary as words
from drmodel.meters.text.channels import heads_a_site, read_channel
from drmodel.meters.units import is_power, unit_in

_ONE = re.compile(r"\s*1([.,]0*)?\s*")
_EXTREME = words.word_set("max maximum min minimum")


def reading_columns(
    columns: Columns, numbers: list[int], has_keys: bool, has_unit_column: bool, log: Log
) -> list[int]:
    """Of the columns `numbers`, those that hold readings.

    A table that `has_keys` names its meters in its rows, so its columns are measures of one meter
    and only the best are read. The same holds if the headers are only units, as in "time,kWh,kW".
    """
    headers = columns.headers
    if has_keys or all(words.is_only_unit(headers[index]) for index in numbers):
        numbers = _best_readings(columns, numbers)
    numbers = _without_power_twins(headers, numbers)
    # Beside "Value" or "kWh", another column is hardly a second meter.
    with_unit = has_unit_column or any(unit_in(headers[index]) for index in numbers)
    generic = any(words.is_only_reading(headers[index]) for index in numbers)
    if generic or (with_unit and not log.options.unit):
        numbers = _without_settings(columns, numbers, log)
    return numbers


def without_unitless(headers: list[str], numbers: list[int], log: Log) -> list[int]:
    """Leave out a column with neither a unit nor a channel, beside one like "Consumption (kWh)".

    This catches other quantities in any language, such as the Finnish "Lämpötila" (temperature).
    """
    unitless = [i for i in numbers if not unit_in(headers[i])]
    if not unitless or not any(unit_in(headers[i]) and heads_a_site(headers[i]) for i in numbers):
        return numbers
    channels = {index: read_channel(headers[index]) for index in unitless}
    others = {index for index, channel in channels.items() if not channel.flow and channel.subject}
    if others:
        log.assume(
            UnitAssumption(
                f"Not read: {listed([headers[index] for index in sorted(others)])}, with no unit "
                "beside a site's readings that have one. If they are energy, name every column to "
                f"read with {log.options.flag('column')}, and give {log.options.flag('unit')}."
            )
        )
    return [index for index in numbers if index not in others]


def _best_readings(columns: Columns, numbers: list[int]) -> list[int]:
    """The columns that are most surely readings: "Usage (kWh)", and not "Demand (kW)" too."""
    headers = columns.headers
    units = {index: unit_in(headers[index]) or "" for index in numbers}
    return (
        [index for index in numbers if units[index].endswith("h")]
        or [index for index in numbers if units[index]]
        or [i for i in numbers if words.is_reading(headers[i]) or read_channel(headers[i]).is_bare]
        or [index for index in numbers if columns.kinds[index] == "number"]
        or numbers
    )


def _without_power_twins(headers: list[str], numbers: list[int]) -> list[int]:
    """Leave out "Lab kW" where there is "Lab kWh", and "L1 max W" beside any energy."""
    units = {index: unit_in(headers[index]) for index in numbers}
    metered = {words.subject(headers[i]) for i in numbers if units[i] and not is_power(units[i])}

    def is_twin(header: str) -> bool:
        return words.subject(header) in metered or words.says(header, _EXTREME)

    return [i for i in numbers if not (metered and is_power(units[i]) and is_twin(headers[i]))]


def _without_settings(columns: Columns, numbers: list[int], log: Log) -> list[int]:
    """Leave out a column with no unit and a few values that are never 0, as a tariff has."""

    def is_setting(index: int) -> bool:
        header = columns.headers[index]
        if words.is_reading(header) or read_channel(header).flow:
            return False
        cells = columns.cells(index)
        # Up to three levels, but no more than one for every eight cells.
        most_levels = max(1, min(3, len(cells) // 8))
        never_zero = all(cell.strip("0.,") for cell in cells)
        return 0 < len(set(cells)) <= most_levels and never_zero

    settings = [index for index in numbers if is_setting(index)]
    if not settings or len(settings) == len(numbers):
        return numbers
    log.assume(
        f"{listed([columns.headers[index] for index in settings])}: no unit is named and the "
        "values hardly change, so they are taken for a price or a rating, and not read. If they "
        f"are readings, name every column to read with {log.options.flag('column')}."
    )
    return [index for index in numbers if index not in settings]


def check_multiplier(columns: Columns, values: list[int], log: Log) -> None:
    """Stop at a column "Multiplier" that is not always 1, unless the user has named the readings.

    A meter behind current transformers records a fraction of the energy, such as a 40th. Exports
    differ in whether they have multiplied the readings already.
    """
    for index, (header, cells) in enumerate(zip(columns.headers, columns.samples, strict=True)):
        if "multiplier" not in header_key(header) or all(map(_ONE.fullmatch, cells)):
            continue
        fault = f"the column {shown(header)} is not always 1"
        fix = "multiply them in the file, and remove that column"
        if not log.options.columns:
            raise InputError(
                f"{fault}, and the file does not say whether the readings include it. If they do "
                f"not, {fix}. Only if they do, name their column with "
                f"{log.options.flag('column')}, which multiplies nothing."
            )
        if index not in values:
            log.assume(f"The readings were not multiplied, though {fault}. If they need it, {fix}.")


def check_split_decimals(
    sheet: Sheet, samples: list[list[str]], values: list[int], used: set[int | None], flag: str
) -> None:
    """Stop at a last, unread column that seems to hold the readings' decimals.

    Under "time,kWh,status", the row "2023-07-13 00:00,1,25" is probably 1.25 kWh with no status.
    """
    of_readings = set(values)
    for index, (header, cells) in enumerate(zip(sheet.headers, samples, strict=True)):
        follows_whole_readings = index - 1 in of_readings and all(
            map(str.isdigit, samples[index - 1] + cells)
        )
        last_and_unread = index == len(sheet.headers) - 1 and index not in used
        unnamed_or_remark = not header or words.is_remark(header)
        if (
            sheet.delimiter == ","
            and last_and_unread
            and unnamed_or_remark
            and follows_whole_readings
            and len(set(cells)) > 5
        ):
            raise InputError(
                f"the whole numbers under {shown(sheet.headers[index - 1])} and in the last column "
                "look like readings split at a decimal comma. Save the file with semicolons, or "
                f"with decimal points. To take them as they stand, name their column with {flag}."
            )
